"""Options that several commands share."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bpr.registry import ALGORITHM_CLASSES, BASELINES, DEFAULT_COMPARISON

if TYPE_CHECKING:
    from topologies.model.scenario import Scenario

ScenarioName = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A scenario file, topohub:GROUP/NAME, demo, legacy, cluster or paper.")
]
CONTROLLED_NAMES = f"{', '.join(ALGORITHM_CLASSES)}, or FILE.py:CLASS for your own"
ALGORITHM_NAMES = f"With no controller: {', '.join(BASELINES)}. With one: {CONTROLLED_NAMES}."
Algorithms = Annotated[str, typer.Option(metavar="A,B", help=ALGORITHM_NAMES)]
Duration = Annotated[str | None, typer.Option(metavar="TIME", help="Of each run, like 30s. Default: the scenario's.")]
Period = Annotated[
    str | None,
    typer.Option(
        metavar="TIME", help="Between reports, like 4s. Default: the scenario's, or one that fits this machine."
    ),
]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="The output folder. Default: a new one in results/.")]
Scale = Annotated[
    float | None,
    typer.Option(
        metavar="FACTOR", help="For all capacities, buffers and rates. Emulation's default fits this machine."
    ),
]
Dask = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler. Default: all local cores.")]
Simulate = Annotated[bool, typer.Option("--simulate", help="Use the fluid model, which needs no root.")]
USUAL_ALGORITHMS = ",".join(DEFAULT_COMPARISON)


def prepared(
    name: str, duration: str | None, period: str | None, scale: float | None, emulated: bool, watched: bool = False
) -> "Scenario":
    """The scenario, with the options applied, and checked against the engine. `watched` is for the dashboard."""
    from testbed.comparison.compare import require_runnable
    from testbed.emulation.sizing.scaling import scaled_to_machine
    from topologies import InputError, load_scenario
    from topologies.builder.scenario import with_duration, with_period
    from topologies.parsing import units

    scenario = load_scenario(name)
    for option, text, change in (("--duration", duration, with_duration), ("--period", period, with_period)):
        if text is None:
            continue
        with_unit = f"{text}s" if text[-1:].isdigit() else text
        try:
            scenario = change(scenario, units.seconds(with_unit))
        except ValueError as error:
            raise InputError(f"{option}: {error}.") from None
    if scale is not None and not (math.isfinite(scale) and 1e-12 <= scale <= 1e6):
        raise InputError("--scale: give a factor above 0, like 0.1.")
    require_runnable(scenario, "emulation" if emulated else "simulation")
    return scaled_to_machine(scenario, scale, watched) if emulated else scenario.scaled(scale or 1.0)


def names_in(listed: str) -> list[str]:
    return listed.lower().replace(",", " ").split()
