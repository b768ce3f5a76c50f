"""Spreads one iperf sender's UDP packets over many streams.

Weights only show with dozens of streams, and dozens of iperf threads send in bursts that overflow small queues.
So one evenly paced sender stands for them all: the sending host rewrites its packets, in turn, to each stream's
addresses and source port. The receiving host undoes that, so iperf's server sees one client.
"""

from collections.abc import Sequence
from ipaddress import IPv4Address
from typing import NamedTuple

import numpy as np

from ryu_apps.ncs.openflow.tables import BUCKETS
from testbed.emulation.network.layout import IPERF_PORT, PROBE_PORT, Layout
from testbed.emulation.routers import router_classes
from testbed.emulation.traffic.pacer_program import interleaving_stride
from topologies.model.scenario import Demand

MAX_STREAMS = 4096
HASHED_ADDRESSES = 16  # The kernel splits by a hash, which needs about a thousand streams to come near the weights.

# Source ports, in blocks with one port for each hash bucket.
FIRST_IPERF_PORT, FIRST_PACED_PORT, FIRST_TCP_PORT, FIRST_PROBE_PORT = 1024, 12_736, 12_800, 32_000
# A probe's source port picks its hash bucket. Newer nftables sets no port to a computed number, so a map gives it.
PROBE_PORTS = ", ".join(f"{bucket}: {FIRST_PROBE_PORT + bucket}" for bucket in range(BUCKETS))

SENDER_RULES = f"""
table ip streams {{
  map senders {{ type inet_service : verdict; }}
  chain output {{
    type route hook output priority mangle;
    udp dport {IPERF_PORT} udp sport vmap @senders
    udp dport {PROBE_PORT} udp sport set numgen random mod {BUCKETS} map {{ {PROBE_PORTS} }}
  }}
}}"""


def receiver_rules(address: str) -> str:
    """Makes all of a sender's streams one again: from its first port and its AS's first router, to `address`."""
    without_bucket_bits = 0xFFFF & ~(BUCKETS - 1)
    first_port = f"udp sport set udp sport & {without_bucket_bits}"
    first_router = "ip saddr set ip saddr & 255.255.128.0 | 0.0.0.1"
    return f"""
table ip streams {{
  chain input {{
    type filter hook prerouting priority raw;
    udp dport {IPERF_PORT} {first_port} {first_router} ip daddr set {address}
  }}
}}"""


class Path(NamedTuple):
    """A demand's traffic from one router to one prefix."""

    source: str
    destination: str
    rate: float
    streams: int
    addresses: int = 1
    """How many in a row, from `destination` on, its streams go to."""


class Packet(NamedTuple):
    """What one packet of a sender's cycle is rewritten to."""

    source: str
    destination: str
    source_port: int


def addresses_per_prefix(layout: Layout, demand: Demand) -> int:
    is_hashed = any(routers.splits_by_hash for routers in router_classes(layout.network))
    return HASHED_ADDRESSES if is_hashed and not demand.streams else 1


def paths(layout: Layout, demand: Demand) -> list[Path]:
    destinations = layout.receiver_addresses(demand.to, demand.to_router)
    rate = demand.rate / len(demand.routers) / len(destinations)
    addresses = addresses_per_prefix(layout, demand)
    return [
        Path(layout.sender_address(router), destination, rate, demand.streams or BUCKETS, addresses)
        for router in demand.routers
        for destination in destinations
    ]


def rotation(wanted: Sequence[Path], first_port: int) -> list[Packet]:
    """A cycle of packets, shared among the paths in proportion to their rates."""
    count = min(MAX_STREAMS, BUCKETS * sum(path.addresses for path in wanted))

    # Lay the paths end to end over [0, 1], and give each of `count` evenly spaced points to the path under it.
    running_total = np.cumsum([path.rate for path in wanted])
    points = (np.arange(count) + 0.5) / count
    path_at = np.searchsorted(running_total / running_total[-1], points)

    stride = interleaving_stride(count)
    cycle = []
    for turn in range(count):
        point = turn * stride % count
        path = wanted[path_at[point]]
        destination = IPv4Address(path.destination) + point // BUCKETS % path.addresses
        cycle.append(Packet(path.source, str(destination), first_port + point % path.streams))
    return cycle


def rotation_rules(cycle: list[Packet], first_port: int) -> list[str]:
    """A counter marks each packet with its turn in the cycle, and maps give that turn's addresses and port."""
    rewrites = [
        _set_by_turn("ip saddr", [packet.source for packet in cycle]),
        _set_by_turn("ip daddr", [packet.destination for packet in cycle]),
        _set_by_turn("udp sport", [packet.source_port for packet in cycle]),
    ]
    chain = f"ip streams from{first_port}"
    return [
        f"add chain {chain}",
        f"flush chain {chain}",
        f"add rule {chain} meta mark set numgen inc mod {len(cycle)} {' '.join(rewrites)}",
        f"add element ip streams senders {{ {first_port}: goto from{first_port} }}",
    ]


def _set_by_turn(field: str, values: Sequence[object]) -> str:
    entries = ", ".join(f"{turn}: {value}" for turn, value in enumerate(values))
    return f"{field} set meta mark map {{ {entries} }}"
