"""What else a reader should know, and what qualifies the answer."""

from bpr.algorithms import BASELINES
from testbed.assessment.findings import Assessment, Gains, Growth
from testbed.assessment.report.answer import NOTICEABLE, as_good, some
from testbed.assessment.report.figures import Figures, times
from testbed.results.figures import share
from testbed.results.summary import ABOUT_EQUAL, listed
from topologies.parsing.wording import counted

FAR_SHORT = 0.9  # Of what it could reach.
WORTH_TUNING = 1.2  # Times what DVR carries.
WELL_BEFORE = 0.95  # Of DVR's largest load.


def remarks(figures: Figures) -> list[str]:
    """Those that apply."""
    assessment = figures.assessment
    found = [
        _simpler_scheme(assessment),
        _better_without_a_link(figures),
        _policies(figures),
        _shortfall(assessment),
        *map(_lapse, assessment.growths),
        _overlooked_link(figures),
        _beyond_the_limit(assessment),
        _upgrade(figures),
        _harm(figures),
        _price(figures),
        _verification(assessment),
        _invented(assessment),
    ]
    return [remark for remark in found if remark]


def _simpler_scheme(assessment: Assessment) -> str | None:
    run = assessment.featured_run
    if not run or run.algorithm in BASELINES:
        return None
    simpler = [other.algorithm for other in assessment.growths if other.algorithm in BASELINES and as_good(other, run)]
    if not simpler:
        return None
    return (
        f"A simpler scheme does as well: {listed(simpler, 'or')} carries as much as {run.algorithm} on the whole"
        f" network, to within {ABOUT_EQUAL:.0%}, or more, and needs no controller."
    )


def _better_without_a_link(figures: Figures) -> str | None:
    assessment = figures.assessment
    loads = {one.link: one.max_load["dvr"] for one in assessment.survived}
    best = max(loads, key=loads.__getitem__, default=None)
    if best is None or loads[best] < WORTH_TUNING * assessment.dvr.max_load:
        return None
    return (
        f"With {best} shut down, plain dvr carries {figures.traffic(loads[best])}. So tuning today's routes would"
        " already gain much, with no new scheme."
    )


def _policies(figures: Figures) -> str | None:
    assessment = figures.assessment
    if assessment.policy_load is None:
        return None
    optimum, within = assessment.optimum_load, assessment.policy_load
    if within >= (1 - NOTICEABLE) * optimum:
        return "The routing policies cost no capacity: the limit is the same within them."
    run = assessment.featured_run or assessment.dvr
    gap = max(optimum - run.max_load, optimum - within)
    return (
        f"The routing policies lower the limit from {figures.traffic(optimum)} to {figures.traffic(within)}. That is"
        f" {(optimum - within) / gap:.0%} of the gap between {run.algorithm} and the limit."
    )


def _upgrade(figures: Figures) -> str | None:
    assessment = figures.assessment
    needed = [link.add_mbps for link in assessment.bottlenecks if link.add_mbps]
    if not needed:
        return None
    return (
        f"To match {assessment.featured}, dvr would need {figures.rate(sum(needed))} more capacity, on"
        f" {counted(len(needed), 'link direction')}."
    )


def _harm(figures: Figures) -> str | None:
    gains, in_overload = figures.assessment.gains, figures.assessment.gains_in_overload
    if not (gains and in_overload):
        return None
    return f"At {_losers(figures, gains)} In overload, at {_losers(figures, in_overload)}"


def _losers(figures: Figures, gains: Gains) -> str:
    changes = []
    for as_ in gains.ases:
        for role in ("sender", "receiver"):
            before, after = (getattr(side, f"as_{role}_mbps") for side in (as_.dvr, as_.featured))
            if after < (1 - NOTICEABLE) * before:
                changes.append((after / before - 1, f"{as_.name} ({share(1 - after / before)} as a {role})"))
    at_load = figures.traffic(gains.load)
    if not changes:
        return f"{at_load}, no AS loses more than {NOTICEABLE:.1%} against dvr."
    return f"{at_load}, some lose against dvr: {some([text for _, text in sorted(changes)], 'and')}."


def _price(figures: Figures) -> str | None:
    """Who carries most for the others, and whose packets go furthest out of their way."""
    if not (gains := figures.assessment.gains):
        return None
    costs = []
    carrier = max(gains.ases, key=lambda as_: as_.featured.transit_mbps - as_.dvr.transit_mbps)
    more_transit = carrier.featured.transit_mbps - carrier.dvr.transit_mbps
    if more_transit > NOTICEABLE * gains.load * figures.assessment.peak_mbps:
        costs.append(f"{carrier.name} carries {figures.rate(more_transit)} more for others")
    delayed = max(gains.ases, key=lambda as_: as_.most_added_delay_ms or 0)
    if added_ms := round(delayed.most_added_delay_ms or 0, 1):
        costs.append(f"traffic from {delayed.name} to one destination takes a mean of {added_ms:,} ms longer")
    return f"The highest price of {figures.assessment.featured}: {listed(costs)}." if costs else None


def _verification(assessment: Assessment) -> str | None:
    checks = assessment.verification
    if not checks:
        return None
    agreeing = sum(check.agrees for check in checks)
    sentence = f"On real packets, {agreeing} of {counted(len(checks), 'emulated run')} agree with the simulator."
    if invalid := sum(not check.valid for check in checks):
        sentence += f" The machine limited {invalid}, and an invalid run shows nothing."
    return sentence


def _invented(assessment: Assessment) -> str | None:
    """A speed or a traffic model that the import made up changes every figure, so it is not left to the last page."""
    assumed = [note for note in assessment.assumptions if note.startswith("Assumed")]
    return f"Not everything came from your files. {' '.join(assumed)}" if assumed else None


def _shortfall(assessment: Assessment) -> str | None:
    run = assessment.featured_run
    reachable = assessment.policy_load or assessment.optimum_load
    if not run or run.algorithm in BASELINES or not assessment.optimum_exact or run.max_load >= FAR_SHORT * reachable:
        return None
    within = " within the policies" if assessment.policy_load else ""
    return f"{run.algorithm} reaches only {run.max_load / reachable:.0%} of the limit{within} on this network."


def _lapse(run: Growth) -> str | None:
    if not run.lapses:
        return None
    loads = some([times(point.load) for point in run.lapses], "and")
    return f"Although {run.algorithm} carries {times(run.max_load)} today's traffic, it loses some at {loads}."


def _overlooked_link(figures: Figures) -> str | None:
    first = figures.assessment.bottlenecks[0]
    if first.full_at_load >= WELL_BEFORE * figures.assessment.dvr.max_load:
        return None
    return (
        f"Under dvr, {first.link} already loses packets from {figures.traffic(first.full_at_load)} on. At first that"
        " is under 0.1% of what any AS receives, and so it does not count."
    )


def _beyond_the_limit(assessment: Assessment) -> str | None:
    beyond = [run.algorithm for run in assessment.growths if run.headroom > 1 + NOTICEABLE]
    if not beyond:
        return None
    return f"The limit allows no loss at all. {listed(beyond)} can pass it, as an AS may miss 0.1% of its traffic."
