"""Which router forwards where: the flow tables that DVR and the priority rules share.

The router at which a packet enters an AS picks its exit and writes it in the destination MAC address, much as
BGP sets a next hop. Other routers only follow that tag. So whichever rules each router holds at some instant, a
packet cannot loop inside an AS.
"""

import random
from collections.abc import Iterator
from enum import IntEnum

import numpy as np

from bpr.arrays import Floats


class Table(IntEnum):
    ENTRY = 0  # Counts what comes in; a tagged packet skips to EXIT.
    ROUTE = 1  # DVR, and the priority rules above it.
    LANE = 2  # For a rule with several links: puts each connection in a lane...
    SHARE = 3  # ...and gives each link a run of lanes.
    EXIT = 4  # Lowers the TTL and follows the tag.


DVR_PRIORITY = 10
RULE_PRIORITY = 100  # Plus the prefix length, so that a sub-prefix's rule wins over its super-prefix's.
RULE_COOKIE = 1 << 48  # Plus the target.
COUNTER_COOKIE = 2 << 48
COOKIE_KIND_MASK = 0xFFFF << 48

UNTAGGED = "02:00:00:00:00:01"
"""The destination MAC address between ASes, and of every host."""
TAG_PATTERN = "06:00:00:00:00:00/ff:00:00:00:00:00"

TRACEROUTE_PORTS = range(33434, 34000)

LANES = 64
"""A connection's lane follows from the low bits of its source port. Weights are rounded to whole lanes."""


def exit_tag(arc: int) -> str:
    return "06:00:" + arc.to_bytes(4, "big").hex(":")


def lane_order(system: int) -> list[int]:
    """The lane for each value of the port's low bits.

    Each AS shuffles differently. Otherwise the connections that one AS sends to a neighbour would all take the
    same link there too.
    """
    return random.Random(system).sample(range(LANES), LANES)


def lane_counts(weights: Floats, offset: float = 0.5) -> list[int]:
    """Round weights to lanes. Varying `offset` within (0, 1) keeps the rounding from always favouring one link."""
    bounds = np.floor(np.cumsum(weights) / weights.sum() * LANES + offset).astype(int)
    return [int(count) for count in np.diff(bounds, prepend=0)]


def lane_matches(weights: Floats, target: int) -> Iterator[tuple[int, int, int]]:
    """Cover each exit's run of lanes with as few bit masks as possible. Yields (exit position, value, mask).

    >>> list(lane_matches(np.array([0.75, 0.25]), 0))
    [(0, 0, 32), (0, 32, 48), (1, 48, 48)]
    """
    start = 0
    for position, count in enumerate(lane_counts(weights, 0.01 + 0.98 * ((0.5 + 0.618 * target) % 1))):
        end = start + count
        while start < end:
            size = min(start & -start or LANES, 1 << (end - start).bit_length() - 1)
            yield position, start, (LANES - 1) & ~(size - 1)
            start += size
