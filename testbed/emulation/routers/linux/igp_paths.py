"""Leads a Linux router's tagged packets down other paths inside the AS than its kernel knows, in `nft`'s syntax.

The kernel's routes follow one path to each exit, by the scenario's metrics. They cannot also share the traffic among
several paths, as the kernel would use the same hash with which it picked the exit. So where multipath or `tuned` calls
for other paths, rules on the first one's interface move packets over, by their source port as under OpenFlow.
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
    by_device: dict[str, list[str]] = {}
    for position, arc in enumerate(namespaces.exits):
        border = namespaces.network.tail_router.item(arc)
        if border == router or not igp.arcs:
            continue
        usual = namespaces.to_exit(router, arc)
        devices = [interface(igp.arcs[router, following]) for following in igp.next_routers(router, border)]
        if devices != [usual]:
            by_device.setdefault(usual, []).extend(_shared_among(devices, usual, router, position))
    return _table(by_device) if by_device else ""


def dropping_all(namespaces: ForwardingNamespaces, router: int) -> str:
    """For while the paths change, when a mixture of the old and the new could loop."""
    intra_as = [arc for arc in namespaces.arcs_of(router) if arc >= namespaces.network.peering_arcs]
    return _table({interface(arc): ["drop"] for arc in intra_as})


def _shared_among(devices: list[str], usual: str, router: int, position: int) -> Iterator[str]:
    tagged = f"ether daddr {exit_tag(position)}"
    first, *others = ("accept" if device == usual else f'fwd to "{device}"' for device in devices)
    for verdict, low_bits in zip(others, ports_by_path(router, len(devices))[1:], strict=True):
        if listed := ", ".join(map(str, low_bits)):
            yield f"{tagged} meta l4proto {{ tcp, udp }} th sport & {BUCKETS - 1} == {{ {listed} }} {verdict}"
    yield f"{tagged} {first}"


def _table(by_device: dict[str, list[str]]) -> str:
    chains = [
        f'chain to_{index} {{ type filter hook egress device "{device}" priority 0; {"; ".join(rules)}; }};'
        for index, (device, rules) in enumerate(by_device.items())
    ]
    return f"table {TABLE} {{ {' '.join(chains)} }}"
