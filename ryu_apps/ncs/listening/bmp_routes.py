"""The routes that the AS's routers hear from the cluster's links, as pmbmpd passes their BMP on."""

import json
import threading
import time
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from ryu_apps.ncs.as_paths import AsPaths, Path
from ryu_apps.ncs.feeds_config import Feeds
from ryu_apps.ncs.listening.flow_meter import Troubles
from ryu_apps.ncs.owners import Owners
from ryu_apps.process import log, warn_once

UNICAST = 1
STILL_LOADING = 0.01  # A session's first routes are still coming while a period adds more than this share.
MISSED_STATISTICS = 3
SAME_REPORT = 0.5  # Seconds. A report of statistics has a message for each counter.


class Route(NamedTuple):
    """All that matters of one. A full table has only a few that differ."""

    exit: int
    destination: int | None
    """The AS in whose prefixes it lies."""
    path: Path
    covers: frozenset[int]
    """The ASes that have prefixes inside it."""


_shared = lru_cache(maxsize=1 << 16)(Route)


class Table:
    """What one BGP neighbour has announced to one router."""

    def __init__(self) -> None:
        self._routes: dict[str, Route] = {}
        self.counts: Counter[Route] = Counter()

    def put(self, key: str, route: Route | None) -> None:
        if (old := self._routes.pop(key, None)) is not None:
            self.counts[old] -= 1
        if route is not None:
            self._routes[key] = route
            self.counts[route] += 1


@dataclass
class Session:
    """One router's connection."""

    port: int
    tables: dict[tuple[str, bool], Table] = field(default_factory=lambda: defaultdict(Table))
    """By the neighbour's address, and whether the routes have passed the import policy."""
    is_up: dict[str, bool] = field(default_factory=dict)
    """By the neighbour's address."""
    updates: int = 0
    updates_before: int = 0
    """At the last reading."""
    is_loaded: bool = False
    statistics_at: float | None = None
    statistics_every: float | None = None


class Heard(NamedTuple):
    """Links are known by their positions among the AS's exits."""

    paths: dict[tuple[int, int], set[Path]]
    """By exit and destination AS."""
    routed: set[tuple[int, int]]
    """Each is an exit, and a destination AS for which it has some route."""
    down: set[int]
    troubles: Troubles


