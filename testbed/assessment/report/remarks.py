"""What else a reader should know, and what qualifies the opening."""

from bpr.algorithms import BASELINES
from testbed.assessment.findings import Assessment, Gains, Growth, MeasuredLoad
from testbed.assessment.report.figures import (
    LITTLE,
    NOTICEABLE,
    Figures,
    against,
    capital,
    explained,
    plain,
    rate,
    some,
    times,
)
from testbed.results.figures import share
from testbed.results.summary import ABOUT_EQUAL, listed
from topologies.parsing.wording import counted

FAR_SHORT = 0.9  # Of what it could reach.
WORTH_TUNING = 1.2  # Times what DVR carries.
WELL_BEFORE = 0.95  # Of DVR's largest load.


def remarks(figures: Figures) -> list[str]:
    """Those that apply. The limit is for everyone's traffic, so from one AS's point of view it is not remarked on."""
    assessment = figures.assessment
    on_the_limit = [_policies(figures), _shortfall(assessment), _beyond_the_limit(assessment)]
    found = [
        _matching_counters(assessment),
        _simpler_scheme(assessment),
        _better_without_a_link(figures),
        _first_to_gain(figures),
        *([] if assessment.viewpoint else on_the_limit),
        *(_lapse(figures, run) for run in assessment.growths),
        _overlooked_link(figures),
        _harm(figures),
        _price(figures),
        _verification(assessment),
    ]
    return [remark for remark in found if remark]


def _named(assessment: Assessment, algorithm: str) -> str:
    is_a_rival_controller = algorithm not in (*BASELINES, assessment.featured)
    return f"another controller ({algorithm})" if is_a_rival_controller else explained(algorithm)


def _matching_counters(assessment: Assessment) -> str | None:
    loads = assessment.measured_loads
    if not loads or any(load.differs for load in loads):
        return None
    return (
        f"The model matches your counters: none of {counted(len(loads), 'measured load')} is off by over"
        f" {MeasuredLoad.MOST_DIFFERENCE:.0%} of the link."
    )


def _simpler_scheme(assessment: Assessment) -> str | None:
    """Only where there is a gain to be had more simply. The opening has already compared `tuned`."""
    run = assessment.featured_run
    if not run or run.algorithm in BASELINES or run.max_load < (1 + LITTLE) * assessment.dvr.max_load:
        return None
    others = [other for other in assessment.growths if other.algorithm in BASELINES and other.algorithm != "tuned"]
    simpler = [explained(other.algorithm) for other in others if other.max_load >= (1 - ABOUT_EQUAL) * run.max_load]
    if not simpler:
        return None
    return (
        f"While nothing has failed, {listed(simpler, 'or')} carries at least {1 - ABOUT_EQUAL:.0%} of what this"
        " scheme does, and needs no controller."
    )


def _better_without_a_link(figures: Figures) -> str | None:
    """A failure that takes traffic away with it is no such gain."""
    assessment = figures.assessment
    loads = {one.link: one.max_load["dvr"] for one in assessment.survived if one.kind == "link"}
    best = max(loads, key=loads.__getitem__, default=None)
    if best is None or loads[best] < WORTH_TUNING * assessment.dvr.max_load or assessment.has_other_traffic:
        return None
    return f"With {best} shut down, today's routing carries {figures.traffic(loads[best])}, and so more than with it."


def _first_to_gain(figures: Figures) -> str | None:
    joining = figures.assessment.joining
    if not joining or not joining.max_load_before or not (group := joining.first_group):
        return None
    before = "the present members" if joining.members_before else "today's routing"
    return (
        f"If {'just ' if not joining.members_before else ''}{some([step.name for step in group])} took part"
        f"{' too' if joining.members_before else ''}, this scheme would carry {figures.traffic(group[-1].max_load)},"
        f" {against(group[-1].max_load, joining.max_load_before)} with {before}."
    )


def _policies(figures: Figures) -> str | None:
    assessment = figures.assessment
    if assessment.policy_load is None:
        return None
    optimum, within = assessment.optimum_load, assessment.policy_load
    if within >= (1 - NOTICEABLE) * optimum:
        return "The routing policies cost no capacity: the limit is the same within them."
    return (
        f"On the routes that the policies let the controller use, the limit falls from {figures.traffic(optimum)} to"
        f" {figures.traffic(within)}."
    )


