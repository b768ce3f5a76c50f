"""Checks the options of `bpr assess`, as they were typed. Each function raises InputError with a remedy."""

import csv
import re

from testbed.assessment.scope import USUAL_PORTS, Target
from testbed.assessment.search.case import with_members
from topologies.errors import InputError
from topologies.model.names import Names
from topologies.model.scenario import Scenario
from topologies.parsing import units

AMOUNT = re.compile(r"\s*([-+]?\d*[.,]?\d+)\s*([%x×]?)\s*", re.IGNORECASE)
LEAST_GROWTH, MOST_GROWTH = 0.01, 100
LEAST_UTILISATION = 0.05
SLOWEST_PORT = units.rate("1kbps")


def target(growth: str | None, utilisation: str | None, ports: str | None) -> Target:
    return Target(
        1.0 if growth is None else _growth(growth),
        1.0 if utilisation is None else _utilisation(utilisation),
        USUAL_PORTS if ports is None else _ports(ports),
    )


def membership(scenario: Scenario, members: str | None, never: str | None) -> tuple[Scenario, frozenset[int] | None]:
    """The scenario with these members, and any ASes that the user says will never join. Those are no members."""
    left_out = _ases(scenario, "--never", never) if never else frozenset()
    joined = frozenset(index for index, as_ in enumerate(scenario.network.ases) if as_.member) - left_out
    if members is not None:
        joined = _ases(scenario, "--members", members)
    if both := joined & left_out:
        raise InputError(f"--never: {scenario.network.ases[min(both)].name!r} is among the --members. Name it once.")
    return with_members(scenario, joined), None if never is None else left_out


def viewpoint(scenario: Scenario, name: str | None) -> int | None:
    return None if name is None else _as(scenario, "--as", name.strip())


def _growth(text: str) -> float:
    """A bare number is a factor, unless it is as likely a percentage or a fraction.

    >>> _growth("50%"), _growth("1.5x"), _growth("2")
    (1.5, 1.5, 2.0)
    """
    amount, sign = _amount(text)
    factor = round(1 + amount / 100, 9) if sign == "%" else amount
    if not LEAST_GROWTH <= factor <= MOST_GROWTH or not (sign or 1 <= amount < 5):
        raise InputError(
            f"--growth: write 50% for half as much again, or 1.5x for the same. It can be {LEAST_GROWTH}x to"
            f" {MOST_GROWTH}x."
        )
    return factor


def _utilisation(text: str) -> float:
    amount, sign = _amount(text)
    share = amount / 100 if sign == "%" or amount > 1 else amount
    if not LEAST_UTILISATION <= share <= 1 or sign not in ("", "%"):
        raise InputError(f"--utilisation: give a share of a link from {LEAST_UTILISATION:.0%} to 100%, like 80%.")
    return share


def _amount(text: str) -> tuple[float, str]:
    """The number is -inf, and so out of any range, if there is none."""
    found = AMOUNT.fullmatch(text[:40])
    return (float(found[1].replace(",", ".")), found[2]) if found else (-float("inf"), "")


def _ports(text: str) -> tuple[float, ...]:
    """Ports are spoken of as 100G, so the rest of the unit may be left out."""
    try:
        speeds = {units.rate(re.sub(r"(?<=[kMGT])$", "bps", speed.strip())) for speed in text.split(",")}
    except ValueError as error:
        raise InputError(f"--ports: {error}.") from None
    if min(speeds) < SLOWEST_PORT:
        raise InputError("--ports: give speeds of 1kbps or more, like 10Gbps,100Gbps.")
    return tuple(sorted(speeds))


def _ases(scenario: Scenario, option: str, text: str) -> frozenset[int]:
    """A name with a comma in it goes in double quotes, as in CSV."""
    listed = next(csv.reader([" ".join(text.splitlines())], skipinitialspace=True), [])
    if not (names := [name.strip() for name in listed if name.strip()]):
        raise InputError(f"{option}: name at least one AS, like {option} {scenario.network.ases[0].name}.")
    return frozenset(_as(scenario, option, name) for name in names)


def _as(scenario: Scenario, option: str, name: str) -> int:
    try:
        return Names(scenario.network.ases, scenario.network.routers).as_(name)
    except ValueError as error:
        raise InputError(f"{option}: {error}") from None