class BmpRoutes:
    """The collector's thread adds to it, and the control loop's reads it."""

    def __init__(self, feeds: Feeds, own: int, owners: Owners, rest: int | None) -> None:
        """`owners` gives each prefix's AS, and `rest` is the one that stands for the rest of the Internet."""
        self._feeds, self._owners, self._rest = feeds, owners, rest
        self._as_paths = AsPaths(feeds.as_numbers, own, rest)
        self._router_at = feeds.router_at()
        peerings = enumerate(feeds.peerings)
        self._exit_to = {(link.router, address): exit_ for exit_, link in peerings for address in link.next_hops}
        self._path = lru_cache(maxsize=1024)(self._parsed_path)
        self._lock = threading.Lock()
        self._sessions: dict[int, Session] = {}
        """By router."""

    def take(self, lines: list[str]) -> None:
        with self._lock:
            for line in lines:
                try:
                    self._take(json.loads(line))
                except (ValueError, KeyError, TypeError, OSError):
                    warn_once("left out a BMP message that cannot be read. It may have been damaged")

    def lost(self, cause: str) -> None:
        """The routers connect again, and send all their routes."""
        with self._lock:
            self._sessions.clear()

    def read(self) -> Heard:
        """Call it once a period."""
        counts: Counter[Route] = Counter()
        troubles = {}
        with self._lock:
            for index, router in enumerate(self._feeds.routers):
                session = self._sessions.get(index)
                if trouble := _trouble_with(session):
                    troubles[f"{trouble} {index}"] = f"router {router.name!r} {trouble}"
                tables = session.tables if session else {}
                for (neighbour, is_post), table in tables.items():
                    if is_post or (neighbour, True) not in tables:
                        counts += table.counts
            down = {exit_ for exit_ in range(len(self._feeds.peerings)) if self._is_down(exit_)}

        paths: dict[tuple[int, int], set[Path]] = {}
        for route, _ in counts.most_common():
            # The rest of the Internet has every kind of path. The commonest on each link stands for them all.
            is_told = route.destination == self._rest and (route.exit, self._rest) in paths
            if route.destination is not None and not is_told:
                paths.setdefault((route.exit, route.destination), set()).add(route.path)
        routed = {(route.exit, covered) for route in counts for covered in route.covers}.union(paths)
        return Heard(paths, routed, down, troubles)

    def _is_down(self, exit_: int) -> bool:
        """A peer behind a route server has no session of its own, and counts as up."""
        peering = self._feeds.peerings[exit_]
        session = self._sessions.get(peering.router)
        states = (
            [session.is_up[address] for address in peering.next_hops if address in session.is_up] if session else []
        )
        return bool(states) and not any(states)

    def _take(self, message: dict[str, Any]) -> None:
        router = self._router_at.get(message["bmp_router"])
        if router is None:
            return
        name, port = self._feeds.routers[router].name, message["bmp_router_port"]
        session = self._sessions.get(router)
        if message["event_type"] == "log_init":
            log.info("router %r has opened %s BMP session", name, "a new" if session else "its")
            self._sessions[router] = Session(port)
        elif session is None or session.port != port:
            return  # From a session that a later one has replaced.
        elif message["event_type"] == "log_close":
            log.warning("router %r has closed its BMP session, as when it restarts. Its routes are forgotten", name)
            del self._sessions[router]
        elif not (message.get("is_out") or message.get("is_loc") or "rd" in message):  # The last is a VRF's.
            self._follow(router, session, message)

    def _follow(self, router: int, session: Session, message: dict[str, Any]) -> None:
        match message.get("bmp_msg_type"):
            case "route_monitor" if message["safi"] == UNICAST and "ip_prefix" in message:
                session.updates += 1
                if message["log_type"] != "delete":  # That only follows the end of a session.
                    table = session.tables[message["peer_ip"], bool(message.get("is_post"))]
                    prefix = message["ip_prefix"]
                    key = f"{prefix} {message['as_path_id']}" if "as_path_id" in message else prefix
                    table.put(key, self._route(router, message) if message["log_type"] == "update" else None)
            case "peer_up":
                session.is_up[message["peer_ip"]] = True
            case "peer_down":
                session.is_up[message["peer_ip"]] = False
                for is_post in (False, True):
                    session.tables.pop((message["peer_ip"], is_post), None)
            case "stats":
                now = time.monotonic()
                if session.statistics_at and now > session.statistics_at + SAME_REPORT:
                    session.statistics_every = max(session.statistics_every or 0.0, now - session.statistics_at)
                session.statistics_at = now

    def _route(self, router: int, message: dict[str, Any]) -> Route | None:
        """None for one that does not concern the cluster."""
        exit_ = self._exit_to.get((router, message.get("bgp_nexthop", "")))
        destination, covers = self._owners.around(message["ip_prefix"])
        if exit_ is None or (destination is None and not covers):
            return None
        path = () if destination is None else self._path(message.get("as_path", ""), destination)
        return _shared(exit_, destination, path, covers)

    def _parsed_path(self, text: str, destination: int) -> Path:
        """An AS set, in braces, is no AS of the atlas."""
        return self._as_paths.in_the_atlas([int(word) if word.isdecimal() else 0 for word in text.split()], destination)


def _trouble_with(session: Session | None) -> str | None:
    if session is None:
        return "has no BMP session"
    added, session.updates_before = session.updates - session.updates_before, session.updates
    session.is_loaded |= added <= STILL_LOADING * session.updates and session.updates > 0
    if not session.is_loaded:
        return "has yet to send all its routes by BMP"
    # BMP has no keepalives, so only missing statistics show that a session has been cut off.
    last, every = session.statistics_at, session.statistics_every
    if last and every and any(session.is_up.values()) and time.monotonic() > last + MISSED_STATISTICS * every:
        return "has stopped sending BMP statistics, so its routes may be old"
    return None