def _harm(figures: Figures) -> str | None:
    gains, in_overload = figures.assessment.gains, figures.assessment.gains_in_overload
    if not (gains and in_overload):
        return None
    return f"When all traffic is {_losers(figures, gains)} When it is {_losers(figures, in_overload)}"


def _losers(figures: Figures, gains: Gains) -> str:
    changes = []
    for as_ in gains.ases:
        for role in ("sender", "receiver"):
            before, after = (getattr(side, f"as_{role}_mbps") for side in (as_.dvr, as_.featured))
            if after < (1 - NOTICEABLE) * before:
                changes.append((after / before - 1, f"{as_.name} ({share(1 - after / before)} as a {role})"))
    total, scheme = rate(gains.total_mbps, figures.unit), plain(figures.assessment.featured or "dvr")
    if not changes:
        return f"{total}, no AS gets over {NOTICEABLE:.1%} less through with {scheme}."
    return f"{total}, some get less through with {scheme}: {some([text for _, text in sorted(changes)])}."


def _price(figures: Figures) -> str | None:
    """Who carries most for the others, and whose packets go furthest out of their way."""
    assessment = figures.assessment
    if not (gains := assessment.gains):
        return None
    ases = [as_ for as_ in gains.ases if assessment.viewpoint in (None, as_.name)]
    costs = []
    carrier = max(ases, key=lambda as_: as_.featured.transit_mbps - as_.dvr.transit_mbps)
    more_transit = carrier.featured.transit_mbps - carrier.dvr.transit_mbps
    if more_transit > NOTICEABLE * gains.total_mbps:
        costs.append(f"{carrier.name} carries {rate(more_transit)} more for others")
    delayed = max(ases, key=lambda as_: as_.most_added_delay_ms or 0)
    if (added_ms := round(delayed.most_added_delay_ms or 0, 1)) > 0:
        costs.append(f"traffic from {delayed.name} to one destination takes a mean of {added_ms:,} ms longer")
    total = rate(gains.total_mbps, figures.unit)
    return f"At {total}, the most that {plain(assessment.featured or 'dvr')} asks: {listed(costs)}." if costs else None


def _verification(assessment: Assessment) -> str | None:
    checks = assessment.verification
    if not checks:
        return None
    agreeing = sum(check.agrees for check in checks)
    sentence = f"On real packets, {agreeing} of {counted(len(checks), 'emulated run')} agree with the simulator."
    if invalid := sum(not check.valid for check in checks):
        sentence += f" The machine limited {invalid}, and an invalid run shows nothing."
    return sentence


def _shortfall(assessment: Assessment) -> str | None:
    run = assessment.featured_run
    reachable = assessment.policy_load or assessment.optimum_load
    if not run or run.algorithm in BASELINES or not assessment.optimum_exact or run.max_load >= FAR_SHORT * reachable:
        return None
    within = " within the policies" if assessment.policy_load else ""
    return f"This scheme reaches only {run.max_load / reachable:.0%} of the limit{within}."


def _lapse(figures: Figures, run: Growth) -> str | None:
    if not run.lapses:
        return None
    name, loads = _named(figures.assessment, run.algorithm), some([times(point.load) for point in run.lapses])
    return f"Although {name} carries {times(run.max_load)} {figures.todays} traffic, it loses some at {loads}."


def _overlooked_link(figures: Figures) -> str | None:
    first = figures.assessment.bottlenecks[0]
    if first.full_at_load >= WELL_BEFORE * figures.assessment.dvr.max_load:
        return None
    return (
        f"On today's routing, {first.link} already loses packets from {figures.traffic(first.full_at_load)} on. At"
        " first that is under 0.1% of what any AS receives, and so it does not count."
    )


def _beyond_the_limit(assessment: Assessment) -> str | None:
    beyond = [_named(assessment, run.algorithm) for run in assessment.growths if run.headroom > 1 + NOTICEABLE]
    if not beyond:
        return None
    return f"{capital(some(beyond))} can pass the limit, which allows no loss, as an AS may miss 0.1% of its traffic."
