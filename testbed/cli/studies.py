"""The commands that run experiments."""

import json
from collections import defaultdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from bpr.defaults import DEFAULT_ALGORITHM
from testbed.cli.options import Algorithms, Out, Period, Scale, ScenarioName, Simulate, prepared


def drill(
    scenario: ScenarioName = "demo",
    algorithms: Algorithms = DEFAULT_ALGORITHM,
    faults: Annotated[str, typer.Option(metavar="A,B", help="Default: all. docs/safety.md lists them.")] = "",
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

    chosen = ["dvr", *checked_algorithms(name for name in algorithms.split(",") if name.strip().lower() != "dvr")]
    loaded = prepared(scenario, None, period, scale, emulated=not simulate)
    loaded, planned = drill_scenario(loaded, faults.lower().replace(",", " ").split())
    series: dict[str, list[Any]] = defaultdict(list)

    def follow(kind: str, content: Any) -> None:
        if kind == "algorithm":
            console.print(f"{content}: {len(planned)} faults in {loaded.duration:.0f} s", style="bold")
        elif kind == "frame":
            series[content["algorithm"]].append({key: value for key, value in content.items() if key != "detail"})
            for event in content["events"] if not simulate else ():
                console.print(f"{content['time']:6.0f} s  {event}")

    with open_folder(out, f"{loaded.name}-drill") as folder:
        results = compare(loaded, chosen, "simulation" if simulate else "emulation", folder, follow)
        findings, unit = assess(planned, series), summary.RateUnit.of(results)
        with whole_file(folder.path / "drill.json") as file:
            json.dump({"format": 1, "engine": results["engine"], "findings": findings}, file, indent=1)
    rows = [
        [
            "Fault",
            "Algorithm",
            f"Delivered\n{unit.name}",
            "dvr, same\nfault",
            "Change",
            "TTL\nexp.",
            "Re-\ncovers",
            "Check",
        ]
    ]
    for found in findings:
        own, under_dvr = found["delivered_mbps"], found["dvr_delivered_mbps"]
        figures = [
            unit.number(own),
            unit.number(under_dvr),
            summary.percent(own / under_dvr - 1 if under_dvr else None),
        ]
        checks = [str(found["ttl_expired"]), "yes" if found["recovered"] else "NO", "ok" if found["passed"] else "FAIL"]
        rows.append([found["fault"], found["algorithm"], *figures, *checks])
    print_table(
        f"{loaded.name}, {summary.ENGINE_WORDS[results['engine']]}: one lifetime and one period into each fault", rows
    )
    console.print(*summary.caveats(results), f"Saved in {folder.path}.", sep="\n")
    if not all(found["passed"] for found in findings) or not all(run["valid"] for run in results["runs"]):
        raise typer.Exit(1)


def reproduce(
    studies: Annotated[str, typer.Option(metavar="A,B")] = "load,period,fairness,prefixes,size",
    draws: Annotated[
        int | None, typer.Option(min=1, max=1000, help="Of the capacities. Default: 3, or 100 with --full.")
    ] = None,
    full: Annotated[
        bool, typer.Option("--full", help="As in the paper: an hour a run, and every skewed case.")
    ] = False,
    out: Annotated[Path, typer.Option(metavar="DIR", help="An interrupted study resumes from here.")] = Path(
        "results/reproduce"
    ),
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler. Default: all local cores.")
    ] = None,
) -> None:
    """Redo the paper's five studies in the simulator, as plots and CSV."""
    from testbed.cli.terminal import console, print_table
    from testbed.results.folder import set_aside
    from testbed.studies import reproduce as study
    from testbed.studies.paper_runs import STUDIES
    from topologies.errors import InputError, suggestion

    chosen = list(dict.fromkeys(studies.lower().replace(",", " ").split())) or [""]
    for name in chosen:
        if name not in STUDIES:
            raise InputError(f"--studies: unknown study {name!r}. {suggestion(name, STUDIES)}")
    out.mkdir(parents=True, exist_ok=True)
    if moved := set_aside(out, ["claims.csv", *(f"{name}.{kind}" for name in chosen for kind in ("csv", "png"))]):
        console.print(f"Earlier plots and tables were moved to {moved}.")
    table = study.reproduce(chosen, draws or (100 if full else 3), full, out, dask)
    print_table("The paper's claims, and what the simulator gives on a synthetic backbone", table)
    console.print(f"Plots and CSV are in {out}.")


class Benchmark(StrEnum):
    DECISIONS = "decisions"
    PREFIXES = "prefixes"
    SIMULATOR = "simulator"
    QUALITY = "quality"
    SETTLING = "settling"
    FAULTS = "faults"
    LIARS = "liars"
    CONTROLLER = "controller"
    IMPORT = "import"
    AGREEMENT = "agreement"
    EMULATION = "emulation"


def bench(
    which: Annotated[Benchmark, typer.Argument(help="`agreement` and `emulation` need root.")] = Benchmark.DECISIONS,
) -> None:
    """Measure speed, memory or quality. docs/performance.md says what each benchmark does."""
    from testbed.benchmarks import BENCHMARKS
    from testbed.cli.terminal import print_table

    print_table(*BENCHMARKS[which]())
