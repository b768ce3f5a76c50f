"""`split`: backpressure by marginal worth, which shares each destination's traffic among links by weight.

algorithm.py  one decision: the plan's rules, and offers to the ASes that install none
traffic.py    where traffic enters the cluster, and what plain DVR would do with it
sight.py      what can be seen of a silent AS's links
smoothing.py  the traffic's level, without its noise
plan.py       when to search, and which changes are worth sending
model.py      one period's problem, and the way from rules to its weights and back
channels.py   the links, in the groups that the model works with
flow.py       what given weights deliver, and what one more byte is worth where
freedom.py    which weights may change, and which links may open
fairness.py   the limits that keep any AS from paying for the others' gain
search.py     gradient steps on the weights
marking.py    which rules have to be detours, and their marks
"""

from bpr.algorithms.split.algorithm import Split

__all__ = ["Split"]
