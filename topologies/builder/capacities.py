"""Gives a link or a port the capacity that a scenario file writes for it."""

from dataclasses import replace
from typing import TypeVar

from bpr.model.links import Link
from bpr.settings import Size
from topologies.parsing.units import Capacity

T = TypeVar("T")


def both_ways(values: list[T]) -> tuple[T, T]:
    return values[0], values[-1]


def capped_link(link: Link, capacity: list[Capacity], buffer: Size) -> Link:
    """Raises ValueError with a remedy."""
    forward, back = both_ways(capacity)
    if min(forward.rate, back.rate) < 1:
        raise ValueError("capacity must be at least 8bps. Raise it, or remove the link")
    if forward.members != back.members:
        raise ValueError("a bundle has as many members one way as the other. Write it like [4x10Gbps, 4x1Gbps]")
    link = replace(link, capacity=(forward.rate, back.rate), buffer=(buffer.at(forward.rate), buffer.at(back.rate)))
    if forward.members == 1:
        return link
    return replace(link, risks=(), bundled=(link.scaled(1 / forward.members),) * forward.members)
