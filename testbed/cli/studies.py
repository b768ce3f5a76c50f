"""The commands that run experiments."""

import json
from collections import defaultdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from bpr.defaults import DEFAULT_ALGORITHM
from testbed.cli.options import Algorithms, Dask, Out, Period, Scale, ScenarioName, Simulate, prepared

Faults = Annotated[str, typer.Option(metavar="A,B", help="Default: all. docs/safety.md lists them.")]
Studies = Annotated[str, typer.Option(metavar="A,B")]
Draws = Annotated[
    int | None, typer.Option(min=1, max=1000, help="Of the capacities and the traffic. Default: 3, or 100 with --full.")
]
Full = Annotated[bool, typer.Option("--full", help="As in the paper: an hour a run, and every skewed case.")]
StudyFolder = Annotated[Path, typer.Option(metavar="DIR", help="An interrupted study resumes from here.")]

QUICK_DRAWS = 3
FULL_DRAWS = 100


def _names(listed: str) -> list[str]:
    return listed.lower().replace(",", " ").split()


def drill(
    scenario: ScenarioName = "demo",
    algorithms: Algorithms = DEFAULT_ALGORITHM,
    faults: Faults = "",
    period: Period = None,
    simulate: Simulate = False,
    out: Out = None,
    scale: Scale = None,
) -> None:
    """Break the system in each way under load, and show what it costs against DVR with the same fault."""
    from testbed.api import compare
    from testbed.cli.terminal import console, open_folder, print_table
    from testbed.results import summary
    from testbed.results.files import whole_file
    from testbed.running.algorithms import checked_algorithms
    from testbed.studies.drill import assess, drill_scenario

    others = [name for name in algorithms.split(",") if name.strip().lower() != "dvr"]
    chosen = ["dvr", *checked_algorithms(others, emulated=not simulate)]
    loaded = prepared(scenario, None, period, scale, emulated=not simulate)
    loaded, planned = drill_scenario(loaded, _names(faults))
    series: dict[str, list[Any]] = defaultdict(list)

    def follow(kind: str, content: Any) -> None:
        if kind == "algorithm":
            console.print(f"{content}: {len(planned)} faults in {loaded.duration:.0f} s", style="bold")
        elif kind == "frame":
            series[content["algorithm"]].append({key: value for key, value in content.items() if key != "detail"})
            if not simulate:  # An emulated drill takes minutes, so it shows where it is.
                for event in content["events"]:
                    console.print(f"{content['time']:6.0f} s  {event}")

    with open_folder(out, f"{loaded.name}-drill") as folder:
        results = compare(loaded, chosen, "simulation" if simulate else "emulation", folder, follow)
        findings = assess(planned, series)
        with whole_file(folder.path / "drill.json") as file:
            json.dump({"format": 1, "engine": results["engine"], "findings": findings}, file, indent=1)

    how = summary.ENGINE_WORDS[results["engine"]]
    title = f"{loaded.name}, {how}: one lifetime and one period into each fault"
    print_table(title, _drill_table(findings, results))
    notes = summary.caveats(results)
    if any(finding["ttl_expired_converging"] for finding in findings):
        notes.append("TTLs that expire while BGP converges, or within a second of that, fail no check.")
    console.print(*notes, f"Saved in {folder.path}.", sep="\n")
    passed = all(finding["passed"] for finding in findings)
    valid = all(run["valid"] for run in results["runs"])
    if not (passed and valid):
        raise typer.Exit(1)


def _drill_table(findings: list[dict[str, Any]], results: dict[str, Any]) -> list[list[str]]:
    from testbed.results.summary import RateUnit, percent

    unit = RateUnit.of(results)
    figure_headings = [f"Delivered\n{unit.name}", "dvr, same\nfault", "Change"]
    check_headings = ["TTL\nexp.", "Re-\ncovers", "Check"]
    rows = [["Fault", "Algorithm", *figure_headings, *check_headings]]
    for finding in findings:
        delivered = finding["delivered_mbps"]
        under_dvr = finding["dvr_delivered_mbps"]
        change = delivered / under_dvr - 1 if under_dvr else None
        figures = [unit.number(delivered), unit.number(under_dvr), percent(change)]
        checks = [
            str(finding["ttl_expired"]),
            "yes" if finding["recovered"] else "NO",
            "ok" if finding["passed"] else "FAIL",
        ]
        rows.append([finding["fault"], finding["algorithm"], *figures, *checks])
    return rows


def reproduce(
    studies: Studies = "headline,load,period,forecast,fairness,prefixes,size",
    draws: Draws = None,
    full: Full = False,
    out: StudyFolder = Path("results/reproduce"),
    dask: Dask = None,
) -> None:
    """Redo the paper's studies in the simulator, as plots and CSV."""
    from testbed.cli.terminal import console, print_table
    from testbed.results.folder import set_aside
    from testbed.studies import reproduce as study
    from testbed.studies.paper_runs import STUDIES
    from topologies.errors import InputError, suggestion

    chosen = list(dict.fromkeys(_names(studies))) or [""]  # An empty list is refused as an unknown name.
    for name in chosen:
        if name not in STUDIES:
            raise InputError(f"--studies: unknown study {name!r}. {suggestion(name, STUDIES)}")
    out.mkdir(parents=True, exist_ok=True)
    outputs = ["claims.csv"]
    for name in chosen:
        outputs += [f"{name}.csv", f"{name}.png"]
    if moved := set_aside(out, outputs):
        console.print(f"Earlier plots and tables were moved to {moved}.")
    default_draws = FULL_DRAWS if full else QUICK_DRAWS
    table = study.reproduce(chosen, draws or default_draws, full, out, dask)
    print_table("The paper's claims, and what the simulator gives on a synthetic backbone", table)
    console.print(f"Plots and CSV are in {out}.")


class Benchmark(StrEnum):
    DECISIONS = "decisions"
    PREFIXES = "prefixes"
    SIMULATOR = "simulator"
    QUALITY = "quality"
    HEADROOM = "headroom"
    ASSESS = "assess"
    SEARCHES = "searches"
    SETTLING = "settling"
    FAIRNESS = "fairness"
    NOISE = "noise"
    IDLE = "idle"
    FAULTS = "faults"
    LIARS = "liars"
    CONTROLLER = "controller"
    IMPORT = "import"
    EXPORTS = "exports"
    DAY = "day"
    AGREEMENT = "agreement"
    EMULATION = "emulation"
    BGP = "bgp"
    BGP_PAPER = "bgp-paper"
    LIVE = "live"


def bench(
    which: Annotated[Benchmark, typer.Argument(help="The last five need root.")] = Benchmark.DECISIONS,
) -> None:
    """Measure speed, memory or quality. docs/performance.md says what each benchmark does."""
    from testbed.benchmarks import BENCHMARKS
    from testbed.cli.terminal import print_table

    print_table(*BENCHMARKS[which]())
