"""Progress and tables in the terminal. Users' text is never read as markup."""

import os
import sys
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table

from testbed.results import live_summary, summary
from testbed.results.folder import OURS, OutputFolder, default_folder
from testbed.results.report.ases import Ases
from topologies.model.scenario import Scenario

console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
LINES_PER_FRAME = 8
BAR_WIDTH = 20


def open_folder(out: Path | None, name: str, outputs: Sequence[str] = OURS) -> closing[OutputFolder]:
    folder = OutputFolder(out or default_folder(name), outputs)
    if folder.moved_to:
        console.print(f"Earlier results in {folder.path} were moved to {folder.moved_to}.")
    return closing(folder)


def print_if_read(line: str) -> None:
    """For a server, which goes on when whatever took its output has ended. All later output is then dropped."""
    try:
        print(line, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def print_size(scenario: Scenario) -> None:
    counts = scenario.counts()
    console.print(
        f"{scenario.name}: {counts['ases']} ASes, {counts['routers']} routers, {counts['peering_links']} peering links."
    )


def print_scenario(scenario: Scenario, with_notes: bool = True) -> None:
    print_size(scenario)
    if scenario.description:
        console.print(scenario.description, soft_wrap=False)
    if scenario.scale != 1:
        console.print(f"Capacities, buffers and rates are scaled by {scenario.scale:g}.")
    for note in scenario.notes if with_notes else ():
        console.print(note)


def print_table(title: str, rows: Sequence[Sequence[str]]) -> None:
    """The first row is the heading."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    first, *others = rows[0]
    table.add_column(first, overflow="fold", no_wrap=len(others) > 5)  # In a wide table, names would be broken first.
    for heading in others:
        table.add_column(heading, justify="right", overflow="fold")
    for row in rows[1:]:
        table.add_row(*row)
    console.print(f"\n{title}", style="bold")
    console.print(table)


def print_results(results: dict[str, Any]) -> None:
    how, unit = summary.ENGINE_WORDS[results["engine"]], summary.RateUnit.of(results)
    early = results["runs"][0].get("ended_early")  # If the first did, it is the only one.
    start, end = (early["means_from_s"], early["time_s"]) if early else (results["warmup_s"], results["duration_s"])
    span = f"{start:g} s to {end:g} s"
    print_table(f"{results['scenario']['name']}, {how}: means from {span}", summary.comparison(results))
    console.print(summary.verdict(results), style="bold")
    if best := summary.featured(results):
        runs = {summary.marked_name(run): run for run in results["runs"]}
        for sentence in Ases(results["as_names"], runs, best["algorithm"], unit).harm(only=best["algorithm"]):
            console.print(sentence)
    _print_caveats(results)


def print_live_results(results: dict[str, Any]) -> None:
    unit = summary.RateUnit.of(results)
    if results["stretches"]:
        title = f"{results['scenario']['name']}, {summary.ENGINE_WORDS[results['engine']]}: means of each stretch"
        print_table(title, live_summary.narrow_table(results, unit))
    console.print(live_summary.verdict(results, unit), style="bold")
    _print_caveats(results)


def _print_caveats(results: dict[str, Any]) -> None:
    for warning in summary.warnings(results):
        console.print(warning, style="bold")
    for caveat in summary.caveats(results):
        console.print(caveat)


class Progress:
    """A line a second in emulation. A simulation outruns its reader, so it shows one line that moves."""

    def __init__(self, emulated: bool, duration: float) -> None:
        self.emulated = emulated
        self.duration = duration
        self.algorithm = ""

    def __call__(self, kind: str, content: Any) -> None:
        if kind == "algorithm":
            self.algorithm = content
            if self.emulated:
                console.print(f"\n{content}: building the network…", style="bold")
        elif kind == "started" and self.emulated:
            reached = f"{content['as_pairs_reached']} of {content['as_pairs']} AS pairs reach each other"
            console.print(f"Routed in {content['setup_s']:.1f} s: {reached}. Starting the traffic.")
        elif kind == "frame" and self.emulated:
            self._frame(content)
        elif kind == "frame" and console.is_terminal:
            print(f"Simulating {self.algorithm}: {content['time'] / self.duration:4.0%}", end="\r", flush=True)
        elif kind == "result" and not self.emulated:
            console.print(f"Simulated {self.algorithm} for {self.duration:g} s.")

    def _frame(self, frame: dict[str, Any]) -> None:
        for event in frame["events"]:
            console.print(f"          ▶ {event}", style="bold yellow")
        for line in frame["log"][:LINES_PER_FRAME]:
            console.print(line, style="cyan")
        if (more := len(frame["log"]) - LINES_PER_FRAME) > 0:
            console.print(f"          and {more} more, in logs/{self.algorithm}/rules.log", style="cyan")
        offered, delivered = frame["offered_mbps"], frame["delivered_mbps"]
        unit = summary.RateUnit.suiting(offered)
        filled = min(BAR_WIDTH, round(BAR_WIDTH * delivered / (offered or 1)))
        latency = "" if frame["latency_ms"] is None else f", latency {frame['latency_ms']:.0f} ms"
        console.print(
            f"{frame['time']:6.1f} s  {'█' * filled:·<{BAR_WIDTH}}"
            f"  delivered {unit.number(delivered)} of {unit.text(offered)}{latency}"
        )
