"""Puts an AS's counters together into one reading per period."""

from collections.abc import Iterable

import numpy as np

from bpr.arrays import ratio
from bpr.prefixes import Prefixes
from ncs_agents.backlog import Reading
from ryu_apps.config import NcsConfig
from ryu_apps.ncs.openflow.queues import QueueReader, interface_counts

MAX_SKEW = 0.05  # The share of a period by which a reading may be late, and still be compared with others.


class Meter:
    def __init__(self, config: NcsConfig, prefixes: Prefixes) -> None:
        self.config, self.prefixes = config, prefixes
        self._queues = QueueReader([queue.device for queue in config.queues], len(prefixes))
        self._row = {switch.dpid: row for row, switch in enumerate(config.switches)}
        self._flow_bytes: dict[tuple[int, int, int], int] = {}
        self._arrived = np.zeros((2, len(config.switches), len(prefixes)))
        """From neighbours and from hosts, by router and target, in this period."""
        self._interfaces = np.zeros(len(config.profile.exits) + 2)
        self._time = 0.0

    def count_flows(self, dpid: int, flows: Iterable[tuple[int, int, int]]) -> None:
        """Take in a router's entry counters, each as its port, its target and its bytes."""
        row = self._row[dpid]
        for port, target, total in flows:
            before = self._flow_bytes.get((dpid, port, target), 0)
            self._flow_bytes[dpid, port, target] = total
            from_host = int(port in self.config.switches[row].host_ports)
            self._arrived[from_host, row, target] += total - before if total >= before else total

    def read(self, now: float, complete: bool) -> Reading:
        config, exits = self.config, len(self.config.profile.exits)
        # In this order the two are closest in time: most of the first goes to starting tc.
        queues, counts = self._queues.sample(), interface_counts()
        hosts = [counts[name] for switch in config.switches for name in switch.host_ports.values()]
        from_hosts, to_hosts = sum(host.received_bytes for host in hosts), sum(host.sent_bytes for host in hosts)
        from_neighbours = [counts[queue.interface].received_bytes for queue in config.queues[:exits]]
        totals = np.array([*from_neighbours, from_hosts, to_hosts])
        growth, self._interfaces = totals - self._interfaces, totals
        arrived, self._arrived = self._arrived, np.zeros_like(self._arrived)
        seconds, self._time = now - self._time, now
        # OpenFlow's counters lag, so they give only the shares of a total that the interfaces count exactly.
        entered = arrived[1].sum(axis=0)
        entered = growth[-2] * ratio(entered, entered.sum())
        foreign = self.prefixes.origin != config.profile.system
        punctual = abs(seconds / config.settings.period - 1) <= MAX_SKEW
        return Reading(
            seconds=max(seconds, 1e-3),
            queued=queues.queued.sum(axis=0, keepdims=True) * foreign,
            dropped=queues.dropped.sum(axis=0, keepdims=True) * foreign,
            entered=entered[None],
            offered=queues.offered[:exits],
            sent=queues.sent[:exits],
            received=growth[:-2],
            delivered=growth[-1:],
            complete=np.array([complete and punctual and (entered.any() or not growth[-2])]),
            arrived={0: self.prefixes.per_system(arrived.sum(axis=0))} if config.profile.inner_paths else {},
        )
