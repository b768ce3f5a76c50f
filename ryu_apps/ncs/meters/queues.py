"""Reads the kernel's link queues. OpenFlow's counters cannot do it: they count a packet before it is dropped.

Each link has one filter per target, whose action sends packets to the link's queue and counts those that the
queue turns away. The kernel gives one length for a whole queue, which is shared among the targets as the last period's
admitted bytes were. A class for each target would count that exactly, but would make the link a fair scheduler.

One more filter counts the link's other traffic, as if that were the last target. The links at one port of an exchange
have filters of their own, and one queue.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bpr.arrays import Floats, ratio
from ncs_agents.backlog import QueueTracker
from ryu_apps.ncs.meters.tc import Tc


class InterfaceCounts(NamedTuple):
    received_bytes: int
    received_packets: int
    sent_bytes: int
    sent_packets: int


def interface_counts(pid: int | str = "self") -> dict[str, InterfaceCounts]:
    """The counters of every interface in a process's network namespace."""
    counts = {}
    for line in Path(f"/proc/{pid}/net/dev").read_text().splitlines()[2:]:
        name, _, rest = line.partition(":")
        fields = list(map(int, rest.split()))
        received, sent = fields[:8], fields[8:]  # Each starts with its bytes and packets.
        counts[name.strip()] = InterfaceCounts(received[0], received[1], sent[0], sent[1])
    return counts


def action_index(queue: int, target: int, targets: int) -> int:
    """The number of the action that counts one target on the AS's `queue`-th link. `targets` is for other traffic."""
    return 1 + queue * (targets + 1) + target


class QueueSample(NamedTuple):
    """Bytes by link and target: `queued` now, and the others since the last sample."""

    offered: Floats
    dropped: Floats
    sent: Floats
    queued: Floats
    arrived: Floats
    """Running totals by inlet and target."""
    other: Floats
    """By link: the other traffic that was offered."""
    other_dropped: Floats


class QueueReader:
    def __init__(self, devices: Sequence[str], targets: int, inlets: int = 0) -> None:
        """An inlet is a port whose filters count what arrives. Their actions are numbered after the queues'."""
        self._tc = Tc()
        self._inlets = inlets
        self._devices = devices
        self._columns = targets + 1
        self._tracker = QueueTracker(np.array([devices.index(name) for name in devices], dtype=np.intp), self._columns)
        self._admitted = np.zeros(len(devices))
        self._filter_totals = np.zeros((3, len(devices), self._columns))

    def sample(self) -> QueueSample:
        # Asked together, so that both are of nearly the same moment.
        qdiscs, batches = self._tc.ask("qdisc show", "actions list action mirred")
        actions = [action for batch in batches for action in batch.get("actions", ())]
        totals, at_inlets = np.split(self._totals_of(actions), [len(self._devices)], axis=1)
        offered, packets, packets_dropped = totals - self._filter_totals
        self._filter_totals = totals

        buckets = {qdisc["dev"]: qdisc for qdisc in qdiscs if qdisc["kind"] == "tbf"}
        departed = np.array([buckets.get(name, {}).get("bytes", 0) for name in self._devices], dtype=float)
        lengths = np.array([buckets.get(name, {}).get("backlog", 0) for name in self._devices], dtype=float)
        admitted = departed + lengths - self._admitted
        self._admitted = departed + lengths

        # Drops are counted in packets, whose sizes differ. So they only share out the queue's exact loss in bytes.
        in_its_queue = self._tracker.in_its_queue
        lost = np.maximum(in_its_queue(offered.sum(axis=1)) - admitted, 0)
        estimate = offered * ratio(packets_dropped, packets)
        dropped = np.minimum(estimate * ratio(lost, in_its_queue(estimate.sum(axis=1)))[:, None], offered)

        sent = self._tracker.advance(offered - dropped, lengths)
        by_target = (table[:, :-1] for table in (offered, dropped, sent, self._tracker.queued, at_inlets[0]))
        return QueueSample._make([*by_target, offered[:, -1], dropped[:, -1]])

    def _totals_of(self, actions: list[dict[str, Any]]) -> Floats:
        """Bytes, packets and packets dropped, each by queue or inlet and by target. This undoes `action_index`."""
        rows = len(self._devices) + self._inlets
        totals = np.zeros((3, rows, self._columns))
        for action in actions:
            queue, target = divmod(action["index"] - 1, self._columns)
            if queue < rows:
                stats = action["stats"]
                totals[:, queue, target] = stats["bytes"], stats["packets"], stats["overlimits"]
        return totals
