"""The answer in three sentences."""

from bpr.algorithms import BASELINES
from testbed.assessment.findings import Assessment, Failure, Growth
from testbed.assessment.report.figures import Figures
from testbed.results.summary import ABOUT_EQUAL, listed

NOTICEABLE = 0.005
MOST_NAMED = 3


def three_sentences(figures: Figures) -> list[str]:
    return [_today(figures), _with_steering(figures), _after_a_failure(figures)]


def _today(figures: Figures) -> str:
    assessment = figures.assessment
    load = assessment.dvr.max_load
    today = f"today's {'peak of ' if figures.is_series else ''}{figures.traffic(1)}"
    guess = ", which is a guess without your own metrics" if assessment.routing_is_a_guess else ""
    return (
        f"On today's routing (dvr){guess}, the network carries {figures.traffic(load)} without loss,"
        f" {_against(load, 1)} {today}; {assessment.bottlenecks[0].link} fills first."
    )


def _with_steering(figures: Figures) -> str:
    assessment = figures.assessment
    limit = figures.traffic(assessment.optimum_load)
    if not (run := assessment.featured_run):
        return f"No routing could carry more than {limit}."
    room = f"and no routing could pass {limit}"
    if run.headroom >= 1 - NOTICEABLE:
        room = "and no routing could do noticeably better"
    gain = f"{_against(run.max_load, assessment.dvr.max_load)} with dvr"
    tuned = assessment.run_of("tuned")
    if tuned and tuned is not run and tuned.max_load:
        traffic = "the mean traffic" if figures.is_series else "this traffic"
        gain += f" and {_against(run.max_load, tuned.max_load)} with metrics tuned to {traffic}"
    sentence = f"With {run.algorithm} it carries {figures.traffic(run.max_load)}, {gain}, {room}"
    simpler = _best_simpler(assessment, run)
    if simpler is None or (simpler is tuned and not as_good(simpler, run)):
        return f"{sentence}."
    if as_good(simpler, run):
        return f"{sentence}; but {simpler.algorithm}, which needs no controller, does {_how_well(simpler, run)}."
    carried = figures.traffic(simpler.max_load)
    return f"{sentence}; the best scheme with no controller, {simpler.algorithm}, carries {carried}."


def _after_a_failure(figures: Figures) -> str:
    assessment = figures.assessment
    if not assessment.failures:
        return "Link failures were not assessed."
    disconnecting = [failure for failure in assessment.failures if failure.disconnects]
    survived = assessment.survived
    tried = len(assessment.failures)
    among = "" if tried == assessment.links else f" (of the {tried} tried)"
    if not survived:
        return f"Every single link failure{among} disconnects the network."
    rivals = ["dvr", "tuned"] if assessment.run_of("tuned") else ["dvr"]
    names = dict.fromkeys([*rivals, assessment.featured or "dvr"])
    carried = listed([f"{figures.traffic(worst_after(survived, name))} with {name}" for name in names])
    if not disconnecting:
        return f"After the worst single link failure{among}, it carries {carried}."
    links = some([failure.link for failure in disconnecting], "or")
    return f"A failure of {links} disconnects the network; after the worst other one{among}, it carries {carried}."


def worst_after(survived: list[Failure], algorithm: str) -> float:
    return min(failure.max_load[algorithm] for failure in survived)


def _best_simpler(assessment: Assessment, run: Growth) -> Growth | None:
    """Of equals, the first. DVR counts only if it does as well, as the sentence has already compared it."""
    if run.algorithm in BASELINES:
        return None
    simpler = [other for other in assessment.growths if other.algorithm in BASELINES]
    candidates = [other for other in simpler if other.algorithm != "dvr" or as_good(other, run)]
    most = max((other.max_load for other in candidates), default=0)
    return next((other for other in candidates if other.max_load >= (1 - NOTICEABLE) * most), None)


def as_good(one: Growth, other: Growth) -> bool:
    return one.max_load >= (1 - ABOUT_EQUAL) * other.max_load


def _how_well(simpler: Growth, run: Growth) -> str:
    return "as well" if as_good(run, simpler) else "better"


def _against(load: float, reference: float) -> str:
    change = load / reference - 1
    if abs(change) < 0.01:
        return "about the same as"
    return f"{abs(change):,.0%} {'more' if change > 0 else 'less'} than"


def some(names: list[str], conjunction: str) -> str:
    if len(names) > MOST_NAMED + 1:
        names = [*names[:MOST_NAMED], f"{len(names) - MOST_NAMED} more"]
    return listed(names, conjunction)
