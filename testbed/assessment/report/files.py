"""Writes an assessment's folder: JSON, CSV and the page."""

import json
from collections.abc import Iterator
from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import Any, TypeAlias

from bpr.model.network import Network
from testbed.assessment.findings import Assessment, MeasuredLoad, Share
from testbed.assessment.report.figures import Figures
from testbed.assessment.report.page import render
from testbed.assessment.report.tables.money import as_capacity
from testbed.results.files import whole_file, write_csv

FORMAT = 1
Rows: TypeAlias = Iterator[list[Any]]
"""The first is the heading."""


def as_data(assessment: Assessment) -> dict[str, Any]:
    """What assessment.json holds."""
    return {"format": FORMAT, "engine": "simulation"} | asdict(assessment)


def save(assessment: Assessment, network: Network, folder: Path) -> None:
    with whole_file(folder / "assessment.json") as file:
        json.dump(as_data(assessment), file, indent=1, ensure_ascii=False, allow_nan=False)
    for name, table in SIMULATED_TABLES.items():
        heading, *rows = table(assessment)
        if rows:
            write_csv(folder / name, ["engine", *heading], (["simulation", *row] for row in rows))
    if assessment.verification:
        heading, *rows = _verification(assessment)
        write_csv(folder / "verification.csv", heading, rows)
    with whole_file(folder / "report.html") as file:
        file.write(render(Figures.of(assessment), network))


def _growth(assessment: Assessment) -> Rows:
    yield [
        "algorithm",
        "max_load",
        "max_mbps",
        "optimum_load",
        "headroom",
        "loss_today",
        "worst_time_s",
        "full_links",
        "worst_time",
    ]
    for run in assessment.growths:
        loads = [run.max_load, run.max_load * assessment.peak_mbps, assessment.optimum_load, run.headroom]
        seconds, time = assessment.matrix_starts_s[run.matrix], assessment.matrix_times[run.matrix]
        yield [run.algorithm, *loads, run.loss_today, seconds, "; ".join(run.full_links), time]


def _curves(assessment: Assessment) -> Rows:
    yield ["algorithm", "load", "traffic_mbps", "loss"]
    for run in assessment.growths:
        for point in run.curve:
            yield [run.algorithm, point.load, point.load * assessment.peak_mbps, point.loss]


def _failures(assessment: Assessment) -> Rows:
    names = [run.algorithm for run in assessment.growths]
    by_algorithm = [f"{name}_max_load" for name in names]
    yield ["link", "disconnects", "stranded_mbps", "optimum_load", *by_algorithm, "kind", "peak_mbps"]
    for failure in assessment.failures:
        loads = [failure.optimum_load, *map(failure.max_load.get, names)]
        yield [failure.link, failure.disconnects, failure.stranded_mbps, *loads, failure.kind, failure.peak_mbps]


def _measured(assessment: Assessment) -> Rows:
    yield [field.name for field in fields(MeasuredLoad)]
    yield from map(list, map(astuple, assessment.measured_loads))


def _upgrades(assessment: Assessment) -> Rows:
    keys = ["link", "capacity_mbps", "ports_to_buy", "port_mbps", "needed_after"]
    yield ["algorithm", "with_failures", *keys, "new_capacity"]
    for plan in assessment.purchases.plans if assessment.purchases else ():
        for upgrade in plan.upgrades:
            yield [plan.algorithm, plan.with_failures, *(getattr(upgrade, key) for key in keys), as_capacity(upgrade)]


def _bills(assessment: Assessment) -> Rows:
    keys = ["link", "payer", "payee", "price", "commit_mbps"]
    yield ["algorithm", *keys, "percentile_mbps", "monthly"]
    for bill in assessment.bills:
        for name, monthly in bill.monthly.items():
            yield [name, *(getattr(bill, key) for key in keys), bill.percentile_mbps[name], monthly]


def _bottlenecks(assessment: Assessment) -> Rows:
    yield ["link", "capacity_mbps", "peak_mbps", "full_at_load", "add_mbps"]
    for link in assessment.bottlenecks:
        yield [link.link, link.capacity_mbps, link.peak_mbps, link.full_at_load, link.add_mbps]


def _gains(assessment: Assessment) -> Rows:
    shares = [field.name for field in fields(Share)]
    yield ["as", "algorithm", "load", "sends_mbps", "is_sent_mbps", *shares, "most_added_delay_ms"]
    for gains in filter(None, (assessment.gains, assessment.gains_in_overload)):
        for as_ in gains.ases:
            traffic = [gains.load, as_.sends_mbps, as_.is_sent_mbps]
            yield [as_.name, "dvr", *traffic, *astuple(as_.dvr), None]
            yield [as_.name, assessment.featured, *traffic, *astuple(as_.featured), as_.most_added_delay_ms]


def _joining(assessment: Assessment) -> Rows:
    yield ["algorithm", "members", "as", "max_load", "max_mbps"]
    if joining := assessment.joining:
        for members, step in enumerate(joining.steps, joining.members_before + 1):
            yield [assessment.featured, members, step.name, step.max_load, step.max_load * assessment.peak_mbps]


def _verification(assessment: Assessment) -> Rows:
    keys = ["algorithm", "share_of_max_load", "load", "scale", "valid", "simulated_loss", "emulated_loss", "agrees"]
    yield [*keys, "full_links", "links_that_differ"]
    for check in assessment.verification:
        links = ["; ".join(link.link for link in check.full_links if link.agrees == same) for same in (True, False)]
        yield [*(getattr(check, key) for key in keys), *links]


SIMULATED_TABLES = {
    "growth.csv": _growth,
    "curves.csv": _curves,
    "failures.csv": _failures,
    "bottlenecks.csv": _bottlenecks,
    "measured.csv": _measured,
    "upgrades.csv": _upgrades,
    "bills.csv": _bills,
    "gains.csv": _gains,
    "joining.csv": _joining,
}
OUTPUTS = ("assessment.json", "report.html", *SIMULATED_TABLES, "verification.csv", "verification")
