"""Puts an AS's counters together into one reading per period: the queues', the interfaces' and the flows'."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from bpr.arrays import Floats, ratio
from bpr.model.prefixes import Prefixes
from ncs_agents.backlog import InsideBytes, OtherBytes, Reading
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.meters.queues import QueueReader, interface_counts

MAX_SKEW = 0.05  # The share of a period by which a reading may be late, and still be compared with others.


class EntryCount(NamedTuple):
    """The bytes for one target that have entered a router by one port."""

    port: int
    target: int
    total: int


class InterfaceTotals(NamedTuple):
    from_neighbours: Floats
    """By exit, as is `other`, which is the part of it that was other traffic."""
    other: Floats
    from_hosts: float
    to_hosts: float


class Inlet(NamedTuple):
    dpid: int
    port: int
    interface: str


def inlets(config: NcsConfig) -> list[Inlet]:
    """The ports at which arrivals are counted by target."""
    found = [Inlet(switch.dpid, *port) for switch in config.switches for port in switch.host_ports.items()]
    if config.profile.igp_paths:  # The check of the inside needs to know where transit enters, too.
        exits = config.queues[: len(config.profile.exits)]
        found += [Inlet(queue.dpid, queue.port, queue.interface) for queue in exits]
    return found


class Counters:
    def __init__(self, config: NcsConfig, prefixes: Prefixes, tc_inlets: Sequence[Inlet] = ()) -> None:
        """Routers that have no flows to count their arrivals give `tc_inlets`, where tc counts those too."""
        self.config = config
        self.prefixes = prefixes
        self._exits = len(config.profile.exits)
        self._inlets = tc_inlets
        self._queues = QueueReader([queue.device for queue in config.queues], len(prefixes), len(self._inlets))
        self._row_of = {switch.dpid: row for row, switch in enumerate(config.switches)}
        self._flow_totals: dict[tuple[int, int, int], int] = {}
        self._from_hosts = np.zeros((len(config.switches), len(prefixes)))
        """By router and target, in this period, as is `_from_neighbours`."""
        self._from_neighbours = np.zeros_like(self._from_hosts)
        self._interfaces = InterfaceTotals(np.zeros(self._exits), np.zeros(self._exits), 0, 0)
        self._last_read = 0.0

    def count_flows(self, dpid: int, counts: Iterable[EntryCount]) -> None:
        row = self._row_of[dpid]
        host_ports = self.config.switches[row].host_ports
        for port, target, total in counts:
            before = self._flow_totals.get((dpid, port, target), 0)
            self._flow_totals[dpid, port, target] = total
            table = self._from_hosts if port in host_ports else self._from_neighbours
            table[row, target] += total - before if total >= before else total  # A new flow counts from 0.

    def read(self, now: float, connected: bool) -> Reading:
        """`connected` says whether every router was in reach for the whole period."""
        queues = self._queues.sample()
        interfaces = self._interface_growth()
        seconds = now - self._last_read
        self._last_read = now
        for inlet, totals in zip(self._inlets, queues.arrived.astype(int).tolist(), strict=True):
            counts = [EntryCount(inlet.port, target, total) for target, total in enumerate(totals) if total]
            self.count_flows(inlet.dpid, counts)

        # OpenFlow's counters lag, so they give only the shares of a total that the interfaces count exactly.
        shares = ratio(self._from_hosts.sum(axis=0), self._from_hosts.sum())
        arrived = self.prefixes.per_as(self._from_hosts + self._from_neighbours)
        self._from_hosts[:] = self._from_neighbours[:] = 0

        punctual = abs(seconds / self.config.settings.period - 1) <= MAX_SKEW
        attributed = bool(shares.any()) or not interfaces.from_hosts
        for_others = self.prefixes.origin != self.config.profile.as_
        other = OtherBytes(queues.other[: self._exits], interfaces.other, queues.other[self._exits :])
        inside_offered = queues.offered[self._exits :].sum(axis=1) + other.inside
        inside_dropped = (queues.dropped.sum(axis=1) + queues.other_dropped)[self._exits :]
        return Reading(
            seconds=max(seconds, 1e-3),
            queued=queues.queued.sum(axis=0) * for_others,
            dropped=queues.dropped.sum(axis=0) * for_others,
            entered=interfaces.from_hosts * shares,
            offered=queues.offered[: self._exits],
            sent=queues.sent[: self._exits],
            received=np.maximum(interfaces.from_neighbours - interfaces.other, 0),
            delivered=interfaces.to_hosts,
            complete=connected and punctual and attributed,
            current=connected and attributed,
            arrived=arrived if self.config.profile.igp_paths else None,
            other=other if any(queue.sink for queue in self.config.queues) else None,
            inside=InsideBytes(inside_offered, inside_dropped),
        )

    def _interface_growth(self) -> InterfaceTotals:
        counts = interface_counts()
        hosts = [counts[name] for switch in self.config.switches for name in switch.host_ports.values()]
        exits = self.config.queues[: self._exits]
        before = self._interfaces
        self._interfaces = totals = InterfaceTotals(
            from_neighbours=np.array([counts[queue.interface].received_bytes for queue in exits], dtype=float),
            other=np.array([counts[queue.sink].sent_bytes if queue.sink else 0 for queue in exits], dtype=float),
            from_hosts=sum(host.received_bytes for host in hosts),
            to_hosts=sum(host.sent_bytes for host in hosts),
        )
        return InterfaceTotals(
            totals.from_neighbours - before.from_neighbours,
            totals.other - before.other,
            totals.from_hosts - before.from_hosts,
            totals.to_hosts - before.to_hosts,
        )
