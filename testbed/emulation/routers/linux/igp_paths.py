"""Leads a Linux router's packets down other paths inside the AS than its kernel knows, in `nft`'s syntax.

The kernel's routes follow one path to each exit, by the scenario's metrics. They cannot also share the traffic among
several paths, as the kernel would use the same hash with which it picked the exit. So where multipath, `tuned` or a
failure calls for other paths, rules on the first one's interface move packets over, by source port as under OpenFlow.
"""

from collections.abc import Iterator

from bpr.routing.igp import Igp
from ryu_apps.ncs.openflow.tables import BUCKETS, exit_tag, ports_by_path
from testbed.emulation.network.layout import interface
from testbed.emulation.routers.linux.kernel_routes import ForwardingNamespaces

TABLE = "netdev paths"
CLEAR = [f"add table {TABLE}", f"delete table {TABLE}"]  # To delete one that is not there would fail.


def path_rules(namespaces: ForwardingNamespaces, igp: Igp, router: int) -> str:
    """A table, or nothing if the kernel's own paths will do."""
    if not igp.arcs:
        return ""
    borders = namespaces.network.tail_router[namespaces.exits].tolist()
    goals = [(f"ether daddr {exit_tag(position)}", border) for position, border in enumerate(borders)]
    goals += [(f"ip daddr {prefix}", at_router) for prefix, at_router, _ in namespaces.hosts_at_routers()]
    by_device: dict[str, list[str]] = {}
    for match, goal in goals:
        if goal != router:
            usual, _ = namespaces.toward(router, goal)
            devices = [interface(igp.arcs[router, following]) for following in igp.next_routers(router, goal)]
            if devices != [usual]:
                by_device.setdefault(usual, []).extend(_shared_among(devices, usual, router, match))
    return _table(by_device) if by_device else ""


def dropping_all(namespaces: ForwardingNamespaces, router: int) -> str:
    """For while the paths change, when a mixture of the old and the new could loop."""
    intra_as = [arc for arc in namespaces.arcs_of(router) if arc >= namespaces.network.peering_arcs]
    return _table({interface(arc): ["drop"] for arc in intra_as})


def _shared_among(devices: list[str], usual: str, router: int, match: str) -> Iterator[str]:
    if not devices:
        yield f"{match} drop"
        return
    first, *others = ("accept" if device == usual else f'fwd to "{device}"' for device in devices)
    for verdict, low_bits in zip(others, ports_by_path(router, len(devices))[1:], strict=True):
        if listed := ", ".join(map(str, low_bits)):
            yield f"{match} meta l4proto {{ tcp, udp }} th sport & {BUCKETS - 1} == {{ {listed} }} {verdict}"
    yield f"{match} {first}"


def _table(by_device: dict[str, list[str]]) -> str:
    chains = [
        f'chain to_{index} {{ type filter hook egress device "{device}" priority 0; {"; ".join(rules)}; }};'
        for index, (device, rules) in enumerate(by_device.items())
    ]
    return f"table {TABLE} {{ {' '.join(chains)} }}"
