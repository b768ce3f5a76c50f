"""What a forecast is worth: FBPR against SBPR, which has none, as the forecast's error grows."""

from dataclasses import replace
from itertools import product
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from testbed.results.charts import line_style, tidy
from testbed.results.files import write_csv
from testbed.studies.outcomes import Outcomes, Spread, ratios, spread
from testbed.studies.paper_runs import Run

METRICS = {
    "dropped": "Overflow, FBPR / SBPR",
    "delivered": "Delivered, FBPR / SBPR",
    "latency": "Latency, FBPR / SBPR",
}


def over_sbpr(outcomes: Outcomes, case: Run, metric: str) -> Spread:
    sbpr = replace(case, algorithm="sbpr-nhops", forecast_error=None)
    return Spread.of(ratios(outcomes, case, sbpr, metric))


def _with_forecasts(cases: list[Run]) -> list[Run]:
    return [case for case in cases if case.algorithm == "fbpr-nhops"]


def write(path: Path, cases: list[Run], outcomes: Outcomes) -> None:
    rows = []
    for case, (metric, label) in product(_with_forecasts(cases), METRICS.items()):
        forecast = "window mean" if case.forecast_error is None else f"truth with {case.forecast_error:.0%} error"
        error = spread(outcomes, case, "forecast_error").mean
        case_cells = [case.traffic, case.exits, case.load, case.period, forecast, error]
        rows.append(["simulation", *case_cells, label, *over_sbpr(outcomes, case, metric)])
    case_heading = ["traffic", "exits", "gbps_per_router", "period_s", "forecast", "measured_error_percent"]
    write_csv(path, ["engine", *case_heading, "metric", "min", "mean", "max"], rows)


def plot(cases: list[Run], outcomes: Outcomes) -> Figure:
    """A row of panels for each kind of traffic and setting, and a column for each metric."""
    cases = _with_forecasts(cases)
    window_means = sorted((case for case in cases if case.forecast_error is None), key=lambda case: case.traffic)
    figure = Figure(figsize=(16, 3.3 * len(window_means) + 1), layout="constrained")
    grid = figure.subplots(len(window_means), len(METRICS), sharey="col")
    for panels, window_mean in zip(grid, window_means, strict=True):
        panels[0].set_ylabel(f"{window_mean.setting}, T = {window_mean.period:g} s", weight="bold")
        oracles = [case for case in cases if case != window_mean == replace(case, forecast_error=None)]
        for axes, metric in zip(panels, METRICS, strict=True):
            axes.axhline(1, **line_style("sbpr-nhops"))
            style = line_style("fbpr-nhops") | {"label": "fbpr-nhops, told the future with an error", "marker": "o"}
            _plot_ranges(axes, oracles, outcomes, metric, style)
            style = {"label": "fbpr-nhops with the paper's window mean", "marker": "s", "color": "black"}
            _plot_ranges(axes, [window_mean], outcomes, metric, style)
            axes.set_xscale("symlog", linthresh=1)
            axes.xaxis.set_major_formatter("{x:g}")
            tidy(axes, METRICS[metric], "Measured error of the forecast (%)")
    return figure


def _plot_ranges(axes: Axes, cases: list[Run], outcomes: Outcomes, metric: str, style: dict) -> None:
    errors = [spread(outcomes, case, "forecast_error").mean for case in cases]
    low, mean, high = zip(*(over_sbpr(outcomes, case, metric) for case in cases), strict=True)
    axes.plot(errors, mean, **style)
    axes.vlines(errors, low, high, color=style["color"])
