"""The answers with which the page and the terminal open, for a reader who knows no algorithm's name."""

from collections import Counter, defaultdict
from typing import NamedTuple

from bpr.algorithms import BASELINES, STATIC
from testbed.assessment.findings import Assessment, Failure, Growth, MeasuredLoad, Plan, Purchases
from testbed.assessment.report.figures import (
    LITTLE,
    NOTICEABLE,
    Figures,
    against,
    capital,
    explained,
    lost,
    money,
    plain,
    rate,
    some,
)
from testbed.results.summary import listed
from topologies.parsing.units import mbps, rate_in_words
from topologies.parsing.wording import counted


class Answer(NamedTuple):
    question: str
    sentences: list[str]

    @property
    def text(self) -> str:
        return " ".join(self.sentences)


def answers(figures: Figures) -> list[Answer]:
    """Those that apply."""
    assessment = figures.assessment
    whose = f"{assessment.viewpoint}'s: all that starts in it, ends in it, or crosses it on today's routing."
    found = [
        Answer("Whose traffic counts?", [f"Only {whose}"] if assessment.viewpoint else []),
        Answer(f"Is traffic lost {figures.today}?", _loss(figures)),
        Answer("How far can it grow?", _growth(figures)),
        Answer(f"What does {plain(assessment.featured or 'dvr')} add?", _gain(figures)),
        Answer("Which failure is worst?", _failures(figures)),
        Answer("What must be bought?", _purchases(figures)),
        Answer("What does it cost or save?", _bills(figures)),
    ]
    return [answer for answer in found if answer.sentences]


def mismatch(assessment: Assessment) -> str | None:
    """A warning, which goes before all else."""
    if not (differing := [load for load in assessment.measured_loads if load.differs]):
        return None
    worst = differing[0]
    return (
        f"The model does not match your counters: {len(differing)} of"
        f" {counted(len(assessment.measured_loads), 'measured load')} {'is' if len(differing) == 1 else 'are'} off by"
        f" over {MeasuredLoad.MOST_DIFFERENCE:.0%} of the link. The model puts {rate(worst.modelled_mbps)} on"
        f" {worst.link}, where you measured {rate(worst.measured_mbps)}. Check the traffic and the metrics before you"
        " rely on the rest."
    )


def about_the_files(assessment: Assessment) -> str | None:
    """What an import doubted or made up changes every figure, so it is not left to the last page."""
    invented = ["Not everything came from your files.", *assessment.invented] if assessment.invented else []
    return " ".join([*assessment.doubts, *invented]) or None


def _loss(figures: Figures) -> list[str]:
    dvr, first = figures.assessment.dvr, figures.assessment.bottlenecks[0]
    offered = f"is offered {'up to ' if figures.is_series else ''}{1 / first.full_at_load:,.0%} of its capacity"
    busiest = f"The busiest link, {first.link}, {offered}."
    if not first.is_overloaded:
        return ["No.", busiest]
    if dvr.max_load >= 1:
        return ["Next to none.", busiest]
    when = f" at {figures.moment(dvr.matrix)}" if figures.is_series else ""
    dropped = f"{lost(dvr.loss_today)} of {figures.all_traffic}" if dvr.loss_today else "some other traffic"
    return ["Yes.", busiest, f"{capital(dropped)} is dropped{when}."]


def _growth(figures: Figures) -> list[str]:
    assessment = figures.assessment
    guess = ", which is a guess without your own metrics," if assessment.routing_is_a_guess else ""
    offered = f"{figures.todays} {'peak of ' if figures.is_series else ''}{figures.traffic(1)}"
    load = assessment.dvr.max_load
    sentences = [
        f"Today's routing (dvr){guess} carries {figures.traffic(load)} without loss, {against(load, 1)} {offered}."
    ]
    for run in filter(None, map(assessment.run_of, dict.fromkeys(["tuned", assessment.featured]))):
        how = f"With {explained(run.algorithm)}"
        if run.algorithm == "tuned":
            traffic = "the mean traffic" if figures.is_series else "this traffic"
            how = f"With its link metrics retuned for {traffic} (tuned)"
        elif run.algorithm not in BASELINES:
            how += ", in which a controller proposes routes that each member may accept"
        compared = f"{against(run.max_load, 1)} {figures.todays} traffic"
        sentences.append(f"{how}, it carries {figures.traffic(run.max_load)}, {compared}.")
    return sentences


