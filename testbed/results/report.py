"""report.html: one file that opens offline."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from testbed.results import summary
from testbed.results.charts import as_svg, line_style, tidy
from testbed.running.frames import Frame


def render_report(results: dict[str, Any], series: dict[str, list[Frame]]) -> str:
    unit, best = summary.RateUnit.of(results), summary.featured(results)
    baseline = next((run for run in results["runs"] if run["algorithm"] == "dvr"), None)
    events = [(frame["time"], "; ".join(frame["events"])) for frame in next(iter(series.values())) if frame["events"]]
    environment = Environment(loader=PackageLoader(__package__), autoescape=True, undefined=StrictUndefined)
    return environment.get_template("report.html").render(
        results=results,
        how=summary.ENGINE_WORDS[results["engine"]],
        unit=unit,
        verdict=summary.verdict(results),
        table=summary.comparison(results),
        caveats=summary.caveats(results),
        chart=_chart(results, series, [time for time, _ in events]),
        events=events,
        best=best,
        baseline=baseline if baseline is not best else None,
        change=lambda before, after: summary.percent(
            after / before - 1 if before > 0.002 * results["optimum_mbps"] else None
        ),
    )


def _chart(results: dict[str, Any], series: dict[str, list[Frame]], events: list[float]) -> str:
    """Users' text stays out of the chart: events appear as numbers."""
    unit, first = summary.RateUnit.of(results), next(iter(series.values()))
    figure = Figure(figsize=(11, 6.6))
    panels = figure.subplots(
        2, 2, gridspec_kw={"left": 0.06, "right": 0.98, "top": 0.87, "bottom": 0.08, "hspace": 0.4}
    )
    for axes, key in zip(panels.flat, ("delivered_mbps", "offered_mbps", "dropped_mbps", "latency_ms"), strict=True):
        name, divisor = ("ms", 1.0) if key == "latency_ms" else (unit.name, unit.mbps)
        for algorithm, frames in series.items():
            values = [None if frame[key] is None else frame[key] / divisor for frame in frames]
            axes.plot([frame["time"] for frame in frames], values, **line_style(algorithm))
        if key == "delivered_mbps":
            optimum = [frame["optimum_mbps"] / divisor for frame in first]
            axes.plot([frame["time"] for frame in first], optimum, color="black", linewidth=0.9, label="optimum")
        axes.axvspan(0, results["warmup_s"], color="#000000", alpha=0.06, linewidth=0, label="warm-up")
        for number, time in enumerate(events[:20], 1):
            axes.axvline(time, color="#888888", linewidth=0.8)
            axes.annotate(f" {number}", (time, 0.93), xycoords=("data", "axes fraction"))
        tidy(axes, f"{key.split('_')[0].capitalize()} ({name}, {summary.ENGINE_WORDS[results['engine']]})", "Time (s)")
        axes.set(xlim=(0, results["duration_s"]), ylim=(0, max(1.1 * axes.get_ylim()[1], 0.1)))
        axes.xaxis.set_major_locator(MaxNLocator(6))
        axes.yaxis.set_major_locator(MaxNLocator(4))
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="upper center", ncols=6, frameon=False)
    return as_svg(figure)
