"""From an AS's counters to its backlog."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from bpr.arrays import Bools, Floats, ratio


@dataclass(frozen=True)
class Reading:
    """One period's measurements, in bytes, for the ASes of a roster. Columns are targets."""

    seconds: float
    queued: Floats
    """By AS, as are `dropped` and `entered`."""
    dropped: Floats
    entered: Floats
    """From outside the cluster."""
    offered: Floats
    """By exit, as is `sent`."""
    sent: Floats
    received: Floats
    """By exit only, in the opposite direction."""
    delivered: Floats
    """By AS only: what ended in it."""
    complete: Bools
    """By AS only: false if a router was out of reach for part of the period."""
    arrived: Mapping[int, Floats] = field(default_factory=dict)
    """For each AS with capped inner links: all that came into it, by router and destination AS."""
    departed: Floats | None = None
    """By exit only: what left the queue, where `sent` counts bytes only once they have crossed the wire."""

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
