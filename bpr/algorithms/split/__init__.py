"""`split`: backpressure by marginal worth, which shares each destination's traffic among links by weight.

algorithm.py  when to plan, and which changes are worth sending
traffic.py    where traffic enters the cluster, and what plain DVR would do with it
plan.py       one plan: from the rules in place to better ones
channels.py   the links, in the groups that the model works with
flow.py       the model: what given weights deliver, and what one more byte is worth where
search.py     gradient steps on the weights
"""

from bpr.algorithms.split.algorithm import Split

__all__ = ["Split"]
