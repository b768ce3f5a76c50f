"""Which router forwards where: the flow tables that DVR and the priority rules share.

The router at which a packet enters an AS picks its exit and writes it in the destination MAC address, much as
BGP sets a next hop. Other routers only follow that tag. So whichever rules each router holds at some instant, a
packet cannot loop inside an AS.

The lab writes the ordinary routes and the tables from BUCKET on. The NCS writes its counters in ENTRY and its rules
in ROUTE. Weights do not use OpenFlow 1.3's select groups, which ignore UDP ports and have no timeouts.
"""

import random
from enum import IntEnum

import numpy as np

from bpr.arrays import Floats


class Table(IntEnum):
    ENTRY = 0  # Counts what comes in; a tagged packet skips to EXIT.
    ROUTE = 1  # DVR, and the priority rules above it.
    BUCKET = 2  # For a route with several exits: picks the one for this connection's hash bucket.
    EXIT = 3  # Lowers the TTL and follows the tag.
    PATH = 4  # Where the IGP has several paths to that exit: picks the one for this connection.


DVR_PRIORITY = 10
RULE_PRIORITY = 100  # Plus the prefix length, so that a sub-prefix's rule wins over its super-prefix's.
RULE_COOKIE = 1 << 48  # Plus the target.
COUNTER_COOKIE = 2 << 48  # Plus the target, in its port's range.
COOKIES_PER_PORT = 1 << 32
COOKIE_KIND_MASK = 0xFFFF << 48

UNTAGGED = "02:00:00:00:00:01"
"""The destination MAC address of every host, and between ASes except across an exchange."""
TAG_PATTERN = "06:00:00:00:00:00/ff:00:00:00:00:00"

TRACEROUTE_PORTS = range(33434, 34000)

BUCKETS = 64
"""A connection's hash bucket follows from the low bits of its source port. Weights are rounded to whole buckets."""


MAX_EXITS = 256
BUCKETS_PER_REGISTER = 16


def exit_tag(position: int) -> str:
    """The tag for an AS's `position`-th exit. Positions from MAX_EXITS on stand for its hosts."""
    return "06:00:" + position.to_bytes(4, "big").hex(":")


def exit_in(tag: str) -> int:
    """
    >>> exit_in(exit_tag(300))
    300
    """
    return int(tag.replace(":", "")[4:], 16)


def bucket_order(as_: int) -> list[int]:
    """The hash bucket for each value of the port's low bits.

    Each AS shuffles differently. Otherwise the connections that one AS sends to a neighbour would all take the
    same link there too.
    """
    return random.Random(as_).sample(range(BUCKETS), BUCKETS)


def ports_by_path(router: int, paths: int) -> list[list[int]]:
    """The values of the source port's low bits, dealt evenly among a router's paths. Each router shuffles them anew."""
    shuffled = random.Random(f"router {router}").sample(range(BUCKETS), BUCKETS)
    return [sorted(shuffled[path::paths]) for path in range(paths)]


def bucket_exits(weights: Floats, target: int) -> list[int]:
    """Each hash bucket's exit. Exits get runs of hash buckets, so a small change of weights moves few connections.

    The rounding differs by target, so that it does not always favour the same link.
    """
    # Steps of the golden ratio spread the targets' offsets evenly between 0 and 1.
    offset = 0.01 + 0.98 * ((0.5 + 0.618 * target) % 1)
    ends_of_runs = np.cumsum(weights) / weights.sum() * BUCKETS
    exits: list[int] = np.searchsorted(ends_of_runs, np.arange(BUCKETS) + offset).tolist()
    return exits


def bucket_registers(weights: Floats, target: int) -> list[int]:
    """The values for OVS's four 128-bit registers: one byte per hash bucket, which holds its exit.

    So a weighted rule is a single flow, which changes and expires in one step.

    >>> [f"{value:032x}"[:6] for value in bucket_registers(np.array([0.0, 0.75, 0.25]), 0)]
    ['010101', '010101', '010101', '020202']
    """
    exits = bytes(bucket_exits(weights, target))
    return [
        int.from_bytes(exits[first : first + BUCKETS_PER_REGISTER], "little")
        for first in range(0, BUCKETS, BUCKETS_PER_REGISTER)
    ]
