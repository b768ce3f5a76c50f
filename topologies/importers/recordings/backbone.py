"""Makes a scenario's network from what each recorded AS knew of it."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

from bpr.model.network import reverse_arc
from bpr.protocol.recording import SiteExit
from topologies.importers.draft import one_or_pair
from topologies.importers.recordings.reading import Recording
from topologies.parsing.units import format_rate

AMPLE = 4  # Times all the recorded links together: the speed of a link that no recording describes.


class Backbone:
    """Its links begin with the cluster's, in order, so that each arc keeps its number."""

    def __init__(self, recordings: Mapping[int, Recording], capacity: float | None, by_link: Collection[int]) -> None:
        """`capacity` is for the links that no recording describes. The ASes in `by_link` get a router for each link."""
        self._recordings = recordings
        self._cluster = cluster = next(iter(recordings.values())).head.site.cluster
        self._names = [as_.name for as_ in cluster.ases]
        self._exits: dict[int, tuple[SiteExit, float]] = {}
        """By arc, with its speed."""
        for as_, recording in recordings.items():
            head = recording.head
            for arc, exit_, speed in zip(cluster.exits_of(as_), head.site.exits, head.capacity_bps, strict=True):
                self._exits[arc] = exit_, speed / 8
        self.assumed_speed = capacity or float(f"{8 * AMPLE * sum(speed for _, speed in self._exits.values()):.2g}") / 8
        self.has_assumed_links = any(
            arc not in self._exits and reverse_arc(arc) not in self._exits for arc in self._arcs()
        )
        self._ases: dict[str, dict[str, Any]] = {}
        self._router_of: dict[int, str] = {}
        """By arc: the one that it leaves from."""
        for as_ in range(len(cluster.ases)):
            self._add_as(as_, as_ in by_link)
        self._exchanges: dict[str, dict[str, object]] = {}
        for arc in self._arcs():
            if (number := self._port_of(arc)) is not None:
                port = cluster.ports[number]
                speeds = one_or_pair(*(format_rate(speed / 8) for speed in port.capacity_bps))
                self._exchanges.setdefault(port.exchange, {})[self._router_of[arc]] = speeds
        self._links = [self._link(arc) for arc in self._arcs()[::2]]
        self._relations: list[dict[str, Any]] = [
            *({"provider": self._names[a], "customer": self._names[b]} for a, b in cluster.providers),
            *({"peers": [self._names[a], self._names[b]]} for a, b in cluster.peers),
        ]
        self.arc_beside = {arc: self._add_other_peers(arc) for arc in self._arcs_with_other_peers()}
        """By the arc that recorded it: the one that carries its port's traffic for peers outside the cluster."""

    def keys(self) -> dict[str, Any]:
        """Those of a scenario file."""
        keys = {
            "exits": "single" if self._cluster.single_exits else None,
            "ases": self._ases,
            "exchanges": self._exchanges,
            "links": self._links,
            "relations": self._relations,
        }
        return {key: value for key, value in keys.items() if value}

    def _arcs(self) -> range:
        return range(2 * len(self._cluster.links))

    def _port_of(self, arc: int) -> int | None:
        link, side = divmod(arc, 2)
        ports = self._cluster.links[link].ports
        return None if ports is None else ports[side]

    def _add_as(self, as_: int, by_link: bool) -> None:
        public = self._cluster.ases[as_]
        keys: dict[str, Any] = {"asn": public.asn}
        if public.deny:
            keys["deny"] = [self._names[denied] for denied in public.deny]
        if recording := self._recordings.get(as_):
            keys |= {"detours": recording.head.detours, "routers": self._own_routers(recording, by_link)}
            if recording.head.site.multipath:
                keys["multipath"] = True
        else:
            keys |= {"member": False, "routers": self._unknown_routers(as_)}
        self._ases[public.name] = keys

    def _own_routers(self, recording: Recording, by_link: bool) -> list[object]:
        """The peerings at one port of an exchange have to stay on one router."""
        site = recording.head.site
        places = {}
        groups: dict[object, str] = {}
        for arc, exit_ in zip(self._cluster.exits_of(site.own), site.exits, strict=True):
            router, port = site.routers[exit_.router], self._port_of(arc)
            name = router.name
            if by_link:
                name = groups.setdefault(("link", arc) if port is None else port, f"{name}/{len(groups) + 1}")
            self._router_of[arc] = name
            places[name] = router.at
        return [{"name": name, "at": list(at)} if at else name for name, at in places.items()]

    def _unknown_routers(self, as_: int) -> list[object]:
        """One, unless it has several ports at one exchange."""
        name, arcs = self._names[as_], self._cluster.exits_of(as_)
        ports_at: Counter[str] = Counter()
        number_of: dict[int | None, int] = {}
        for port in dict.fromkeys(port for port in map(self._port_of, arcs) if port is not None):
            ports_at[self._cluster.ports[port].exchange] += 1
            number_of[port] = ports_at[self._cluster.ports[port].exchange]
        has_several = max(ports_at.values(), default=1) > 1
        for arc in arcs:
            self._router_of[arc] = f"{name}/{number_of.get(self._port_of(arc), 1)}" if has_several else name
        return list(dict.fromkeys(self._router_of[arc] for arc in arcs)) or [name]

    def _link(self, there: int) -> dict[str, Any]:
        public = self._cluster.links[there // 2]
        arcs = there, reverse_arc(there)
        ends = [self._exits.get(arc) for arc in arcs]
        known = [end for end in ends if end]
        link: dict[str, Any] = {"between": [self._router_of[arc] for arc in arcs]}
        if public.ports:
            link["via"] = self._cluster.ports[public.ports[0]].exchange
        else:
            otherwise = known[0][1] if known else self.assumed_speed
            link["capacity"] = one_or_pair(*(format_rate(end[1] if end else otherwise) for end in ends))
        if public.metric != (1, 1):
            link["metric"] = one_or_pair(*public.metric)
        if public.prepend != (0, 0):
            link["prepend"] = one_or_pair(*public.prepend)
        preferences = ["default" if end is None or end[0].local_pref is None else end[0].local_pref for end in ends]
        if preferences != ["default", "default"]:
            link["local_pref"] = preferences
        for exit_, _ in known:
            if exit_.delay_s:
                link["delay"] = f"{1000 * exit_.delay_s:g}ms"
            if exit_.price is not None:
                link |= {"price": exit_.price} | (
                    {"commit": format_rate(exit_.commit_bps / 8)} if exit_.commit_bps else {}
                )
        return link

    def _arcs_with_other_peers(self) -> list[int]:
        return [
            arc
            for as_, recording in self._recordings.items()
            for arc, amount in zip(self._cluster.exits_of(as_), recording.whole().beside, strict=True)
            if amount and self._port_of(arc) is not None
        ]

    def _add_other_peers(self, arc: int) -> int:
        """They become one outsider, which is a peer and so carries no transit."""
        link, side = divmod(arc, 2)
        exchange, own = self._links[link]["via"], self._names[self._cluster.links[link].between[side]]
        others = f"Others at {exchange}"
        self._ases[others] = {"member": False}
        self._exchanges[exchange][others] = format_rate(self.assumed_speed)
        if (relation := {"peers": [own, others]}) not in self._relations:
            self._relations.append(relation)
        self._links.append({"between": [self._router_of[arc], others], "via": exchange})
        return 2 * (len(self._links) - 1)
