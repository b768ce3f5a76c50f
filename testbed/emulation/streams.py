"""Spreads one iperf sender's UDP packets over many streams.

Weights only show with dozens of streams, and dozens of iperf threads send in bursts that overflow small queues.
So one evenly paced sender stands for them all: the sending host rewrites its packets, in turn, to each stream's
addresses and source port. The receiving host undoes that, so iperf's server sees one client.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ryu_apps.ncs.openflow.tables import LANES
from testbed.emulation.layout import IPERF_PORT, PROBE_PORT, Layout
from topologies.scenario import Demand

MAX_STREAMS = 4096

PROBE_PORTS = ", ".join(f"{lane}: {32000 + lane}" for lane in range(LANES))  # Newer nftables sets no port to a number.

SENDER_RULES = f"""
table ip streams {{
  map senders {{ type inet_service : verdict; }}
  chain output {{
    type route hook output priority mangle;
    udp dport {IPERF_PORT} udp sport vmap @senders
    udp dport {PROBE_PORT} udp sport set numgen random mod {LANES} map {{ {PROBE_PORTS} }}
  }}
}}"""


def receiver_rules(address: str) -> str:
    undo = f"udp sport set udp sport & {-LANES & 0xFFFF} ip saddr set ip saddr & 255.255.128.0 | 0.0.0.1"
    return f"""
table ip streams {{
  chain input {{
    type filter hook prerouting priority raw;
    udp dport {IPERF_PORT} {undo} ip daddr set {address}
  }}
}}"""


class Path(NamedTuple):
    """A demand's traffic from one router to one prefix."""

    source: str
    destination: str
    rate: float
    streams: int


def paths(layout: Layout, demand: Demand) -> list[Path]:
    leaves = range(len(layout.prefixes))[layout.prefixes.leaves[demand.to]]
    rate = demand.rate / len(demand.routers) / len(leaves)
    return [
        Path(layout.sender_address(router), layout.receiver_address(leaf), rate, demand.streams or LANES)
        for router in demand.routers
        for leaf in leaves
    ]


def rotation(wanted: Sequence[Path], first_port: int) -> list[tuple[str, str, int]]:
    """The source, destination and source port of each packet in a cycle, in proportion to the paths' rates."""
    count = min(MAX_STREAMS, LANES * len(wanted))
    shares = np.cumsum([path.rate for path in wanted])
    owner = np.searchsorted(shares / shares[-1], (np.arange(count) + 0.5) / count)
    # A stride near the golden ratio interleaves the paths evenly.
    stride = next(s for s in range(int(0.618 * count), 2 * count) if math.gcd(s, count) == 1)
    turns = (np.arange(count) * stride % count).tolist()
    return [
        (path.source, path.destination, first_port + turn % path.streams)
        for turn in turns
        for path in [wanted[owner[turn]]]
    ]


def rotation_rules(cycle: list[tuple[str, str, int]], first_port: int) -> list[str]:
    chain = f"ip streams from{first_port}"
    maps = [", ".join(f"{turn}: {packet[field]}" for turn, packet in enumerate(cycle)) for field in range(3)]
    rewrites = (
        f"{name} set meta mark map {{ {values} }}"
        for name, values in zip(("ip saddr", "ip daddr", "udp sport"), maps, strict=True)
    )
    return [
        f"add chain {chain}",
        f"flush chain {chain}",
        f"add rule {chain} meta mark set numgen inc mod {len(cycle)} {' '.join(rewrites)}",
        f"add element ip streams senders {{ {first_port}: goto from{first_port} }}",
    ]
