"""`tuned`: the metrics that an operator would arrive at for one traffic matrix, with multipath.

Theory of operation
-------------------

The aim is the least peak utilisation. Finding the best metrics is NP-hard, so this is a local search.

1. It starts from several sets of metrics in turn: the network's own, and some that fall with capacity (search.py).
2. Each step proposes a few changes of one metric, most of them aimed at a busy link (changes.py). A change is just
   large enough to make another path tie, so that the traffic is shared, or to make it win.
3. A quick model gives the loads under all those changes at once (model.py), and the best is made. It may be slightly
   worse than none, so that the search can leave a local optimum.
4. Then the search starts again, a few times, from the best metrics so far with those of the fullest links raised.

The number of steps follows from the network's size, and the random choices are seeded. So the same scenario always
gets the same metrics.

Reference: Fortz and Thorup, "Internet Traffic Engineering by Optimizing OSPF Weights", 2000.
"""

from bpr.routing.tuning.search import steps_for, tuned

__all__ = ["steps_for", "tuned"]
