"""report.html: one file that opens offline, and prints. Its rates are in the network's own units."""

from collections import defaultdict
from typing import Any

import numpy as np

from bpr.model.network import Network
from testbed.results import live_summary, summary
from testbed.results.pages import render_page
from testbed.results.report.ases import Ases
from testbed.results.report.links import Links
from testbed.results.report.over_time import OverTime
from testbed.results.summary import RateUnit
from testbed.run.frames import Frame
from topologies.model.scenario import WARMUP_PERIODS

DRAIN_WORTH_A_NOTE = 0.005  # Of what was delivered.
SMALLEST_SHOWN = 0.05  # Less would be rounded to 0.0.
MOST_COMPARISONS = 2  # Of a live run. Each takes about three pages.


class Comparison:
    """Runs, or stretches of a live run, that met the same traffic on the same links."""

    def __init__(
        self,
        results: dict[str, Any],
        runs: list[dict[str, Any]],
        featured: dict[str, Any],
        network: Network | None,
        title: str = "",
    ) -> None:
        self.title = title
        self.how = summary.ENGINE_WORDS[results["engine"]]
        self.unit = RateUnit.unscaled(results)
        by_name = {summary.marked_name(run): run for run in runs}
        self.featured = summary.marked_name(featured)
        mapped = [name for name in by_name if name in ("dvr", self.featured)]
        self.links = Links(network, by_name, mapped, self.unit) if network else None
        self.ases = Ases(results["as_names"], by_name, self.featured, self.unit)


def render_report(results: dict[str, Any], series: dict[str, list[Frame]], network: Network | None = None) -> str:
    """Without the network, it has no map and no bottlenecks."""
    unit = RateUnit.unscaled(results)
    runs = results["runs"]
    # A run that ended early is compared with no other, as it did not meet all of the traffic.
    whole_runs = [run for run in runs if "ended_early" not in run] or runs
    comparison = Comparison(results, whole_runs, summary.featured(results) or whole_runs[-1], network)
    first_run = next(iter(series.values()))
    events = _events(series)
    warm_up = [(0.0, results["warmup_s"])]
    return render_page(
        "testbed.results",
        "report.html",
        **_common(results, "results", _drain_notes(results, unit)),
        verdict=[summary.verdict(results, unit), *comparison.ases.harm(only=comparison.featured)],
        overview=summary.comparison(results, unit),
        chart=OverTime(results, unit, series, first_run, [time for time, _ in events], warm_up).chart(),
        events=events,
        comparisons=[comparison],
    )


def render_live_report(results: dict[str, Any], points: list[Frame], network: Network) -> str:
    unit = RateUnit.unscaled(results)
    stretches = results["stretches"]
    comparisons = [_compared(results, group, network) for group in live_summary.groups(results)[:MOST_COMPARISONS]]
    harm = [sentence for first in comparisons[:1] for sentence in first.ases.harm(only=first.featured)]
    bounds = [0, *(stretch[key] for stretch in stretches for key in ("from_s", "to_s")), results["duration_s"]]
    settling = list(zip(bounds[::2], bounds[1::2], strict=True))
    events = [(event["time_s"], event["event"]) for event in results["events"]]
    return render_page(
        "testbed.results",
        "live.html",
        **_common(results, "live run", []),
        verdict=[live_summary.verdict(results, unit), *harm],
        overview=live_summary.table(results, unit),
        has_simulated_dvr=live_summary.has_simulated_dvr(results),
        chart=OverTime(results, unit, _by_algorithm(points), points, [time for time, _ in events], settling).chart(),
        events=events,
        comparisons=comparisons,
        settling_periods=WARMUP_PERIODS,
        shortest_s=(WARMUP_PERIODS + 1) * results["period_s"] + 1,
    )


def _common(results: dict[str, Any], kind: str, more_caveats: list[str]) -> dict[str, Any]:
    caveats = [note for note in summary.caveats(results) if note != summary.scale_note(results["scale"])]
    return {
        "results": results,
        "title": f"{results['scenario']['name']}: {summary.ENGINE_WORDS[results['engine']]} {kind}",
        "warnings": summary.warnings(results),
        "scale": _scale(results),
        "caveats": caveats + more_caveats,
        "flagged_links": summary.flagged_links(results),
    }


def _scale(results: dict[str, Any]) -> str | None:
    if results["scale"] == 1:
        return None
    offered = results["runs"][0]["offered_mbps"]
    traffic = f"{RateUnit.suiting(offered).text(offered)} of {summary.ENGINE_WORDS[results['engine']]} traffic"
    factor = np.format_float_positional(results["scale"], precision=6, fractional=False, trim="-")
    return (
        f"It ran with all capacities, buffers and rates scaled by {factor}, on {traffic}."
        " This page divides the rates by that factor, to give the network's own units."
        " Latency and counts are as measured, and so is everything in the other files."
    )


def _compared(results: dict[str, Any], group: list[int], network: Network) -> Comparison:
    stretches = results["stretches"]
    numbers = summary.listed([str(index + 1) for index in group])
    featured = stretches[live_summary.featured(results, group)]
    title = f"stretch{'es' if len(group) > 1 else ''} {numbers} ({live_summary.conditions(results, featured)})"
    members = sorted((stretches[index] for index in group), key=lambda stretch: stretch["algorithm"] != "dvr")
    return Comparison(results, members, featured, network, title)


def _events(series: dict[str, list[Frame]]) -> list[tuple[float, str]]:
    """Those of the scenario happen in every run. Any other, such as a death, is given with its algorithm."""
    seen_under: dict[tuple[float, str], list[str]] = defaultdict(list)
    for algorithm, frames in series.items():
        for frame in frames:
            if frame["events"]:
                seen_under[frame["time"], "; ".join(frame["events"])].append(algorithm)
    events = []
    for (time, text), algorithms in sorted(seen_under.items()):
        in_all = len(algorithms) == sum(frames[-1]["time"] >= time for frames in series.values())
        events.append((time, text if in_all else f"{text} (under {summary.listed(algorithms)})"))
    return events


def _by_algorithm(points: list[Frame]) -> dict[str, list[Frame]]:
    """Each algorithm's line goes on from the point before its own, and has gaps while others run."""
    series: dict[str, list[Frame]] = defaultdict(list)
    for before, point in zip([points[0], *points], points, strict=False):
        line = series[point["algorithm"]]
        if before["algorithm"] != point["algorithm"]:
            line += [{"time": before["time"]}, before]
        line.append(point)
    return series


def _drain_notes(results: dict[str, Any], unit: RateUnit) -> list[str]:
    """Why a run's line in the chart can lie above its figure in the table."""
    notes = []
    for run in results["runs"]:
        drained = run.get("drained_mbps", 0)  # Not in every format-1 file.
        if drained > DRAIN_WORTH_A_NOTE * run["delivered_mbps"] and drained >= SMALLEST_SHOWN * unit.mbps:
            notes.append(
                f"Under {run['algorithm']}, a further {unit.text(drained)} arrived from queues that had filled"
                " during the warm-up. The chart shows that, and the tables leave it out."
            )
    return notes
