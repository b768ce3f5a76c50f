"""The `Dataplane` interface, for routers that are only listened to. Nothing here can reach one."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import replace

from bpr.messages import OwnRoutes
from ncs_agents.backlog import Reading
from ncs_agents.rules import Rule
from ryu_apps.config import ConfigError
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.dataplane import Event, LinkChanged
from ryu_apps.ncs.listening.bmp_routes import BmpRoutes
from ryu_apps.ncs.listening.collectors import Collector
from ryu_apps.ncs.listening.flow_meter import FlowMeter, Troubles
from ryu_apps.ncs.listening.flow_records import FlowParser
from ryu_apps.ncs.listening.next_hops import NextHops
from ryu_apps.ncs.owners import Owners
from ryu_apps.process import emit, log

FLOW_COLLECTORS = {"nfacctd": ("netflow_port", ("ipfix", "netflow")), "sfacctd": ("sflow_port", ("sflow",))}
"""Each with the key of its port, and the kinds of export that it takes."""
LOADS_EVERY = 60  # Seconds between the lines that give them.


class ListeningDataplane:
    def __init__(self, config: NcsConfig) -> None:
        """Raises ConfigError."""
        assert config.feeds
        self._config, self._feeds = config, config.feeds
        feeds, profile, prefixes = config.feeds, config.profile, config.profile.prefixes
        feeds.require_filled_in()
        targets = {prefix: target for target in prefixes.finest for prefix in prefixes.real(target)}
        ases = {prefix: prefixes.origin.item(target) for prefix, target in targets.items()}
        if not set(ases.values()) - {profile.as_}:
            raise ConfigError(
                "profile.announced: no other AS has prefixes. List them in the scenario, and configure again."
            )
        rest = next((as_ for prefix, as_ in ases.items() if prefix.prefixlen == 0), None)

        self._meter = FlowMeter(config, rest)
        self._bmp = BmpRoutes(feeds, profile.as_, Owners(ases), rest)
        without_prefixes = set(range(prefixes.as_count)) - {profile.as_, *ases.values()}
        self._next_hops = NextHops(profile.arcs, prefixes.as_count, without_prefixes)
        self._flow_collectors = []
        for program, (key, kinds) in FLOW_COLLECTORS.items():
            if allowed := feeds.addresses_sending(kinds):
                parser = FlowParser(feeds, profile, Owners(targets), self._meter.add, self._meter.lost)
                self._flow_collectors.append(Collector(program, feeds, key, allowed, parser))
        self._bmp_collector = Collector("pmbmpd", feeds, "bmp_port", list(feeds.router_at()), self._bmp)
        self._routes: OwnRoutes | None = None
        self._routed: set[tuple[int, int]] = set()
        self._last_sound: Reading | None = None
        self._troubles: Troubles | None = None
        self._warm_at = time.monotonic() + feeds.late + 2 * config.settings.period
        self._loads_logged_at = -math.inf

    def subscribe(self, notify: Callable[[Event], None]) -> None:
        self._notify = notify
        for collector in (*self._flow_collectors, self._bmp_collector):
            collector.start()
        seconds = self._warm_at - time.monotonic()
        log.info("listening on %s. The first figures take up to %.0f s", self._feeds.host, seconds)

    def in_control(self) -> bool:
        return self._routes is not None

    def expect_reading(self, seconds: float) -> None:
        pass

    def read_counters(self) -> Reading:
        for collector in self._flow_collectors:
            collector.look_for_drops()
        measured, heard = self._meter.read(), self._bmp.read()
        troubles = measured.troubles | heard.troubles
        self._explain(troubles)
        self._routes = None if troubles else self._next_hops.update(measured.samples, heard)
        if measured.troubles:  # Missing data must not pass for an idle link, even in the forecast.
            return replace(self._last_sound or _blank(measured.reading), current=False)
        if not heard.troubles:
            self._routed = heard.routed
            for position, arc in enumerate(self._config.profile.arcs):
                self._notify(LinkChanged(arc, up=position not in heard.down))
        self._last_sound = measured.reading
        self._tell_loads(measured.reading)
        return measured.reading

    def read_routes(self) -> OwnRoutes | None:
        return self._routes

    def objection(self, rule: Rule) -> str | None:
        profile = self._config.profile
        wanted = {(profile.arcs.index(arc), profile.prefixes.origin.item(rule.target)) for arc in rule.arcs}
        # A detour's neighbour routes by way of this AS, and so announces nothing to it.
        return None if wanted <= self._routed or rule.mark else "the neighbour announces no route"

    def install(self, rules: Sequence[Rule], now: float) -> None:
        assert not rules, "its file allows only shadow mode"

    def remove(self, targets: Sequence[int]) -> None:
        assert not targets

    def reconfigure(self, config: NcsConfig) -> None:
        self._config = config
        self._meter.reconfigure(config)

    def _explain(self, troubles: Troubles) -> None:
        """Each is logged when it begins. Those of the first periods are only to be expected."""
        if troubles and self._troubles is None and time.monotonic() < self._warm_at:
            return
        for key, trouble in troubles.items():
            if key not in (self._troubles or ()):
                log.warning("%s. The NCS reports nothing meanwhile", trouble)
        if troubles:
            emit("silent", causes=list(troubles.values()))
        elif self._troubles != {}:
            log.info("all the feeds are sound, so the NCS reports")
            emit("ready")
        self._troubles = troubles

    def _tell_loads(self, reading: Reading) -> None:
        assert reading.other and reading.margin is not None
        rates = 8 * (reading.offered.sum(axis=1) + reading.other.offered) / reading.seconds
        emit("loads", offered_bps=rates.round().tolist(), margin=reading.margin.round(4).tolist())
        if time.monotonic() >= self._loads_logged_at + LOADS_EVERY:
            self._loads_logged_at = time.monotonic()
            links = zip(self._feeds.peerings, rates, reading.margin, strict=True)
            loads = [
                f"{link.name}: {f'{rate / 1e6:,.1f} Mbit/s ±{margin:.1%}' if rate else 'no samples'}"
                for link, rate, margin in links
            ]
            log.info("offered, with 95%% confidence: %s", "; ".join(loads))


def _blank(reading: Reading) -> Reading:
    """Before the first sound period. A damaged record could otherwise stay in the forecast."""
    return replace(reading, entered=0 * reading.entered, dropped=0 * reading.dropped)
