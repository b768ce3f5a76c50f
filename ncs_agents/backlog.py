"""From an AS's counters to its backlog."""

from dataclasses import dataclass

import numpy as np

from bpr.arrays import Floats, ratio


@dataclass(frozen=True)
class Reading:
    """One period's measurements, in bytes. Rows follow the AS's peering arcs; columns are targets."""

    seconds: float
    queued: Floats
    dropped: Floats
    entered: Floats
    """From outside the cluster."""
    offered: Floats
    sent: Floats
    received: Floats
    """By link only, in the opposite direction."""
    delivered: float = 0.0
    """What ended in this AS."""
    complete: bool = True
    """False if a router was out of reach for part of the period."""
    arrived: Floats | None = None
    """By router and destination AS: all that came into the AS there. Only where inner links are capped."""

    @property
    def backlog(self) -> Floats:
        """U(n,c): ingress minus egress, without a debt that never drains."""
        return self.queued + self.dropped


class QueueTracker:
    """Tells whose bytes are in each first-in, first-out queue.

    The kernel counts each target's arrivals and drops, but gives one length for the whole queue. What is queued
    is what was admitted last, so the length is shared out as the latest admissions were.
    """

    def __init__(self, queues: int, targets: int) -> None:
        self.queued = np.zeros((queues, targets))

    def advance(self, admitted: Floats, lengths: Floats) -> Floats:
        """Take in the bytes admitted since the last call, and the lengths now. Returns the bytes sent."""
        total = admitted.sum(axis=1)
        recent = np.minimum(lengths, total)
        older = self.queued * ratio(lengths - recent, self.queued.sum(axis=1))[:, None]
        before, self.queued = self.queued, admitted * ratio(recent, total)[:, None] + older
        return np.maximum(before + admitted - self.queued, 0)