def _gain(figures: Figures) -> list[str]:
    assessment = figures.assessment
    if not (run := assessment.featured_run):
        return []
    tuned = assessment.run_of("tuned")
    rivals = [assessment.dvr, *([tuned] if tuned and tuned is not run and tuned.max_load else [])]
    compared = [f"{against(run.max_load, rival.max_load)} {plain(rival.algorithm)}" for rival in rivals]
    ases, who = int(assessment.scenario["ases"]), "It"
    if assessment.outsiders:
        who = f"With only {ases - len(assessment.outsiders)} of the {ases} ASes taking part, it"
    sentences = [f"{who} carries {', and '.join(compared)}."]
    if rival := next((one for one in rivals if run.max_load < (1 + LITTLE) * one.max_load), None):
        gain = "little" if run.max_load > (1 + NOTICEABLE) * rival.max_load else "nothing"
        sentences.append(f"So it adds {gain} to {plain(rival.algorithm)}, because {_why_no_more(figures, run, rival)}.")
    if not assessment.viewpoint:
        sentences.append(f"With no loss at all, no routing could pass {figures.traffic(assessment.optimum_load)}.")
    return sentences


def _why_no_more(figures: Figures, run: Growth, rival: Growth) -> str:
    assessment, joining = figures.assessment, figures.assessment.joining
    within_reach = (1 + LITTLE) * rival.max_load
    if not assessment.viewpoint and assessment.optimum_load <= within_reach:
        share = f"{rival.headroom:.0%} of the most" if rival.headroom < 1 - NOTICEABLE else "the most"
        return f"that already carries {share} that any routing could"
    within_policies = None if assessment.viewpoint or run.algorithm in BASELINES else assessment.policy_load
    if within_policies and within_policies <= within_reach:
        return f"the routes that the policies let it use carry only {figures.traffic(within_policies)}"
    if joining and joining.members_before and (joining.max_load_of_all or 0) > max(within_reach, run.max_load):
        carried = figures.traffic(joining.max_load_of_all or 0)
        return f"too few take part: with {joining.candidates} more it would carry {carried}"
    senders = {link.link: link.sender for link in assessment.bottlenecks}
    if run.full_links and all(senders.get(link) in assessment.outsiders for link in run.full_links):
        return f"it is limited by {some(run.full_links)}, whose sender does not take part"
    if not run.full_links:
        return "it found no better routes that it may use"
    inside = {link.link for link in assessment.bottlenecks if link.inside}
    where = " inside an AS, where that AS's own metrics choose the path" if inside.issuperset(run.full_links) else ""
    return f"it found no way round {some(run.full_links)}{where}"


def _failures(figures: Figures) -> list[str]:
    assessment = figures.assessment
    if not assessment.failures:
        return ["Failures were not assessed."]
    sentences = []
    if assessment.failures_untried:
        sentences.append("Only those that move most traffic were tried.")
    if stranding := assessment.stranding:
        names, most = some([failure.link for failure in stranding], "or"), rate(stranding[0].stranded_mbps)
        sentences.append(f"A failure of {names} leaves {'up to ' * (len(stranding) > 1)}{most} with no route.")
    if not assessment.survived:
        return sentences

    worst = assessment.worst_for("dvr")
    sentences.append(
        f"{'Of the others, the' if stranding else 'The'} worst for today's routing is that of {worst.link}."
    )
    under_dvr = worst.link, _left(figures, worst, "dvr")
    sentences.append(f"It then carries {under_dvr[1]}.")
    narrowed = len(assessment.failures) + len(assessment.more_stranding) != assessment.failures_tried
    among = f" of the {len(assessment.survived)} worked out in full" if narrowed else ""
    alike = defaultdict(list)
    for run in filter(None, map(assessment.run_of, dict.fromkeys(["tuned", assessment.featured]))):
        worst = assessment.worst_for(run.algorithm)
        alike[worst.link, _left(figures, worst, run.algorithm)].append(plain(run.algorithm))
    for (name, left), algorithms in alike.items():
        outcome = "is the same" if (name, left) == under_dvr else f"({name}) leaves {left}"
        sentences.append(f"With {listed(algorithms, 'or')}, the worst{among} {outcome}.")
    return sentences


