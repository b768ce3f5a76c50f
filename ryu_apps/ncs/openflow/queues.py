"""Reads the kernel's link queues. OpenFlow's counters cannot do it: they count a packet before it is dropped.

Each link has one filter per target, whose action sends packets to the link's queue and counts those that the
queue turns away.
"""

import json
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bpr.arrays import Floats, ratio
from ncs_agents.backlog import QueueTracker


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
        fields = rest.split()
        counts[name.strip()] = InterfaceCounts(int(fields[0]), int(fields[1]), int(fields[8]), int(fields[9]))
    return counts


def action_index(queue: int, target: int, targets: int) -> int:
    """The number of the action that counts one target on the AS's `queue`-th queue."""
    return 1 + queue * targets + target


class QueueSample(NamedTuple):
    """Bytes by queue and target: `queued` now, and the others since the last sample."""

    offered: Floats
    dropped: Floats
    sent: Floats
    queued: Floats


class QueueReader:
    def __init__(self, devices: Sequence[str], targets: int) -> None:
        self._devices, self._targets = devices, targets
        self._tracker = QueueTracker(len(devices), targets)
        self._admitted = np.zeros(len(devices))
        self._totals = np.zeros((3, len(devices) * targets))

    def sample(self) -> QueueSample:
        commands = "qdisc show\nactions list action mirred\n"
        text = subprocess.run(
            ["tc", "-s", "-j", "-batch", "-"], input=commands, capture_output=True, text=True, check=True
        )
        decoder = json.JSONDecoder()
        qdiscs, end = decoder.raw_decode(text.stdout.lstrip())
        totals = np.zeros_like(self._totals)
        for part in decoder.raw_decode(text.stdout.lstrip()[end:].lstrip())[0]:
            for action in part.get("actions", ()):
                if (position := action["index"] - 1) < totals.shape[1]:
                    stats = action["stats"]
                    totals[:, position] = stats["bytes"], stats["packets"], stats["overlimits"]
        (offered, packets, refused), self._totals = (totals - self._totals).reshape(3, -1, self._targets), totals
        states = {qdisc["dev"]: (qdisc["bytes"], qdisc["backlog"]) for qdisc in qdiscs if qdisc["kind"] == "tbf"}
        departed, lengths = np.array([states.get(name, (0, 0)) for name in self._devices], dtype=float).T
        admitted, self._admitted = departed + lengths - self._admitted, departed + lengths
        # Drops are counted in packets, whose sizes differ. So they only share out the queue's exact loss in bytes.
        dropped = offered * ratio(refused, packets)
        lost = np.maximum(offered.sum(axis=1) - admitted, 0)
        dropped = np.minimum(dropped * ratio(lost, dropped.sum(axis=1))[:, None], offered)
        sent = self._tracker.advance(offered - dropped, lengths)
        return QueueSample(offered, dropped, sent, self._tracker.queued)
