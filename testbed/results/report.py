"""report.html: one file that opens offline."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from testbed.results import summary
from testbed.results.charts import as_svg, line_style, tidy
from testbed.running.frames import Frame

PANELS = {"delivered_mbps": "Delivered", "offered_mbps": "Offered", "dropped_mbps": "Dropped", "latency_ms": "Latency"}
MAX_EVENTS_MARKED = 20
DRAIN_WORTH_A_NOTE = 0.005  # Of what was delivered.
SMALLEST_SHOWN = 0.05  # Less would be rounded to 0.0.
NEGLIGIBLE = 0.002  # Of the optimum. A change from so little traffic means nothing as a percentage.


def render_report(results: dict[str, Any], series: dict[str, list[Frame]]) -> str:
    best = summary.featured(results)
    baseline = next((run for run in results["runs"] if run["algorithm"] == "dvr"), None)
    first_run = next(iter(series.values()))  # Every run has the same events.
    events = [(frame["time"], "; ".join(frame["events"])) for frame in first_run if frame["events"]]

    def change(before: float, after: float) -> str:
        meaningful = before > NEGLIGIBLE * results["optimum_mbps"]
        return summary.percent(after / before - 1 if meaningful else None)

    environment = Environment(loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined)
    return environment.get_template("report.html").render(
        results=results,
        how=summary.ENGINE_WORDS[results["engine"]],
        unit=summary.RateUnit.of(results),
        verdict=summary.verdict(results),
        table=summary.comparison(results),
        caveats=summary.caveats(results) + _drain_notes(results),
        flagged_links=summary.flagged_links(results),
        chart=_chart(results, series, [time for time, _ in events]),
        events=events,
        best=best,
        baseline=baseline if baseline is not best else None,
        change=change,
    )


def _drain_notes(results: dict[str, Any]) -> list[str]:
    """Why a run's line in the chart can lie above its figure in the table."""
    unit = summary.RateUnit.of(results)
    notes = []
    for run in results["runs"]:
        drained = run.get("drained_mbps", 0)  # Not in every format-1 file.
        if drained > DRAIN_WORTH_A_NOTE * run["delivered_mbps"] and drained >= SMALLEST_SHOWN * unit.mbps:
            notes.append(
                f"Under {run['algorithm']}, a further {unit.text(drained)} arrived from queues that had filled"
                " during the warm-up. The chart shows that, and the tables leave it out."
            )
    return notes


def _chart(results: dict[str, Any], series: dict[str, list[Frame]], events: list[float]) -> str:
    """Users' text stays out of the chart: events appear as numbers."""
    unit = summary.RateUnit.of(results)
    how = summary.ENGINE_WORDS[results["engine"]]
    figure = Figure(figsize=(11, 6.6))
    margins = {"left": 0.06, "right": 0.98, "top": 0.87, "bottom": 0.08, "hspace": 0.4}
    panels = figure.subplots(2, 2, gridspec_kw=margins)
    for axes, (key, title) in zip(panels.flat, PANELS.items(), strict=True):
        unit_name, divisor = ("ms", 1.0) if key == "latency_ms" else (unit.name, unit.mbps)
        for algorithm, frames in series.items():
            _plot(axes, frames, key, divisor, **line_style(algorithm))
        if key == "delivered_mbps":
            first_run = next(iter(series.values()))
            _plot(axes, first_run, "optimum_mbps", divisor, color="black", linewidth=0.9, label="optimum")
        _mark_times(axes, results["warmup_s"], events)
        tidy(axes, f"{title} ({unit_name}, {how})", "Time (s)")
        _, top = axes.get_ylim()
        axes.set(xlim=(0, results["duration_s"]), ylim=(0, max(1.1 * top, 0.1)))
        axes.xaxis.set_major_locator(MaxNLocator(6))
        axes.yaxis.set_major_locator(MaxNLocator(4))
    handles, labels = panels[0, 0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="upper center", ncols=6, frameon=False)
    return as_svg(figure)


def _plot(axes: Axes, frames: list[Frame], key: str, divisor: float, **style: Any) -> None:
    times = [frame["time"] for frame in frames]
    values: list[Any] = [None if frame[key] is None else frame[key] / divisor for frame in frames]
    axes.plot(times, values, **style)


def _mark_times(axes: Axes, warmup: float, events: list[float]) -> None:
    axes.axvspan(0, warmup, color="#000000", alpha=0.06, linewidth=0, label="warm-up")
    for number, time in enumerate(events[:MAX_EVENTS_MARKED], 1):
        axes.axvline(time, color="#888888", linewidth=0.8)
        axes.annotate(f" {number}", (time, 0.93), xycoords=("data", "axes fraction"))
