"""What if? Two saved assessments, set side by side."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from testbed.assessment.findings import Assessment
from testbed.assessment.report.figures import Figures, lost, money, plain, rate
from testbed.assessment.report.opening import mismatch, ports_of, target
from testbed.results.figures import NONE, Table
from testbed.results.files import whole_file, write_csv
from testbed.results.pages import render_page
from testbed.results.summary import percent

OUTPUTS = ("what-if.html", "what-if.csv")


class Cell(NamedTuple):
    text: str
    amount: float | None = None
    """If a change in it can be given in per cent."""


def side_by_side(before: Assessment, after: Assessment) -> Table:
    """A row that only one of the two has is kept."""
    old, new = (dict(_rows(Figures.of(one))) for one in (before, after))
    rows = [["", "Before", "After", "Change"]]
    for name in old | new if len(old) >= len(new) else new | old:
        one, other = old.get(name, Cell(NONE)), new.get(name, Cell(NONE))
        change = percent(other.amount / one.amount - 1) if one.amount and other.amount is not None else ""
        rows.append([name, one.text, other.text, change])
    return rows


def cautions(before: Assessment, after: Assessment) -> list[str]:
    """Where the two were not asked the same, or one cannot be relied on."""
    found = []
    if before.viewpoint != after.viewpoint:
        found.append("They do not count the same traffic, as they were made with different --as.")
    if before.featured != after.featured:
        found.append("They feature different algorithms.")
    if {failure.link for failure in before.failures} != {failure.link for failure in after.failures}:
        found.append("They did not work out the same failures.")
    for name, assessment in (("Before", before), ("After", after)):
        if warning := mismatch(assessment):
            found.append(f"{name}: {warning}")
    return found


def save_side_by_side(before: Assessment, after: Assessment, sources: list[str], folder: Path) -> None:
    rows = side_by_side(before, after)
    write_csv(folder / "what-if.csv", ["simulated", "before", "after", "change"], rows[1:])
    with whole_file(folder / "what-if.html") as file:
        file.write(
            render_page(__package__, "what_if.html", rows=rows, sources=sources, cautions=cautions(before, after))
        )


def _rows(figures: Figures) -> Iterator[tuple[str, Cell]]:
    assessment = figures.assessment

    def carried(mbps: float) -> Cell:
        return Cell(rate(mbps, figures.unit), mbps)

    first = assessment.bottlenecks[0]
    yield "Scenario", Cell(str(assessment.scenario["name"]))
    if assessment.purchases:  # An earlier release's file has none, and does not name the outsiders either.
        ases = int(assessment.scenario["ases"])
        yield "ASes that take part", Cell(f"{ases - len(assessment.outsiders)} of {ases}")
    yield "Traffic at the peak", carried(assessment.peak_mbps)
    yield "Busiest link", Cell(f"{first.link}, {1 / first.full_at_load:,.0%}")
    compared = [run for run in assessment.growths if run.algorithm in ("dvr", "tuned", assessment.featured)]
    names = {run.algorithm: f"{plain(run.algorithm)} ({run.algorithm})" for run in compared}
    for run in compared:
        yield f"Lost with {names[run.algorithm]}", Cell(lost(run.loss_today))
    for run in compared:
        yield f"Carried with {names[run.algorithm]}", carried(run.max_load * assessment.peak_mbps)
    limit = carried(assessment.optimum_load * assessment.peak_mbps)
    yield "Limit for any routing", limit if assessment.optimum_exact else Cell(f"at most {limit.text}")

    if assessment.failures:
        yield "Failures that strand traffic", Cell(str(len(assessment.stranding)))
    for algorithm, name in names.items() if assessment.survived else ():
        worst = assessment.worst_for(algorithm)
        yield f"Worst other failure for {name}", Cell(worst.link)
        yield f"Carried after it with {name}", carried(worst.max_load[algorithm] * figures.left_after(worst))
    if purchases := assessment.purchases:
        yield "Upgrades are for", Cell(target(figures, purchases))
        for plan in purchases.plans:
            state = ", for any one failure" if plan.with_failures else ""
            yield f"To buy with {names[plan.algorithm]}{state}", Cell(ports_of(plan), plan.bought_mbps)
    bills = [bill for bill in assessment.bills if assessment.viewpoint in (None, bill.payer)]
    for algorithm in bills[0].monthly if bills else ():
        total = sum(bill.monthly[algorithm] for bill in bills)
        yield f"Monthly bills with {names[algorithm]}", Cell(money(total), total)
