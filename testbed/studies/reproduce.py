"""The paper's five studies as CSV and plots."""

from collections import defaultdict
from dataclasses import replace
from itertools import product
from pathlib import Path
from statistics import fmean
from typing import Any

from matplotlib.figure import Figure

from testbed.results.charts import line_style, tidy
from testbed.results.files import write_csv
from testbed.studies.batch import run_all
from testbed.studies.claims import Outcomes, claims, forwarding_shares
from testbed.studies.paper_runs import BITS, BYTES, EXITS, Run, measure, runs_of

AXES = {
    "load": ("load", "Load per router (Gbit/s)"),
    "period": ("period", "Period T (s)"),
    "prefixes": ("prefixes", "Prefixes per AS"),
    "size": ("ases", "ASes"),
}
METRICS = {
    "carried": "Carried (Gbit/s)",
    "delivered": "Delivered (Gbit/s)",
    "dropped": "Overflow (Gbit/s)",
    "latency": "Latency (ms)",
    "overhead": "Overhead, paper's count (% of carried)",
    "overhead_sent": "Overhead as sent (% of carried)",
}
SETTINGS = list(product(EXITS, (BITS, BYTES)))


def reproduce(studies: list[str], draws: int, full: bool, folder: Path, dask: str | None) -> list[list[str]]:
    """Writes the files, and returns the table of claims."""
    planned = {study: list(runs_of(study, draws, full)) for study in studies}
    runs = [run for own in planned.values() for run in own]
    results = dict(zip(runs, run_all(measure, runs, "Simulating", folder / "runs.jsonl", dask), strict=True))
    outcomes: Outcomes = defaultdict(list)
    for run, result in results.items():
        outcomes[replace(run, draw=0, full=False)].append(result)
    for study, own in planned.items():
        cases = list(dict.fromkeys(replace(run, draw=0, full=False) for run in own))
        figure = _fairness(cases, outcomes, folder) if study == "fairness" else _sweep(study, cases, outcomes, folder)
        figure.suptitle(
            f"{study.capitalize()}: simulated on a synthetic backbone. Mean and range of {draws} capacity draws."
        )
        figure.savefig(folder / f"{study}.png", dpi=100)
    table = claims(studies, outcomes)
    write_csv(folder / "claims.csv", table[0], table[1:])
    return table


def _spread(values: list[float]) -> tuple[float, float, float]:
    return min(values), fmean(values), max(values)


def _sweep(study: str, cases: list[Run], outcomes: Outcomes, folder: Path) -> Figure:
    field, x_label = AXES[study]
    write_csv(
        folder / f"{study}.csv",
        [
            "engine",
            "algorithm",
            "exits",
            "gbps_per_router",
            "period_s",
            "prefixes",
            "ases",
            "metric",
            "min",
            "mean",
            "max",
        ],
        (
            [
                "simulation",
                c.algorithm,
                c.exits,
                c.load,
                c.period,
                c.prefixes,
                c.ases,
                name,
                *_spread([o[key] for o in outcomes[c]]),
            ]
            for c in cases
            for key, name in METRICS.items()
        ),
    )
    metrics = list(METRICS)[:4] if study != "prefixes" else ["carried", "delivered", "overhead", "overhead_sent"]
    rows: list[Any] = [(exits, None) for exits in EXITS] if study == "load" else SETTINGS
    figure = Figure(figsize=(16, 3.3 * len(rows) + 1), layout="constrained")
    for panels, (exits, load) in zip(figure.subplots(len(rows), 4), rows, strict=True):
        lines = defaultdict(list)
        for case in cases:
            if case.exits == exits and load in (None, case.load):
                lines[case.algorithm].append(case)
        panels[0].set_ylabel(f"{exits} exit" + (f", {load:g} Gbit/s a router" if load else ""), weight="bold")
        for axes, metric in zip(panels, metrics, strict=True):
            for algorithm, own in lines.items():
                low, mean, high = zip(*(_spread([o[metric] for o in outcomes[case]]) for case in own), strict=True)
                x = [getattr(case, field) for case in own]
                (line,) = axes.plot(x, mean, marker="o", markersize=3, **line_style(algorithm))
                axes.fill_between(x, low, high, color=line.get_color(), alpha=0.2, linewidth=0)
            tidy(axes, METRICS[metric], x_label)
            axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=7, frameon=False)
    return figure


def _fairness(cases: list[Run], outcomes: Outcomes, folder: Path) -> Figure:
    figure, rows = Figure(figsize=(16, 8), layout="constrained"), []
    for panels, skewed in zip(figure.subplots(2, 4), (False, True), strict=True):
        for axes, (exits, load) in zip(panels, SETTINGS, strict=True):
            for case in cases:
                if (case.algorithm, case.exits, case.load, case.hot is not None) == ("dvr", exits, load, skewed):
                    for system, (before, after) in forwarding_shares(case, outcomes).items():
                        (_, x, _), (low, y, high) = _spread(before), _spread(after)
                        axes.plot([x, x, x], [low, y, high], color="#0072B2", marker="o", markevery=[1], markersize=4)
                        hot = "" if case.hot is None else case.hot + 1
                        rows.append(["simulation", exits, load, hot, system + 1, *_spread(before), low, y, high])
            axes.axline((0, 0), slope=1, color="#555555", linewidth=0.8)
            tidy(
                axes,
                f"{'Skewed' if skewed else 'Linear'}, {exits} exit, {load:g} Gbit/s",
                "An AS's share of carried traffic, dvr (%)",
            )
        panels[0].set_ylabel("Its share under fbpr-nhops (%)")
    spreads = [f"{algorithm}_percent_{name}" for algorithm in ("dvr", "fbpr") for name in ("min", "mean", "max")]
    write_csv(folder / "fairness.csv", ["engine", "exits", "gbps_per_router", "hot_as", "as", *spreads], rows)
    return figure
