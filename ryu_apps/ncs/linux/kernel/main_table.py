"""Whether a router's main table forwards as its BIRD says, wherever a rule would take over from it.

The operator may keep a route out of the kernel, or put another in its place. A rule would override either. And if a
more specific route is missing there, a neighbour that was told of it would send the rule's traffic straight back.

A table of a million routes takes seconds to list, so the kernel is asked about single addresses.
"""

import json
import random
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from bpr.model.cidr import Cidr, parse_prefix
from ryu_apps.ncs.linux.feed import PrefixIndex
from ryu_apps.ncs.linux.kernel.ip_rules import MAIN_TABLE
from ryu_apps.ncs.linux.kernel.read_back import BIRD_PROTOCOL
from ryu_apps.ncs.linux.kernel.shell import Shell
from ryu_apps.ncs.linux.watchdog import Order
from ryu_apps.ncs.owners import FAMILIES, Span, spans_by_owner

FURTHER_ADDRESSES = 7  # To try, where the first has a route of its own that only the kernel knows.

Answer = dict[str, Any] | None
"""The route that an address takes. None if its packets are dropped."""


class Check(NamedTuple):
    """For a rule's own prefix, or for a more specific one inside it."""

    target: int
    prefix: Cidr
    spans: list[Span]
    """Its addresses that have no longer route in BIRD."""
    rule_length: int
    bgp_length: int | None
    """For a rule's own prefix: that of the route which it takes over from."""

    def verdict(self, answer: Answer) -> bool | None:
        """None if this address says nothing of the others."""
        if answer is None or int(answer.get("table", MAIN_TABLE)) != MAIN_TABLE:
            return None
        _, slash, digits = answer["dst"].replace("default", "/0").partition("/")
        length = int(digits) if slash else self.prefix.max_prefixlen
        if length > self.prefix.prefixlen:
            return None
        if self.bgp_length is None:
            return length > self.rule_length
        return length == self.bgp_length and answer.get("protocol") == BIRD_PROTOCOL

    @property
    def fault(self) -> tuple[str, str]:
        """The reason, and the detail for the log."""
        if self.bgp_length is None:
            return "a more specific route is not in the kernel", f"BIRD has {self.prefix}, and may announce it"
        return "the router does not forward by BGP's route", f"see `ip route show to match {self.prefix}`"


def checks_for(order: Order) -> list[Check]:
    ruled = PrefixIndex(route.prefix for route in order.routes)
    known = PrefixIndex(order.known)
    prefixes = list(map(parse_prefix, {route.prefix for route in order.routes}.union(order.known)))
    checks = []
    for position, spans in spans_by_owner({prefix: position for position, prefix in enumerate(prefixes)}).items():
        prefix = prefixes[position]
        rule, route = ruled.longest_match(prefix), known.longest_match(prefix)
        if rule and route:
            checks.append(
                Check(order.target, prefix, spans, rule.prefixlen, route.prefixlen if rule == prefix else None)
            )
    return checks


def failing(shell: Shell, checks: Sequence[Check], seconds: float) -> Iterator[Check]:
    """Raises OSError."""
    first = _verdicts(shell, checks, seconds)
    yield from (check for check, verdict in zip(checks, first, strict=True) if verdict is False)

    unsettled = [check for check, verdict in zip(checks, first, strict=True) if verdict is None]
    further = _verdicts(shell, unsettled * FURTHER_ADDRESSES, seconds)
    for position, check in enumerate(unsettled):
        own = further[position :: len(unsettled)]
        # A more specific prefix may well be a blackhole. A rule's own has to be seen in use.
        if False in own or (True not in own and check.bgp_length is not None):
            yield check


def look_up(shell: Shell, addresses: Sequence[str], seconds: float) -> list[Answer]:
    """The route that each takes, as if there were no rules. Raises OSError."""
    lines = shell.get_routes(addresses, seconds) if addresses else []
    answers = [line for line in lines if line.startswith(("[", "Command failed"))]
    if len(answers) != len(addresses):
        raise OSError(f"ip route get: {lines[0] if lines else 'no answer'}")
    return [json.loads(line)[0] if line.startswith("[") else None for line in answers]


def _verdicts(shell: Shell, checks: Sequence[Check], seconds: float) -> list[bool | None]:
    routes = look_up(shell, [str(_any_address(check.spans)) for check in checks], seconds)
    return [check.verdict(route) for check, route in zip(checks, routes, strict=True)]


def _any_address(spans: list[Span]) -> object:
    [span] = random.choices(spans, [span.last - span.first + 1 for span in spans])
    _, address = FAMILIES[span.version]
    return address(random.randint(span.first, span.last))
