"""Believes the kernel, and not the order. Each period it finds the rules that an operator's routers must not keep."""

import json
import time
from collections import deque
from collections.abc import Iterator, Mapping
from typing import Any

from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.linux.kernel import ip_rules, main_table, read_back
from ryu_apps.ncs.linux.kernel.main_table import Check
from ryu_apps.ncs.linux.kernel.shell import Shell
from ryu_apps.ncs.linux.orders import Unfit, steered
from ryu_apps.ncs.linux.watchdog import Order, Route
from ryu_apps.ncs.linux_config import NEXT_HOP_TABLE, Linux, stand_in_for
from ryu_apps.process import in_background

NOT_AS_ORDERED = "the kernel does not hold it as ordered"
UNREADABLE = "a router cannot be read"
CHECKS_A_PERIOD = 1000  # Of the main table. With more prefixes under rules, they take turns.
BIRD_LAG = 1.0  # Seconds that a router may take to install what it has been sent.
SHORTEST_HOLD, LONGEST_HOLD = 2, 64  # Periods without a rule, after one was not as ordered. It doubles each time.
LIST_SETTINGS = [
    "ip -4 -Numeric -json rule",
    'rules=$(ip -6 -Numeric -json rule) && echo "$rules" || echo []',  # A kernel may have no IPv6.
    "ip -4 -json netconf",
]


def strictly_filtered(netconf: list[dict[str, Any]], linux: Linux, router: int) -> list[str]:
    """The peering interfaces that drop what comes in, once a rule has moved the way back to its source."""
    modes = {entry["interface"]: entry.get("rp_filter") for entry in netconf}
    interfaces = dict.fromkeys(peering.interface for peering in linux.peerings if peering.router == router)
    # The kernel takes the higher of the two, and loose is above strict.
    return [name for name in interfaces if {modes.get(name), modes.get("all")} & {"strict", "loose"} == {"strict"}]


