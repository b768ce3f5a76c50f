"""How much of what an interface was offered it has lost.

That is worked out in bytes. With segmentation offload, a queue counts what it sends in segments, but may count what it
drops in whole buffers of dozens, so the two counts of packets cannot be compared.
"""

from typing import Any, NamedTuple

SEGMENT_HEADERS = 66  # Ethernet, IPv4 and TCP with timestamps. nftables counts them once for a whole buffer.


class Output(NamedTuple):
    """An interface's running totals, or their change in a period."""

    sent: float
    segments: float
    drops: float
    queued: float

    @classmethod
    def of(cls, link: dict[str, Any], qdisc: dict[str, Any] | None) -> "Output":
        """From the listings of `ip` and `tc`. With no queue, an interface knows only what the one below it refused."""
        if qdisc and has_a_queue(qdisc):
            return cls(qdisc["bytes"], qdisc["packets"], qdisc["drops"], qdisc["backlog"])
        sent = link["stats64"]["tx"]
        return cls(sent["bytes"], sent["packets"], sent["dropped"], 0)


def has_a_queue(root_qdisc: dict[str, Any] | None) -> bool:
    return root_qdisc is not None and root_qdisc["kind"] not in ("noqueue", "noop")


def lost_share(offered: float, buffers: float, change: Output) -> float:
    """`offered` bytes came in so many `buffers`.

    >>> lost_share(100 * 1514, 100, Output(sent=51 * 1514, segments=51, drops=49, queued=0))
    0.49
    >>> round(lost_share(100 * (66 + 10 * 1448), 100, Output(sent=510 * 1514, segments=510, drops=49, queued=0)), 2)
    0.49
    """
    if change.drops <= 0 or offered <= 0:
        return 0.0  # The two counts of bytes are taken a moment apart.
    admitted = change.sent + change.queued
    # Each is too high in a case of its own: where segments are dropped singly, and where small packets fare better.
    by_drops = change.segments + change.drops - buffers
    by_share = change.segments - buffers * admitted / offered
    added_segments = max(min(by_drops, by_share), 0)
    lost = offered - (admitted - SEGMENT_HEADERS * added_segments)
    return min(max(lost / offered, 0), 1)
