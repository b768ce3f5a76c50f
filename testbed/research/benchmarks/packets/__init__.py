"""The benchmarks that build a lab, and so need root."""