class Inspector:
    def __init__(self, config: NcsConfig, linux: Linux) -> None:
        self.strays: list[str] = []
        """The prefixes for which the routers hold routes that nobody has ordered."""
        self._unfit: Unfit | None = Unfit(UNREADABLE)
        """Why they can take no rule at all."""
        self._linux = linux
        self._seconds = config.settings.period
        self._shells = list(map(Shell, linux.routers))
        self._expectations = [read_back.Expectation(linux, router) for router in range(len(linux.routers))]
        prefixes = steered(config)
        self._ip_rules = [
            [ip_rules.wanted(prefixes, version, router.inner_interfaces) for version in (4, 6)]
            for router in linux.routers
        ]
        self._last_wanted: dict[read_back.Place, read_back.Wanted] = {}
        self._last_routes: dict[int, list[Route]] = {}
        """By target: what `_last_wanted` was made from."""
        self._holds: dict[int, tuple[float, float]] = {}
        """By target: when its last hold ends, and how long that is."""
        self._checks: dict[int, tuple[object, list[Check]]] = {}
        """By target, with the prefixes that they were made for."""
        self._turns: deque[int] = deque()

    def inspect(self, orders: Mapping[int, Order], sent_at: float | None) -> dict[int, Unfit]:
        """The orders that have to go, by target. Raises OSError, also if a router is slow.

        `sent_at` is when the last change left for the routers, or None if it is still on its way.
        """
        is_lagging = sent_at is not None and time.monotonic() < sent_at + BIRD_LAG
        answers = [in_background(self._ask, router) for router in range(len(self._shells))]
        listings = [answer.result() for answer in answers]
        unfit = (fault for router, (settings, _) in enumerate(listings) for fault in self._faults(router, settings))
        self._unfit = next(unfit, None)
        if self._unfit:
            return dict.fromkeys(orders, self._unfit)
        faults = self._check_again(orders)
        if sent_at is not None:
            held = [read_back.held(routes) for _, routes in listings]
            faults |= self._not_as_ordered(orders, held, is_lagging)
        return faults

    def require_fit(self, order: Order) -> None:
        """Checks an order that is new, or has other prefixes than before. Raises Unfit."""
        if self._unfit:
            raise Unfit(str(self._unfit), self._unfit.detail)
        if order.target in self._holds and time.monotonic() < self._holds[order.target][0]:
            raise Unfit(NOT_AS_ORDERED)
        prefixes = {route.prefix for route in order.routes}, order.known
        if order.target in self._checks and self._checks[order.target][0] == prefixes:
            return
        checks = main_table.checks_for(order)
        try:
            for fault in self._overriding(checks).values():
                raise fault
        except OSError as error:
            raise Unfit(UNREADABLE, str(error)) from None
        self._checks[order.target] = prefixes, checks

    def _not_as_ordered(
        self, orders: Mapping[int, Order], held: list[dict[read_back.Place, str]], is_lagging: bool
    ) -> dict[int, Unfit]:
        """A router that may be lagging can also hold what was wanted at the last inspection."""
        allowed = self._last_wanted if is_lagging else {}
        if (routes := {target: order.routes for target, order in orders.items()}) != self._last_routes:
            self._last_routes, self._last_wanted = routes, read_back.wanted(orders)
        wanted = self._last_wanted
        self.strays = [prefix for own in held for _, prefix in own.keys() - wanted.keys() - allowed.keys()]
        faults = {}
        for shell, expected, own in zip(self._shells, self._expectations, held, strict=True):
            for place, entry in wanted.items():
                if expected.is_met(entry, own.get(place)) or orders[entry.target].until <= time.monotonic():
                    continue
                if not (is_lagging and expected.is_met(allowed.get(place), own.get(place))):
                    table, prefix = place
                    faults[entry.target] = Unfit(NOT_AS_ORDERED, f"{prefix}, in table {table} on {shell.name!r}")
        for target in faults:
            self._hold_down(target)
        return faults

    def _hold_down(self, target: int) -> None:
        now, longest = time.monotonic(), LONGEST_HOLD * self._seconds
        ended, length = self._holds.get(target, (-longest, 0.0))
        length = min(2 * length, longest) if now < ended + longest and length else SHORTEST_HOLD * self._seconds
        self._holds[target] = now + length, length

    def _check_again(self, orders: Mapping[int, Order]) -> dict[int, Unfit]:
        """The orders in force that would now override the operator."""
        self._checks = {target: entry for target, entry in self._checks.items() if target in orders}
        self._turns = self._turns or deque(self._checks)
        due: list[Check] = []
        while self._turns and len(due) < CHECKS_A_PERIOD:
            _, checks = self._checks.get(self._turns.popleft(), (None, []))
            due += checks
        faults = self._overriding(due)
        self._checks = {target: entry for target, entry in self._checks.items() if target not in faults}
        return faults

    def _overriding(self, checks: list[Check]) -> dict[int, Unfit]:
        failed = (check for shell in self._shells for check in main_table.failing(shell, checks, self._seconds))
        return {check.target: Unfit(*check.fault) for check in failed}

    def _ask(self, router: int) -> tuple[list[Any], list[str]]:
        """Its settings, and the lines of its routes."""
        script = "\n".join([*self._stand_in_routes(router), "set -e", *LIST_SETTINGS, *read_back.list_routes()])
        lines = self._shells[router].run(script, self._seconds)
        try:
            return list(map(json.loads, lines[: len(LIST_SETTINGS)])), lines[len(LIST_SETTINGS) :]
        except ValueError as error:
            raise OSError(f"ip prints no JSON: {error}") from None

    def _stand_in_routes(self, router: int) -> Iterator[str]:
        """BIRD learns them, and so finds the links. They are renewed, as they go whenever their link does."""
        for position, peering in enumerate(self._linux.peerings):
            if peering.router == router and peering.is_link_local:
                route = f"{stand_in_for(position)} via {peering.next_hop6} dev {peering.interface}"
                yield f"ip -6 route add {route} table {NEXT_HOP_TABLE} 2>/dev/null"

    def _faults(self, router: int, settings: list[Any]) -> Iterator[Unfit]:
        *rules, netconf = settings
        remedy = f"on {self._shells[router].name!r}; run `bpr doctor` with the NCS's file"
        if not all(map(ip_rules.are_as_wanted, rules, self._ip_rules[router])):
            yield Unfit("the router's ip rules are not the snippet's", remedy)
        if strictly_filtered(netconf, self._linux, router):
            yield Unfit("strict rp_filter would drop inbound traffic", remedy)
