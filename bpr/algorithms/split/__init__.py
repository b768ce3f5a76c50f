"""`split`: shares each destination's traffic among an AS's links by weight, so that the most of it is delivered.

Theory of operation
-------------------

The paper's backpressure moves all of a destination's traffic to the one neighbour with the least backlog. That empties
the backlog, so the rule lapses and the congestion returns. `split` keeps the idea that pressure is passed upstream
from a full link, but works on rates and not on backlogs. Once a period, it takes five steps. The files that are
not in this folder are in ../weighted.

1. Estimate the traffic (estimator.py). What enters the cluster at an AS is what the AS offered to its links, less what
   its neighbours sent it. Jitter is averaged out (smoothing.py). The links of an AS that does not report are known
   only from their far ends (observation.py).

2. Decide whether rules are needed (algorithm.py). They start when plain DVR would fill a link with that traffic, and
   stop when it would not. The test is on DVR's loads and not on the present ones, so a rule that works stays.

3. Model the cluster (model.py, flow.py). The variables are the *weights*: for each pair of an AS and a destination,
   the share of its traffic on each *bundle*, which is all its links to one neighbour (bundles.py). A bundle at
   utilisation u lets through (1 + u^24)^(-1/24) of its load. That is a queue with its corner rounded, so pressure
   builds up before anything is lost. The *objective* is the rate delivered, less 2% for each extra AS hop.

4. Improve the weights by gradient ascent (search.py). The *marginal utility* of a byte is what one more of it would add
   to the objective. At the destination that is the byte itself. One hop upstream it is the utility beyond the bundle,
   less that of the traffic which it displaces there. This is Gallager's method. Each step moves weight toward the
   bundles of higher utility, within two kinds of constraint:
   - The *feasible set* (feasible_set.py) keeps each destination's next hops free of cycles, and within policy.
   - The *limits* (fairness.py) have each AS receive nearly what DVR would deliver to it, and keep extra traffic off
     links whose load is unknown. The search is held to them by dual prices, which rise while a limit is missed.

5. Send what is worth sending (plan.py). New weights have to gain enough to pay for moving the traffic. A rule that
   would form a cycle with DVR, or with a rule that may still be in place, becomes a detour (marking.py).

Delivery is not concave in the weights, so the search finds a local optimum. Safety does not rest on any of this: the
controller vets these rules as it does any other algorithm's.

Reference: Gallager, "A Minimum Delay Routing Algorithm Using Distributed Computation", 1977.
"""

from bpr.algorithms.split.algorithm import Split

__all__ = ["Split"]
