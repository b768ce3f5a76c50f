"""The commands that run the controller and an NCS on their own."""

import os
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bpr.registry import DEFAULT_ALGORITHM
from testbed.cli.options import CONTROLLED_NAMES, ScenarioName

if TYPE_CHECKING:
    from bpr.model.network import Network
    from ryu_apps.ncs.config import NcsConfig
    from ryu_apps.ncs.linux_config import Linux

ConfigFile = Annotated[Path, typer.Argument(metavar="FILE", help="A file like those that `configure` writes.")]
Algorithm = Annotated[
    str, typer.Option(metavar="NAME", help=f"For the controller: {CONTROLLED_NAMES}. With local, there is none.")
]
Shadow = Annotated[
    bool | None,
    typer.Option(
        "--shadow/--no-shadow", help="Have each NCS log proposals and install nothing. Default: Linux ASes do."
    ),
]


def configure(
    scenario: ScenarioName,
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    algorithm: Algorithm = DEFAULT_ALGORITHM,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The controller's port.")] = 8080,
    shadow: Shadow = None,
    password: Annotated[
        bool, typer.Option("--password", help="Give each Linux AS's BGP sessions for rules one.")
    ] = False,
    pilot: Annotated[
        list[str] | None,
        typer.Option(metavar="AS", help="This AS's NCS only listens to flows and BMP, and records. Repeat it."),
    ] = None,
    record: Annotated[bool, typer.Option("--record", help="Have every NCS record, for `import`.")] = False,
) -> None:
    """Write configuration files, with new credentials, for a scenario's controller and each NCS."""
    from bpr.algorithms import STATIC
    from testbed.comparison.algorithms import checked_algorithms
    from testbed.emulation.operators_files import OperatorsFiles, write_all_or_none
    from topologies import InputError, load_scenario

    loaded = load_scenario(scenario)
    chosen = checked_algorithms([algorithm], emulated=False)[0]
    if chosen in STATIC:
        raise InputError(f"--algorithm: {chosen} is static, and has no controller or NCS. Choose another, like split.")
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out}: it is not empty, and may hold credentials in use. Choose a new folder.")
    pilots = {_pilot(name, loaded.network, chosen) for name in pilot or ()}
    files = OperatorsFiles(loaded, chosen, port, shadow, password, pilots, record)
    write_all_or_none(out, files.texts())

    written = f"{len(loaded.network.ases)} NCS files"
    print(f"Wrote {'controller.json and ' * files.has_controller}{written} in {out}. Give each AS only its own.")
    if any(out.glob("bird-*.conf")):
        print(
            "Each kernel router has a bird-ROUTER.conf to include. In its NCS's file, put the real interfaces and next"
            " hops under linux.peerings, and check them with `bpr doctor FILE`: see docs/bgp.md."
        )
    if pilots:
        print("In each pilot's file, fill in the blanks under `feeds`: see docs/pilot.md.")
    if any(is_shadow for as_, is_shadow in enumerate(files.shadows) if as_ not in pilots):
        print("An NCS in shadow mode installs nothing, until conduct.shadow in its file is set to false.")
    if len(loaded.detours_stated) < len(loaded.network.ases):
        print("An AS takes no detours, unless the scenario or its own profile.detours says that it does.")


def _pilot(name: str, network: "Network", algorithm: str) -> int:
    from topologies.errors import InputError, suggestion

    positions = {as_.name.casefold(): position for position, as_ in enumerate(network.ases)}
    position = positions.get(name.strip().casefold())
    if position is None:
        raise InputError(f"--pilot: there is no AS {name!r}. {suggestion(name, [as_.name for as_ in network.ases])}")
    if not network.ases[position].member:
        raise InputError(f"--pilot: {name} is not a member. Take `member: false` out of the scenario.")
    if not any(as_.announces for other, as_ in enumerate(network.ases) if other != position):
        raise InputError("--pilot: flows are told apart by their addresses. List the other ASes' real `prefixes`.")
    if algorithm == "local":
        raise InputError("--pilot: such an NCS cannot steer, as `local` would have it. Leave out --algorithm.")
    return position


def snippet(
    file: ConfigFile,
    router: Annotated[str | None, typer.Argument(metavar="[ROUTER]", help="Needed if the AS has several.")] = None,
) -> None:
    """Print a Linux router's part of bird.conf, with its ip rules, for an NCS's file as it is now."""
    from ryu_apps.ncs.linux.snippet import bird_snippet
    from topologies.errors import InputError

    config, linux = read_linux_ncs(file)
    names = [entry.name for entry in linux.routers]
    if router is None and len(names) == 1:
        [router] = names
    if router not in names:
        raise InputError(f"{file}: name one of its routers: {', '.join(map(repr, names))}.")
    print(bird_snippet(config, names.index(router)), end="")


def read_linux_ncs(file: Path) -> "tuple[NcsConfig, Linux]":
    from ryu_apps.config import ConfigError
    from ryu_apps.ncs.config import NcsConfig
    from topologies.errors import InputError

    try:
        config = NcsConfig.read(file)
    except ConfigError as error:
        raise InputError(f"{file}: {error}") from None
    if config.linux is None:
        raise InputError(f"{file}: it has no 'linux' section. Give the file of an AS with `dataplane: linux`.")
    return config, config.linux


def controller(file: ConfigFile) -> None:
    """Run the controller on its own."""
    _launch("controller", file)


def ncs(file: ConfigFile) -> None:
    """Run one AS's NCS on its own, beside its routers."""
    _launch("ncs", file)


def readmit(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The controller's configuration file.")],
    name: Annotated[str | None, typer.Argument(metavar="[AS]", help="Without it, list the evicted ASes.")] = None,
) -> None:
    """Let an evicted AS back into the cluster, whether or not the controller is running."""
    from ryu_apps.config import ConfigError
    from ryu_apps.controller.config import ControllerConfig
    from ryu_apps.controller.evictions import EvictionStore
    from topologies.errors import InputError, suggestion

    try:
        evictions = EvictionStore(ControllerConfig.read(file).evictions_folder(file))
    except ConfigError as error:
        raise InputError(f"{file}: {error}") from None
    if name is None:
        findings = [f"{record.name}: it {record.finding}." for record in evictions.records.values()]
        print("\n".join(findings) or "No AS is evicted.")
    elif name in evictions.records:
        evictions.remove(name)
        print(f"{name} is readmitted.")
    else:
        remedy = suggestion(name, evictions.records) if evictions.records else "No AS is."
        raise InputError(f"{evictions.folder}: {name!r} is not evicted. {remedy}")


def _launch(role: str, file: Path) -> None:
    # A new interpreter, because eventlet has to be loaded before everything else.
    os.execv(sys.executable, [sys.executable, "-P", "-m", "ryu_apps.launch", role, str(file)])
