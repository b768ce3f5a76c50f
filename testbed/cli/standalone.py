"""The commands that run the controller and an NCS on their own."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from bpr.defaults import DEFAULT_ALGORITHM
from testbed.cli.options import ScenarioName

ConfigFile = Annotated[Path, typer.Argument(metavar="FILE", help="A file like those that `configure` writes.")]


def configure(
    scenario: ScenarioName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    algorithm: str = DEFAULT_ALGORITHM,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The controller's port.")] = 8080,
    shadow: Annotated[bool, typer.Option("--shadow", help="Have each NCS log proposals and install nothing.")] = False,
) -> None:
    """Write configuration files, with new credentials, for a scenario's controller and each NCS."""
    from bpr.algorithms import STATIC
    from ncs_agents.profile import LocalPolicy
    from ryu_apps.config import Address
    from testbed.emulation.configs import Configs
    from testbed.emulation.layout import Layout
    from testbed.running.algorithms import checked_algorithms
    from testbed.running.runner import first_routing
    from topologies import InputError, load_scenario

    loaded, chosen = load_scenario(scenario), checked_algorithms([algorithm])[0]
    if chosen in STATIC:
        raise InputError(f"--algorithm: {chosen} has no controller. Choose another, like split.")
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out}: it is not empty, and may hold credentials in use. Choose a new folder.")
    layout = Layout(loaded.network)
    configs = Configs(layout, loaded.settings, first_routing(loaded, chosen), Address(port=port), chosen)
    configs.policies = [LocalPolicy(shadow=shadow)] * len(configs.policies)
    out.mkdir(mode=0o700, parents=True, exist_ok=True)
    configs.controller().write(out / "controller.json", indent=1)
    for system, name in enumerate(layout.system_names):
        configs.ncs(system).write(out / f"ncs-{name}.json", indent=1)
    print(f"Wrote controller.json and {len(layout.system_names)} NCS files in {out}. Give each AS only its own.")


def controller(file: ConfigFile) -> None:
    """Run the controller on its own."""
    _launch("controller", file)


def ncs(file: ConfigFile) -> None:
    """Run one AS's NCS on its own, beside its switches."""
    _launch("ncs", file)


def _launch(role: str, file: Path) -> None:
    # A new interpreter, because eventlet has to be loaded before everything else.
    os.execv(sys.executable, [sys.executable, "-P", "-m", "ryu_apps.launch", role, str(file)])
