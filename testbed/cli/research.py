"""The commands that redo the paper's studies and run the benchmarks."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import Dask, names_in

Studies = Annotated[str, typer.Option(metavar="A,B")]
Draws = Annotated[
    int | None, typer.Option(min=1, max=1000, help="Of the capacities and the traffic. Default: 3, or 100 with --full.")
]
Full = Annotated[bool, typer.Option("--full", help="As in the paper: an hour a run, and every skewed case.")]
StudyFolder = Annotated[Path, typer.Option(metavar="DIR", help="An interrupted study resumes from here.")]

QUICK_DRAWS = 3
FULL_DRAWS = 100


def reproduce(
    studies: Studies = "headline,load,period,forecast,fairness,prefixes,size",
    draws: Draws = None,
    full: Full = False,
    out: StudyFolder = Path("results/reproduce"),
    dask: Dask = None,
) -> None:
    """Redo the paper's studies in the simulator, as plots and CSV."""
    from testbed.cli.terminal import console, print_table
    from testbed.research.paper import reproduce as study
    from testbed.research.paper.runs import STUDIES
    from testbed.results.folder import set_aside
    from topologies.errors import InputError, suggestion

    chosen = list(dict.fromkeys(names_in(studies))) or [""]  # An empty list is refused as an unknown name.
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
    HOPS = "hops"
    MEMBERS = "members"
    TUNING = "tuning"
    ASSESS = "assess"
    SEARCHES = "searches"
    NARROWING = "narrowing"
    SETTLING = "settling"
    FAIRNESS = "fairness"
    FLOORS = "floors"
    PARAMETERS = "parameters"
    NOISE = "noise"
    IDLE = "idle"
    FAULTS = "faults"
    LIARS = "liars"
    CONTROLLER = "controller"
    IMPORT = "import"
    EXPORTS = "exports"
    DAY = "day"
    LISTENING = "listening"
    ROUTER = "router"
    AGREEMENT = "agreement"
    PROBES = "probes"
    CLUSTER = "cluster"
    SELECTION = "selection"
    SELECTION_PACKETS = "selection-packets"
    EMULATION = "emulation"
    BGP = "bgp"
    BGP_PAPER = "bgp-paper"
    LIVE = "live"


def bench(
    which: Annotated[Benchmark, typer.Argument(help="Those from `router` on need root.")] = Benchmark.DECISIONS,
) -> None:
    """Measure speed, memory or quality. docs/performance.md says what each benchmark does."""
    from testbed.cli.terminal import print_table
    from testbed.research.benchmarks import BENCHMARKS

    print_table(*BENCHMARKS[which]())
