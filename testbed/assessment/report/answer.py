"""The answer in three sentences, and the remarks that keep it honest."""

from bpr.algorithms import BASELINES
from testbed.assessment.findings import Assessment, Failure, Gains, Growth
from testbed.assessment.report.figures import Figures, share, times
from testbed.results.summary import ABOUT_EQUAL, listed
from topologies.wording import counted

FAR_SHORT = 0.9  # Of what it could reach.
WORTH_TUNING = 1.2  # Times what DVR carries.
NOTICEABLE = 0.005
MOST_NAMED = 3


def three_sentences(figures: Figures) -> list[str]:
    return [_today(figures), _with_steering(figures), _after_a_failure(figures)]


def remarks(figures: Figures) -> list[str]:
    """Those that apply."""
    assessment = figures.assessment
    found = [
        _simpler_scheme(assessment),
        _better_without_a_link(figures),
        _policies(figures),
        _shortfall(assessment),
        *map(_lapse, assessment.growths),
        _beyond_the_limit(assessment),
        _upgrade(figures),
        _harm(figures),
        _price(figures),
        _verification(assessment),
        _invented(assessment),
    ]
    return [remark for remark in found if remark]


def _today(figures: Figures) -> str:
    assessment = figures.assessment
    load = assessment.dvr.max_load
    today = f"today's {'peak of ' if figures.is_series else ''}{figures.traffic(1)}"
    return (
        f"On shortest paths (dvr), the network carries {figures.traffic(load)} without loss, {_against(load, 1)}"
        f" {today}; {assessment.bottlenecks[0].link} fills first."
    )


def _with_steering(figures: Figures) -> str:
    assessment = figures.assessment
    limit = figures.traffic(assessment.optimum_load)
    if not (run := assessment.featured_run):
        return f"No routing could carry more than {limit}."
    room = f"and no routing could pass {limit}"
    if run.headroom >= 1 - NOTICEABLE:
        room = "which is all that any routing could"
    gain = _against(run.max_load, assessment.dvr.max_load)
    sentence = f"With {run.algorithm} it carries {figures.traffic(run.max_load)}, {gain} with dvr, {room}"
    simpler = _best_simpler(assessment, run)
    if simpler is None:
        return f"{sentence}."
    if _as_good(simpler, run):
        return f"{sentence}; but {simpler.algorithm}, which needs no controller, does {_how_well(simpler, run)}."
    carried = figures.traffic(simpler.max_load)
    return f"{sentence}; the best scheme with no controller, {simpler.algorithm}, carries {carried}."


def _after_a_failure(figures: Figures) -> str:
    assessment = figures.assessment
    if not assessment.failures:
        return "Link failures were not assessed."
    disconnecting = [failure for failure in assessment.failures if failure.disconnects]
    survived = [failure for failure in assessment.failures if not failure.disconnects]
    tried = len(assessment.failures)
    among = "" if tried == assessment.links else f" (of the {tried} tried)"
    if not survived:
        return f"Every single link failure{among} disconnects the network."
    names = ["dvr", *([assessment.featured] if assessment.featured else [])]
    carried = listed([f"{figures.traffic(worst_after(survived, name))} with {name}" for name in names])
    if not disconnecting:
        return f"After the worst single link failure{among}, it carries {carried}."
    links = some([failure.link for failure in disconnecting], "or")
    return f"A failure of {links} disconnects the network; after the worst other one{among}, it carries {carried}."


def worst_after(survived: list[Failure], algorithm: str) -> float:
    return min(failure.max_load[algorithm] for failure in survived if failure.max_load)


def _simpler_scheme(assessment: Assessment) -> str | None:
    run = assessment.featured_run
    if not run or run.algorithm in BASELINES:
        return None
    as_good = [other.algorithm for other in assessment.growths if other.algorithm in BASELINES and _as_good(other, run)]
    if not as_good:
        return None
    return (
        f"A simpler scheme does as well: {listed(as_good, 'or')} carries as much as {run.algorithm} on the whole"
        f" network, to within {ABOUT_EQUAL:.0%}, or more, and needs no controller."
    )


