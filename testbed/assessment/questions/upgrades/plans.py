"""The four plans: for DVR and for the featured algorithm, in the normal state and after any one failure."""

from functools import partial
from typing import Any

from bpr.arrays import Floats
from ryu_apps.controller.plugins import label
from testbed.assessment.findings import Plan, Purchases
from testbed.assessment.questions.failures.survey import Survey
from testbed.assessment.questions.upgrades.basket import State
from testbed.assessment.questions.upgrades.for_dvr import for_dvr
from testbed.assessment.questions.upgrades.for_the_scheme import for_the_scheme
from testbed.assessment.scope import Target
from testbed.assessment.search.largest_load import Worst
from testbed.assessment.workers import Jobs, Workers


class Plans:
    def __init__(
        self,
        workers: Workers,
        target: Target,
        peak: Floats,
        failures: Survey,
        featured: str | None,
        worst: dict[str, Worst],
    ) -> None:
        """`peak` is what DVR offers each arc, and `worst` is by algorithm. Both are for the whole network."""
        self._target = target
        self._featured = featured
        self._worst = worst
        network = workers.case.network
        states = {part: State(part.name, part.cuts.damage(network)) for part in failures.screened}
        self._carried = {
            states[part]: one.failure.max_load.get(label(featured or "dvr"), failures.featured_at_least.get(part, 0))
            for part, one in failures.screened.items()
        }
        """By state: what the featured algorithm is known to carry. That is 0 where some traffic is stranded."""
        for_these = partial(for_dvr, workers.case, workers.matrices, target)
        self._dvrs = {False: for_these({State(): peak})}
        """By whether the failures count."""
        if states:
            peaks = {states[part]: one.dvr_peak for part, one in failures.screened.items()}
            self._dvrs[True] = for_these({State(): peak} | peaks)

    def jobs(self) -> Jobs:
        if not (algorithm := self._featured):
            return {}
        loads = self._carried
        in_doubt = sorted((state for state in loads if loads[state] < self._target.load), key=loads.__getitem__)
        return {
            ("upgrades", with_failures): partial(
                for_the_scheme,
                algorithm=algorithm,
                load=self._target.load,
                matrix=self._worst[algorithm].matrix,
                states=[State(), *(in_doubt if with_failures else ())],
                with_failures=with_failures,
                dvrs=self._dvrs[with_failures],
            )
            for with_failures in reversed(self._dvrs)
        }

    def purchases(self, answers: dict[Any, Any]) -> Purchases:
        plans = []
        for with_failures, dvrs in self._dvrs.items():
            plans.append(Plan("dvr", with_failures, dvrs.upgrades(), unmet=[]))
            if self._featured:
                basket, unmet = answers["upgrades", with_failures]
                names = [state.name for state in unmet]
                plans.append(Plan(label(self._featured), with_failures, basket.upgrades(), names))
        return Purchases(self._target.growth, self._target.utilisation, plans)
