"""From an AS's counters to its backlog."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bpr.arrays import Floats, Ints, add_up, ratio
from bpr.messages import Probed

ETHERNET_HEADER = 14  # Rates count whole frames, as sFlow does. nftables, IPFIX and NetFlow leave this out.


class OtherBytes(NamedTuple):
    """The traffic on an AS's links that is for no AS of the cluster, so that no rule can move it."""

    offered: Floats
    """By exit."""
    received: Floats
    """By exit, in the opposite direction."""
    inside: Floats
    """Offered, by capped intra-AS arc."""
    beside: Floats | float = 0.0
    """By exit: offered to its port at an exchange, for peers outside the cluster. One exit of each port has it."""
    port_received: Floats | float = 0.0
    """Likewise: all that its port took in, from any peer, where the AS cannot count that by peer."""


class InsideBytes(NamedTuple):
    """All the traffic on each capped intra-AS arc."""

    offered: Floats
    dropped: Floats


@dataclass(frozen=True)
class Reading:
    """What one AS's counters show for one period, in bytes."""

    seconds: float
    queued: Floats
    """By target, as are `dropped` and `entered`."""
    dropped: Floats
    entered: Floats
    """From outside the cluster."""
    offered: Floats
    """By exit and target, as is `sent`."""
    sent: Floats
    received: Floats
    """By exit, in the opposite direction."""
    delivered: float
    """What ended in this AS."""
    complete: bool
    """False if a router was out of reach for part of the period."""
    arrived: Floats | None = None
    """If the AS has capped intra-AS links: all that came into it, by router and destination AS."""
    other: OtherBytes | None = None
    """None of the figures above includes it."""
    inside: InsideBytes | None = None
    probed: Probed | None = None
    current: bool = True
    """False if the period's own figures are missing, so that these only stand in for them."""
    margin: Floats | None = None
    """If packets were only sampled, by exit: the share by which its load may be off, with 95% confidence."""

    @property
    def backlog(self) -> Floats:
        """U(n,c): ingress minus egress, without a debt that never drains."""
        return self.queued + self.dropped


class QueueTracker:
    """Tells whose bytes are in each first-in, first-out queue.

    The kernel counts each target's arrivals and drops, but gives one length for the whole queue. What is queued
    is what was admitted last, so the length is shared out as the latest admissions were.
    """

    def __init__(self, queue_of_link: Ints, targets: int) -> None:
        """The peerings at one port of an exchange share a queue."""
        self._queue = queue_of_link
        self.queued = np.zeros((len(queue_of_link), targets))

    def in_its_queue(self, by_link: Floats) -> Floats:
        """For each link: the total over all the links that share its queue."""
        return add_up(self._queue, by_link, len(by_link))[self._queue]

    def advance(self, admitted: Floats, lengths: Floats) -> Floats:
        """Take in the bytes admitted since the last call, and the lengths now, both by link. Returns the bytes sent."""
        before = self.queued
        total = self.in_its_queue(admitted.sum(axis=1))
        recent = np.minimum(lengths, total)
        of_recent = admitted * ratio(recent, total)[:, None]
        of_older = before * ratio(lengths - recent, self.in_its_queue(before.sum(axis=1)))[:, None]
        self.queued = of_recent + of_older
        return np.maximum(before + admitted - self.queued, 0)