def _left(figures: Figures, failure: Failure, algorithm: str) -> str:
    load, to_carry = failure.max_load[algorithm], figures.left_after(failure)
    traffic = f"{figures.todays} traffic"
    if to_carry < (1 - NOTICEABLE) * figures.assessment.peak_mbps:
        traffic = f"the {rate(to_carry, figures.unit)} that neither start nor end there"
    return f"{rate(load * to_carry, figures.unit)}, which is {'enough' if load >= 1 else 'too little'} for {traffic}"


def target(figures: Figures, purchases: Purchases) -> str:
    growth = purchases.growth
    traffic = f"{figures.todays} traffic" if growth == 1 else f"{growth:g} times {figures.todays} traffic"
    return f"{traffic} with no link over {100 * purchases.utilisation:g}% full"


def _purchases(figures: Figures) -> list[str]:
    assessment, purchases = figures.assessment, figures.assessment.purchases
    if not purchases:
        return []
    failure = "any one of the failures that were tried" if assessment.failures_untried else "any one failure"
    sentences = []
    for with_failures, aim in ((False, f"To carry {target(figures, purchases)}"), (True, f"To do so after {failure}")):
        if plans := [plan for plan in purchases.plans if plan.with_failures == with_failures]:
            needs = [f"{plain(plan.algorithm)} needs {ports_of(plan)}" for plan in plans]
            is_needed = any(plan.upgrades for plan in plans)
            sentences.append(f"{aim}, {'; '.join(needs) if is_needed else 'nothing is needed'}.")
    if purchases.utilisation < 1 and assessment.featured and assessment.featured not in STATIC:
        scheme = plain(assessment.featured)
        sentences.append(f"With {scheme}, a link may run fuller than that, but the same margin is left before loss.")
    if any(plan.unmet for plan in purchases.plans):
        sentences.append(f"Even so, {plain(assessment.featured or 'dvr')} loses traffic where no link is overloaded.")
    if assessment.stranding:
        sentences.append("Traffic that is left with no route needs a new link, or another policy.")
    return sentences


def ports_of(plan: Plan) -> str:
    by_speed: Counter[float] = Counter()
    for upgrade in plan.upgrades:
        by_speed[upgrade.port_mbps] += upgrade.ports_to_buy
    ports = [f"{by_speed[speed]:,} × {rate_in_words(speed / mbps(1))}" for speed in sorted(by_speed, reverse=True)]
    return f"{listed(ports)} on {counted(len(plan.upgrades), 'link')}" if ports else "nothing"


def _bills(figures: Figures) -> list[str]:
    assessment = figures.assessment
    bills = [bill for bill in assessment.bills if assessment.viewpoint in (None, bill.payer)]
    if not bills:
        return []
    before = sum(bill.monthly["dvr"] for bill in bills)
    who = f"{assessment.viewpoint} pays" if assessment.viewpoint else "The links that have a price cost"
    sentences = [f"{who} {money(before)} a month on today's routing."]
    if assessment.featured:
        after = sum(bill.monthly[assessment.featured] for bill in bills)
        change = f"{money(abs(after - before))} {'more' if after > before else 'less'}"
        change = change if abs(after - before) > 1e-4 * before else "the same"
        sentences.append(f"With {plain(assessment.featured)} that is {money(after)}, or {change}.")
    if assessment.dvr.max_load < 1:
        sentences.append("Traffic that is dropped before a link is not billed there.")
    return sentences