def _better_without_a_link(figures: Figures) -> str | None:
    assessment = figures.assessment
    loads = {one.link: one.max_load["dvr"] for one in assessment.failures if one.max_load and not one.disconnects}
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
    both = figures.assessment.gains, figures.assessment.gains_in_overload
    return " ".join(_losers(figures, gains) for gains in both if gains)


def _losers(figures: Figures, gains: Gains) -> str:
    changes = []
    for system in gains.ases:
        for role in ("sender", "receiver"):
            before, after = (getattr(side, f"as_{role}_mbps") for side in (system.dvr, system.featured))
            if after < (1 - NOTICEABLE) * before:
                changes.append((after / before - 1, f"{system.name} {share(1 - after / before)} as a {role}"))
    at_load = f"{'At' if gains is figures.assessment.gains else 'In overload, at'} {figures.traffic(gains.load)}"
    if not changes:
        return f"{at_load}, no AS loses more than {NOTICEABLE:.1%} against dvr."
    return f"{at_load}, some lose against dvr: {some([text for _, text in sorted(changes)], 'and')}."


def _price(figures: Figures) -> str | None:
    """Who carries most for the others, and whose packets go furthest out of their way."""
    if not (gains := figures.assessment.gains):
        return None
    costs = []
    carrier = max(gains.ases, key=lambda system: system.featured.transit_mbps - system.dvr.transit_mbps)
    more_transit = carrier.featured.transit_mbps - carrier.dvr.transit_mbps
    if more_transit > NOTICEABLE * gains.load * figures.assessment.peak_mbps:
        costs.append(f"{carrier.name} carries {figures.rate(more_transit)} more for others")
    delayed = max(gains.ases, key=lambda system: system.most_added_delay_ms or 0)
    if added_ms := round(delayed.most_added_delay_ms or 0, 1):
        costs.append(f"paths from {delayed.name} take up to {added_ms:,} ms longer")
    return f"The highest price of {figures.assessment.featured}: {listed(costs)}." if costs else None


def _verification(assessment: Assessment) -> str | None:
    checks = assessment.verification
    if not checks:
        return None
    agreeing = sum(check.agrees for check in checks)
    invalid = sum(not check.valid for check in checks)
    limited = (
        f" The machine limited {invalid}, so nothing follows from {'it' if invalid == 1 else 'them'}."
        if invalid
        else ""
    )
    return f"On real packets, {agreeing} of {counted(len(checks), 'emulated run')} agree with the simulator.{limited}"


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


def _beyond_the_limit(assessment: Assessment) -> str | None:
    beyond = [run.algorithm for run in assessment.growths if run.headroom > 1 + NOTICEABLE]
    if not beyond:
        return None
    return f"The limit allows no loss at all. {listed(beyond)} can pass it, as an AS may miss 0.1% of its traffic."


def _best_simpler(assessment: Assessment, run: Growth) -> Growth | None:
    """Of equals, the first. DVR counts only if it does as well, as the sentence has already compared it."""
    if run.algorithm in BASELINES:
        return None
    simpler = [other for other in assessment.growths if other.algorithm in BASELINES]
    candidates = [other for other in simpler if other.algorithm != "dvr" or _as_good(other, run)]
    most = max((other.max_load for other in candidates), default=0)
    return next((other for other in candidates if other.max_load >= (1 - NOTICEABLE) * most), None)


def _as_good(one: Growth, other: Growth) -> bool:
    return one.max_load >= (1 - ABOUT_EQUAL) * other.max_load


def _how_well(simpler: Growth, run: Growth) -> str:
    return "as well" if _as_good(run, simpler) else "better"


def _against(load: float, reference: float) -> str:
    change = load / reference - 1
    if abs(change) < 0.01:
        return "about the same as"
    return f"{abs(change):,.0%} {'more' if change > 0 else 'less'} than"


def some(names: list[str], conjunction: str) -> str:
    if len(names) > MOST_NAMED + 1:
        names = [*names[:MOST_NAMED], f"{len(names) - MOST_NAMED} more"]
    return listed(names, conjunction)
