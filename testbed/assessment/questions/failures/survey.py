"""Goes through the failures. Where only a few are asked for, it finds the worst."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from bpr.model.network import Network
from ryu_apps.controller.plugins import label
from testbed.assessment.findings import Failure
from testbed.assessment.questions.bottlenecks import peak_load
from testbed.assessment.questions.failures.one_failure import Examined, examined, load_up_to
from testbed.assessment.questions.limits import Limit
from testbed.assessment.search.largest_load import Worst
from testbed.assessment.workers import Workers
from topologies.model.cuts import Part, parts_of

NOTICEABLY_WORSE = 0.995
SCREENING_WORK = 20_000_000  # Failures times arcs times ASes. DVR takes a few minutes for that.
FEWEST_SCREENED = 4  # For each failure that is asked for.


class Survey(NamedTuple):
    in_full: list[Failure]
    """Worst first."""
    screened: dict[Part, Examined]
    """All that were tried, worst first. Those that are not `in_full` have only DVR's figure."""
    untried: int = 0
    featured_at_least: Mapping[Part, float] = {}
    """What the featured algorithm was seen to carry after some of the others."""

    @property
    def more_stranding(self) -> list[Failure]:
        """Those that strand traffic, and are not `in_full`."""
        stranding = [one.failure for one in self.screened.values() if one.failure.disconnects]
        return [failure for failure in stranding if failure not in self.in_full]


def survey(workers: Workers, most: int | None, before: dict[str, Worst], limit: Limit, featured: str | None) -> Survey:
    """`most` is how many to work out in full. `before` is by algorithm, and like `limit` is the whole network's."""
    parts = parts_of(workers.case.network)
    if most == 0:
        return Survey([], {}, len(parts))
    if most is None or most >= len(parts):
        found = _examine(workers, parts, before, limit, "Failures")
        return Survey([one.failure for one in found.values()], found)

    tried = _most_loaded(workers, parts, screened_count(workers.case.network, most))
    screened = _examine(workers, tried, {"dvr": before["dvr"]}, None, "Failures, under dvr")
    stranding = [part for part, one in screened.items() if one.failure.disconnects]
    others = [part for part in screened if part not in stranding]

    # One that strands traffic is enough, as such failures have no loads.
    # The last place is kept for the featured algorithm's own worst.
    in_order = [*stranding[:1], *others, *stranding[1:]]
    sure = max(most - 1, min(most, len(stranding[:1] + others[:1])))
    chosen = _examine(workers, in_order[:sure], before, limit, "The worst failures")
    at_least: dict[Part, float] = {}
    if sure < most:
        last, bar = in_order[sure:most], featured and _bar(chosen, featured, before[featured].matrix)
        if featured and bar:
            at_least = _loads_up_to(workers, featured, [part for part in others if part not in chosen], bar)
            worse = [part for part, load in at_least.items() if load < bar.load]
            last = [min(worse, key=at_least.__getitem__)] if worse else last
        chosen |= _examine(workers, last, before, limit, "One more")
    chosen = _worst_first(chosen)
    return Survey([one.failure for one in chosen.values()], screened | chosen, len(parts) - len(tried), at_least)


def screened_count(network: Network, most: int) -> int:
    """How many failures are tried under DVR, at most, to find so many."""
    return max(FEWEST_SCREENED * most, SCREENING_WORK // (len(network.capacity) * len(network.ases)))


def _examine(
    workers: Workers, parts: Sequence[Part], before: dict[str, Worst], limit: Limit | None, title: str
) -> dict[Part, Examined]:
    """Worst first. Failures that leave the same network, as of a bundle's equal members, are worked out once."""
    effects = {part: _effect(part, workers.case.network) for part in parts}
    jobs = {effect: partial(examined, part=part, before=before, limit_before=limit) for part, effect in effects.items()}
    answers = workers.run(jobs, title)
    found = {}
    for part, effect in effects.items():
        if one := answers[effect]:
            found[part] = one._replace(failure=replace(one.failure, link=part.name, kind=part.kind))
    return _worst_first(found)


def _effect(part: Part, network: Network) -> Hashable:
    damage = part.cuts.damage(network)
    bundles = {link for link, _ in damage.members}
    left = network.with_damage(damage).links if bundles else ()
    return damage.links, damage.routers, frozenset((link, left[link]) for link in bundles)


def _worst_first(found: dict[Part, Examined]) -> dict[Part, Examined]:
    """By the traffic that has no route, and then by what DVR still carries. Ties keep their order."""

    def rank(part: Part) -> tuple[float, float]:
        failure = found[part].failure
        return -float(f"{failure.stranded_mbps:.6g}"), float(f"{failure.max_load['dvr']:.4g}")

    return {part: found[part] for part in sorted(found, key=rank)}


def _bar(known: dict[Part, Examined], algorithm: str, matrix: int) -> Worst | None:
    """A failure is worse for the algorithm than all that are known if it leaves less than this."""
    survived = [one.failure for one in known.values() if not one.failure.disconnects]
    least = min((failure.max_load[label(algorithm)] for failure in survived), default=0.0)
    return Worst(NOTICEABLY_WORSE * least, matrix) if least else None


def _loads_up_to(workers: Workers, algorithm: str, parts: list[Part], bar: Worst) -> dict[Part, float]:
    jobs = {part: partial(load_up_to, part=part, algorithm=algorithm, bar=bar) for part in parts}
    return workers.run(jobs, f"Failures, under {label(algorithm)}")


def _most_loaded(workers: Workers, parts: list[Part], count: int) -> list[Part]:
    """For a network so large that not even DVR can be tried with every failure: those that move most traffic."""
    if len(parts) <= count:
        return parts
    network = workers.case.network
    by_link = peak_load(workers.case, workers.matrices).reshape(-1, 2).sum(axis=1)
    moved = np.array([by_link[list(part.cuts.damage(network).links)].sum() for part in parts])
    return [parts[index] for index in sorted(np.argsort(-moved, stable=True)[:count])]
