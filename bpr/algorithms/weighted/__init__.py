"""What `split` and `lp` share: both work from the links' loads, and give each destination weights over an AS's links.

They estimate the traffic in one way (estimator.py), learn outsiders' links from the same probes (observation.py), keep
to the same safe next hops (feasible_set.py), and turn weights into rules and detours alike (marking.py). They differ in
how they find the weights.
"""
