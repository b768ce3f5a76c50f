"""What is carried, what fills first, what a failure leaves, and how the model compares with the counters."""

from bpr.model.network import Network
from testbed.assessment.findings import Bottleneck, Failure
from testbed.assessment.report.figures import Figures, added, lost, times
from testbed.results.figures import NONE, Table, load_with_other
from testbed.results.summary import percent

MOST_ROWS = 12
FEWEST_BOTTLENECKS = 5


def growth(figures: Figures) -> Table:
    assessment, unit = figures.assessment, figures.unit.name
    heading = ["Routing", f"Carries\n{unit}", f"Of {figures.todays}\ntraffic", "Gain\non dvr", "Of the\nlimit"]
    rows = [[*heading, f"Lost\n{figures.today}", "Worst\ntime"]]

    def row(name: str, load: float, loss: str, matrix: int | None) -> list[str]:
        gain = percent(None if name == "dvr" else load / assessment.dvr.max_load - 1)
        carried = [figures.number(load * assessment.peak_mbps), times(load)]
        moment = NONE if matrix is None else figures.moment(matrix)
        return [name, *carried, gain, f"{load / assessment.optimum_load:.0%}", loss, moment]

    rows += [row(run.algorithm, run.max_load, lost(run.loss_today), run.matrix) for run in assessment.growths]
    if assessment.policy_load is not None:
        rows.append(row("limit within policies", assessment.policy_load, NONE, None))
    limit = "limit" if assessment.optimum_exact else "limit, at most"
    rows.append(row(limit, assessment.optimum_load, NONE, assessment.optimum_matrix))
    return rows if figures.is_series else [cells[:-1] for cells in rows]


def shown_failures(figures: Figures) -> list[Failure]:
    """Of those that leave all traffic a route: the first, and each algorithm's worst."""
    assessment, survived = figures.assessment, figures.assessment.survived
    worst = [assessment.worst_for(run.algorithm) for run in assessment.growths] if survived else []
    return [failure for rank, failure in enumerate(survived) if rank < MOST_ROWS or failure in worst]


def failures(figures: Figures) -> Table:
    assessment, unit = figures.assessment, figures.unit.name
    names = [run.algorithm for run in assessment.growths]

    def row(name: str, to_carry: float, loads: list[float]) -> list[str]:
        return [name, *(figures.number(load * to_carry) for load in (1, *loads))]

    rows = [["What fails", *(f"{name}\n{unit}" for name in ("To carry", *names, "limit"))]]
    whole = [*(run.max_load for run in assessment.growths), assessment.optimum_load]
    rows.append(row("(nothing)", assessment.peak_mbps, whole))
    for failure in shown_failures(figures):
        loads = [*(failure.max_load[name] for name in names), failure.optimum_load]
        rows.append(row(failure.link, figures.left_after(failure), loads))
    return rows


def stranding(figures: Figures) -> Table:
    rows = [["What fails", "What that does", f"Traffic with no route\n{figures.link_unit.name}"]]
    for failure in figures.assessment.stranding[:MOST_ROWS]:
        rows.append([failure.link, f"It {failure.disconnects}", figures.link_number(failure.stranded_mbps)])
    return rows


def shown_bottlenecks(figures: Figures) -> list[Bottleneck]:
    links = figures.assessment.bottlenecks
    overloaded = sum(link.is_overloaded for link in links)
    return links[: min(max(overloaded, FEWEST_BOTTLENECKS), MOST_ROWS)]


def bottlenecks(figures: Figures, network: Network) -> Table:
    other_load = network.other_traffic / network.capacity
    full_at = (
        f"Full when the\npeak is, {figures.unit.name}"
        if figures.is_series
        else f"Full when the\ntotal is, {figures.unit.name}"
    )
    rows = [["Link", f"Capacity\n{figures.link_unit.name}", f"Offered\n{figures.today}", full_at]]
    for rank, link in enumerate(shown_bottlenecks(figures), 1):
        rows.append(
            [
                f"{rank}. {link.link}",
                figures.link_number(link.capacity_mbps),
                load_with_other(link.peak_mbps / link.capacity_mbps, other_load.item(link.arc)),
                figures.number(link.full_at_load * figures.assessment.peak_mbps),
            ]
        )
    return rows


def measured_loads(figures: Figures) -> Table:
    modelled = ["Modelled mean", "Modelled peak"] if figures.is_series else ["Modelled"]
    heading = [f"{name}\n{figures.link_unit.name}" for name in ("Capacity", "Measured", *modelled)]
    rows = [["Link", *heading, "Off by, % of\nthe link"]]
    for load in figures.assessment.measured_loads[:MOST_ROWS]:
        rates = [load.capacity_mbps, load.measured_mbps, load.modelled_mean_mbps, load.modelled_peak_mbps]
        rows.append([load.link, *map(figures.link_number, rates[: len(heading)]), added(100 * load.difference, 1)])
    return rows
