"""`split`: shares each destination's traffic among an AS's links by weight, so that the most of it is delivered.

Theory of operation
-------------------

The paper's backpressure moves all of a destination's traffic to the one neighbour with the least backlog. That empties
the backlog, so the rule lapses and the congestion returns. `split` keeps the idea that pressure is passed upstream
from a full link, but works on rates and not on backlogs. docs/split.md states the problem and the method in full, and
../weighted/parameters.py has every number. Once a period, `split` takes these steps:

1. Estimate the traffic, and learn from the probes what outsiders' links can take (../weighted).
2. Compare what the last rules really did with what DVR would have done, and set the allowances (limits/).
3. Model the cluster (model/). The variables are the *weights*: for each *pair* of an AS and a destination, the share of
   its traffic on each link. An *entry* is one link and one destination. The objective is the rate delivered, less a
   cost for extra hops and for money. With the floors and the allowances, that is the period's problem (problem.py).
4. Improve the weights by gradient steps (search.py), and mend any limit that they still miss (retreat.py).
5. Take the change apart into moves (moves.py), and send those that are worth it (worth.py, plan.py).

Delivery is not concave in the weights, so the search finds a local optimum. Freedom from loops does not rest on any of
this: the controller vets these rules as it does any other algorithm's.
"""

from bpr.algorithms.split.algorithm import Split

__all__ = ["Split"]
