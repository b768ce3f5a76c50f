"""Each AS's sending and receiving host. Either may have a cable to every router of the AS."""

from pathlib import Path

from bpr.model.prefixes import block
from ryu_apps.ncs.openflow.tables import UNTAGGED
from testbed.emulation.network.layout import LAB_RANGE, Layout
from testbed.emulation.sandbox.shell_out import run, tune

GATEWAY = "169.254.0.1"  # No router has an address on the wire, so this one only selects a static MAC address.
NO_IPV6: dict[str, object] = {"ipv6/conf/all/disable_ipv6": 1, "ipv6/conf/default/disable_ipv6": 1}
FIRST_TABLE = 1000
MAX_TTL = 255


def prepare(pid: int, routers: int) -> None:
    """Before the host has interfaces. A TTL of 64 shows a loop soonest, but a large network's paths are longer."""
    settings: dict[str, object] = {
        "ipv4/conf/all/rp_filter": 0,  # A packet may arrive on any of the cables.
        "ipv4/conf/default/rp_filter": 0,
        "ipv4/ip_default_ttl": 64 if routers < 32 else MAX_TTL,  # A detour that falls back passes routers twice.
        "ipv4/icmp_ratelimit": 0,
    }
    tune(pid, {"ipv4/tcp_notsent_lowat": 4096})  # Or a TCP sender that is held back would save up a burst.
    tune(pid, NO_IPV6 | settings)


def _gateway(cable: str) -> str:
    return f"neighbour add {GATEWAY} lladdr {UNTAGGED} dev {cable} nud permanent"


def _cable(name: str, address: str, table: str) -> list[str]:
    return [
        f"link set dev {name} up",
        f"address add {address}/32 dev {name}",
        _gateway(name),
        f"route add {LAB_RANGE} via {GATEWAY} dev {name} onlink table {table}",
    ]


def configure_sender(layout: Layout, as_: int, pid: int) -> None:
    """A packet's source address picks the router at which it enters."""
    routers = layout.network.routers_of[as_].tolist()
    commands = []
    for position, router in enumerate(routers):
        address = layout.sender_address(router)
        table = "main" if position == 0 else str(FIRST_TABLE + position)
        commands += _cable(f"eth{position}", address, table)
        if table != "main":
            commands.append(f"rule add from {address} table {table}")
    _apply(pid, commands, len(routers))


def configure_receiver(layout: Layout, as_: int, pid: int) -> None:
    cables = len(layout.receiving_routers(as_))
    commands = _cable("eth0", layout.receiver_address(as_), "main")
    for position in range(1, cables):
        commands += [f"link set dev eth{position} up", _gateway(f"eth{position}")]
    lower_half, _ = block(as_).subnets()  # Where every prefix's receiver lives.
    commands.append(f"route add local {lower_half} dev lo")
    _apply(pid, commands, cables)


def reply_past_failures(layout: Layout, as_: int, pid: int, failed: frozenset[int]) -> None:
    """The receiving host sends TCP's acknowledgements by the first of its routers that works."""
    position = next((place for place, router in enumerate(layout.receiving_routers(as_)) if router not in failed), 0)
    run(["ip", "-batch", "-"], pid, [f"route replace {LAB_RANGE} via {GATEWAY} dev eth{position} onlink"])


def _apply(pid: int, commands: list[str], cables: int) -> None:
    run(["ip", "-batch", "-"], pid, ["link set dev lo up", *commands])
    # The userspace datapath does not fill in checksums, and queues should see packets of the wire's size.
    run(["sh", "-e"], pid, [f"ethtool -K eth{position} tx off gso off" for position in range(cables)])


def protocol_counts(pid: int) -> dict[str, int]:
    """The kernel's SNMP counters, with keys like UdpInErrors."""
    lines = [line.split() for line in Path(f"/proc/{pid}/net/snmp").read_text().splitlines()]
    counts = {}
    # Each protocol has a line of names, then a line of values. Both start with a label such as "Udp:".
    for (label, *names), (_, *values) in zip(lines[::2], lines[1::2], strict=True):
        for name, value in zip(names, values, strict=True):
            counts[label.rstrip(":") + name] = int(value)
    return counts
