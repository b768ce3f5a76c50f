"""`lp`: each period, the weights with the least peak utilisation, from a linear program.

It stands for the central traffic engineering that an operator would know from MPLS or segment routing. It has the
same reports, safe next hops and detours as `split`. But it makes rules at any load, knows nothing of loss, and has no
floor for what each AS receives.
"""

from bpr.algorithms.lp.algorithm import Lp

__all__ = ["Lp"]
