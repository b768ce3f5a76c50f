"""Experiments and benchmarks: the fault drill, the paper's studies, and what `bpr bench` measures."""
