"""What each algorithm still carries after one failure, once DVR has routed around it."""

import math
from typing import NamedTuple

from bpr.arrays import Floats
from ryu_apps.controller.plugins import label
from testbed.assessment.findings import Failure
from testbed.assessment.questions.bottlenecks import peak_load
from testbed.assessment.questions.failures.outage import Outage
from testbed.assessment.questions.limits import Limit, limit
from testbed.assessment.search.case import Case
from testbed.assessment.search.largest_load import Worst, first_to_fail, max_load
from testbed.assessment.search.matrices import Matrices
from testbed.assessment.search.trials import quick_trial
from topologies.model.cuts import Part
from topologies.parsing.units import mbps

PRECISION = 0.015
FOLLOWS_THE_LIMIT = 0.9  # An algorithm that carries this share of the limit is taken to lose what the limit loses.


class Examined(NamedTuple):
    failure: Failure
    dvr_peak: Floats
    """By arc: the most that DVR offers it at a load of 1, of the traffic that still has a way."""


def examined(
    whole: Case, matrices: Matrices, part: Part, before: dict[str, Worst], limit_before: Limit | None
) -> Examined | None:
    """None if no traffic is left that a link could limit.

    `before` is by algorithm, with DVR first. It and `limit_before` are the whole network's, from which the searches
    start. With no `limit_before`, none is worked out.
    """
    outage = Outage(whole, matrices, part.cuts.damage(whole.network))
    if not outage.matrices.totals.any():
        return None
    loads, optimum = dict.fromkeys(before, 0.0), 0.0
    if not outage.stranded:
        dvr = max_load(outage.case, outage.routed, "dvr", before["dvr"], PRECISION)
        loads["dvr"] = dvr.load
    if limit_before:
        optimum = limit(outage.case, outage.matrices if outage.stranded else outage.routed, limit_before.matrix).load
    if math.isinf(max(loads["dvr"], optimum)):
        return None
    if limit_before and not outage.stranded:
        # The limit is for everybody's traffic, and so says nothing of one AS's.
        highest = math.inf if matrices.viewpoint else optimum
        for algorithm, (load, matrix) in list(before.items())[1:]:
            if load >= FOLLOWS_THE_LIMIT * limit_before.load and not matrices.viewpoint:
                load *= optimum / limit_before.load
            just_too_much = (1 + PRECISION / 2) * (load or dvr.load)
            guess = Worst(just_too_much, matrix if _is_limited(outage, matrix) else dvr.matrix)
            loads[algorithm] = max_load(outage.case, outage.routed, algorithm, guess, PRECISION, highest).load

    failure = Failure(
        link=part.name,
        disconnects=outage.cut_off(),
        stranded_mbps=mbps(outage.stranded),
        optimum_load=optimum,
        max_load={label(algorithm): load for algorithm, load in loads.items()},
        kind=part.kind,
        peak_mbps=mbps(float(outage.matrices.totals.max())),
    )
    return Examined(failure, peak_load(outage.case, outage.routed))


def load_up_to(whole: Case, matrices: Matrices, part: Part, algorithm: str, bar: Worst) -> float:
    """Its largest load after the failure, or the `bar` if it carries that. That takes only one trial to show."""
    outage = Outage(whole, matrices, part.cuts.damage(whole.network))
    failing = first_to_fail(outage.routed, quick_trial(outage.case, algorithm), bar.load, bar.matrix)
    if not failing:
        return bar.load
    matrix, _ = failing
    return max_load(outage.case, outage.routed, algorithm, Worst(bar.load, matrix), PRECISION).load


def _is_limited(outage: Outage, matrix: int) -> bool:
    """All of a matrix's traffic may have gone with a router."""
    return not outage.case.damage.routers or math.isfinite(outage.dvr.first_fill(outage.routed[matrix]))
