"""The commands that look, and change nothing."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from testbed.cli.options import ScenarioName


def check(scenario: ScenarioName, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    """Validate a scenario, count what it holds, and name its busiest link."""
    from topologies import load_scenario
    from topologies.model.matrices import busiest_link, offered_over_time, peak_utilisation
    from topologies.parsing import units
    from topologies.parsing.wording import counted, quoted

    loaded = load_scenario(scenario)
    network = loaded.network
    counts = loaded.counts()
    exchanges = {port.exchange: None for port in network.ports}
    other_traffic = network.total_other_traffic
    if loaded.series_end:
        least, mean, most = offered_over_time(loaded.demands, loaded.duration)
        rates = {"offered_mbps": mean, "least_offered_mbps": least, "most_offered_mbps": most}
        traffic = "least {}, mean {}, most {}".format(*map(units.format_rate, (least, mean, most)))
    else:
        rates = {"offered_mbps": sum(demand.rate for demand in loaded.demands)}
        traffic = units.format_rate(rates["offered_mbps"])
    for note in loaded.notes:
        print(note, file=sys.stderr if as_json else sys.stdout)
    if as_json:
        counts |= {"exchanges": len(exchanges), "ports": len(network.ports)} if exchanges else {}
        rates |= {"other_traffic_mbps": other_traffic} if other_traffic else {}
        print(json.dumps(counts | {key: round(units.mbps(rate), 6) for key, rate in rates.items()}))
    else:
        nouns = {key: key.replace("_", " ").replace("ases", "ASes") for key in counts}
        listed = ", ".join(f"{count:,} {nouns[key]}" for key, count in counts.items())
        print(f"{scenario} is valid: {listed}, {traffic} in all.")
        if loaded.bursty:
            print("Some of the traffic comes in bursts, and counts here with its long-run mean.")
        if exchanges:
            print(
                f"It has {counted(len(exchanges), 'exchange')}, {quoted(exchanges)}, with {len(network.ports)} ports."
            )
        if other_traffic:
            print(f"Its links carry other traffic besides: {units.format_rate(other_traffic)}, added up over them.")
        in_the_run = (demand for demand in loaded.demands if demand.start < loaded.duration)
        print(busiest_link(peak_utilisation(in_the_run, network, loaded.routes), network))


def doctor(
    file: Annotated[
        Path | None, typer.Argument(metavar="[FILE]", help="A Linux AS's NCS file, to check its routers instead.")
    ] = None,
) -> None:
    """Say what this machine has and lacks, with the remedy."""
    if file:
        _check_routers(file)
    else:
        _check_machine()


def _check_routers(file: Path) -> None:
    from ryu_apps.config import ConfigError
    from ryu_apps.ncs.linux.doctor import WRONG, findings
    from testbed.cli.standalone import read_linux_ncs
    from topologies.errors import InputError

    try:
        found = list(findings(*read_linux_ncs(file)))
    except ConfigError as error:
        raise InputError(f"{file}: {error}") from None
    for level, text in found:
        print(f"{level:8}{text}")
    if any(level == WRONG for level, _ in found):
        print("Mend what is wrong before the NCS takes rules. Nothing has been changed.")
        raise typer.Exit(1)
    print("Nothing is wrong, and nothing has been changed.")


def _check_machine() -> None:
    from testbed.emulation.doctor import findings

    found = list(findings())
    for level, text in found:
        print(f"{level:8}{text}")
    if any(level == "MISSING" for level, _ in found):
        print("Emulation cannot run yet. `bpr simulate` needs none of this.")
        raise typer.Exit(1)
    print("Ready for emulation.")
