"""Whether a load was carried: no AS misses more than is tolerated, and nor does any link's other traffic."""

from typing import NamedTuple

import numpy as np

from bpr.arrays import Floats, ratio
from testbed.assessment.search.matrices import Matrix
from testbed.assessment.search.settled_runs import TOLERATED_LOSS


class TrialResult(NamedTuple):
    excess: float
    """The most that anyone misses, as a multiple of what is tolerated."""
    loss: float
    """The share of all the watched traffic that is not delivered."""
    offered: Floats
    """By arc, as is `carried`."""
    carried: Floats

    @property
    def passed(self) -> bool:
        return self.excess <= 1


def judged(
    matrix: Matrix, load: float, missed: Floats, other_missed: Floats, offered: Floats, carried: Floats
) -> TrialResult:
    """`missed` is a rate, by destination AS. The others are by arc, and `other_missed` is a share."""
    if viewpoint := matrix.of.viewpoint:
        other_missed = other_missed[viewpoint.arcs]
    missed = np.maximum(missed, 0)
    excess = max((missed / (load * matrix.tolerated)).max(), other_missed.max() / TOLERATED_LOSS)
    loss = ratio(missed.sum(), load * matrix.watched_by_as.sum())
    return TrialResult(float(excess), round(float(loss), 9), offered, carried)
