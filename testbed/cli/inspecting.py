"""The commands that look, and change nothing."""

import json
from typing import Annotated

import typer

from testbed.cli.options import ScenarioName


def check(scenario: ScenarioName, as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False) -> None:
    """Validate a scenario, and count what it holds."""
    from topologies import load_scenario, units

    loaded = load_scenario(scenario)
    counts = loaded.counts()
    total = sum(demand.rate for demand in loaded.demands)
    if as_json:
        print(json.dumps(counts | {"offered_mbps": round(units.mbps(total), 6)}))
    else:
        nouns = {key: key.replace("_", " ").replace("ases", "ASes") for key in counts}
        listed = ", ".join(f"{count:,} {nouns[key]}" for key, count in counts.items())
        print(f"{scenario} is valid: {listed}, {units.format_rate(total)} in all.")


def doctor() -> None:
    """Say what this machine has and lacks, with the remedy."""
    from testbed.emulation.doctor import findings

    found = list(findings())
    for level, text in found:
        print(f"{level:8}{text}")
    if any(level == "MISSING" for level, _ in found):
        print("Emulation cannot run yet. `bpr simulate` needs none of this.")
        raise typer.Exit(1)
    print("Ready for emulation.")
