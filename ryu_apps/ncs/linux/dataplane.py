"""The `Dataplane` interface, for kernel routers. A rule is a few iBGP routes, one for each of its links."""

import time
from collections.abc import Callable, Sequence
from typing import Protocol

from bpr.messages import OwnRoutes
from ncs_agents.backlog import Reading
from ncs_agents.rules import Rule
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.dataplane import Event, RuleLost
from ryu_apps.ncs.linux.injector import Injector
from ryu_apps.ncs.linux.kernel.detours import Detours
from ryu_apps.ncs.linux.kernel.inspector import Inspector
from ryu_apps.ncs.linux.kernel.mark_probe import MarkProbe
from ryu_apps.ncs.linux.lab_meter import LabMeter
from ryu_apps.ncs.linux.next_hops import NextHopReader
from ryu_apps.ncs.linux.orders import Orders, Unfit
from ryu_apps.ncs.linux.router_meter import RouterMeter
from ryu_apps.ncs.linux.watchdog import ROUTER_LOST, Order
from ryu_apps.process import emit, log, warn_once


class Meter(Protocol):
    """Counts the AS's traffic, and tells of links that go down or come up."""

    is_current: bool
    """Whether the last reading was of its own period."""
    ifindex: dict[str, int]

    def read(self) -> Reading: ...


class LinuxDataplane:
    def __init__(self, config: NcsConfig) -> None:
        assert config.linux
        self._config = config
        self._injector: Injector | None = None
        # The lab's routers are as the lab made them, and its NCS has no way into them.
        self._inspector = None if config.in_lab else Inspector(config, config.linux)
        self._detours = Detours(config, config.linux)
        self._installed: dict[int, Order] = {}
        self._is_inspected = True
        self._explained: set[str] = set()

    def subscribe(self, notify: Callable[[Event], None]) -> None:
        self._notify = notify
        config = self._config
        self._meter: Meter = LabMeter(config, notify) if config.in_lab else RouterMeter(config, notify)
        self._mark_probe = MarkProbe(config, notify)
        self._next_hops = NextHopReader(config, self._meter.ifindex)

    def in_control(self) -> bool:
        injector = self._injector
        if injector is None or not (injector.caught_up and self._meter.is_current):
            return False
        # A shadow has no rules, so it can watch before BIRD knows anything of it.
        return self._config.conduct.shadow or (injector.connected and self._is_inspected)

    def expect_reading(self, seconds: float) -> None:
        pass

    def read_counters(self) -> Reading:
        reading = self._meter.read()
        if self._inspector and self._injector and not self._config.conduct.shadow:
            self._inspect(self._inspector, self._injector)
            if self._config.profile.detours:
                self._mark_probe.probe()
        return reading

    def read_routes(self) -> OwnRoutes | None:
        try:
            return self._next_hops.read(self._injector.paths if self._injector and self._injector.connected else None)
        except OSError as error:
            warn_once(f"cannot read the routers' routes: {error}. No neighbour gets a rule that relies on them.")
            return None

    def objection(self, rule: Rule) -> str | None:
        is_shadow = self._config.conduct.shadow
        if self._injector is None or not self._injector.connected:
            return None if is_shadow else ROUTER_LOST
        try:
            order = self._orders.order(rule, 0.0, self._injector.paths)
            if self._inspector and not is_shadow:
                self._inspector.require_fit(order)
        except Unfit as reason:
            return self._explain(reason)
        return None

    def install(self, rules: Sequence[Rule], now: float) -> None:
        if not rules:
            return
        assert self._injector
        orders = []
        for rule in rules:
            try:
                order = self._orders.order(rule, time.monotonic() + rule.expires - now, self._injector.paths)
                if self._inspector:
                    self._inspector.require_fit(order)  # The routes may have changed since it was accepted.
            except Unfit as reason:
                self._lose(rule.target, reason)
            else:
                orders.append(order)
                self._detours.put(rule.target, rule.mark, order.until)
        earlier = [self._installed.get(order.target) for order in orders]
        only_renews = all(old and old.routes == new.routes for old, new in zip(earlier, orders, strict=True))
        self._installed |= {order.target: order for order in orders}
        self._injector.send([], orders, only_renews)
        self._apply_detours()

    def remove(self, targets: Sequence[int]) -> None:
        if not (targets and self._injector):
            return
        for target in targets:
            self._installed.pop(target, None)
            self._detours.remove(target)
        self._injector.send(targets, [], only_renews=False)
        self._apply_detours()

    def reconfigure(self, config: NcsConfig) -> None:
        linux = config.linux
        assert linux
        self._config = config
        self._orders = Orders(config, linux, self._meter.ifindex)
        if self._injector:
            return
        # An injector costs two processes, so it starts only once there could be a rule.
        if config.profile.member and (config.controller or config.local):
            as_number = linux.as_numbers[config.profile.as_]
            self._injector = Injector(linux, as_number, config.settings.hold_time, self._notify)
        else:
            emit("ready")

    def _apply_detours(self) -> None:
        try:
            self._detours.apply()
        except OSError as error:
            for target in self._detours.targets:
                self._lose(target, Unfit("nftables refused the detour", str(error)))

    def _inspect(self, inspector: Inspector, injector: Injector) -> None:
        try:
            faults = inspector.inspect(self._installed, sent_at=injector.caught_up_at if injector.caught_up else None)
        except OSError as error:
            warn_once(f"cannot read the routers' tables: {error}. The NCS reports nothing for such a period.")
            self._is_inspected = False
            return
        for target, reason in faults.items():
            self._lose(target, reason)
        # A report would deny such a rule, and the controller's loop check relies on the reports.
        self._is_inspected = not inspector.strays
        for prefix in inspector.strays[:1]:
            warn_once(f"a router has a rule for {prefix} that was not ordered. The NCS reports nothing until it goes.")

    def _lose(self, target: int, reason: Unfit) -> None:
        self._notify(RuleLost(target, self._explain(reason)))

    def _explain(self, reason: Unfit) -> str:
        if reason.detail and reason.detail not in self._explained:
            self._explained.add(reason.detail)
            log.warning("%s: %s", reason, reason.detail)
        return str(reason)
