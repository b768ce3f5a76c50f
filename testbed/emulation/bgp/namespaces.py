"""The network namespace in which one router's BIRD runs: its addresses and neighbours, in `ip -batch`'s syntax."""

from collections.abc import Iterator

from bpr.model.network import reverse_arc
from bpr.routing.igp import igp_of
from testbed.emulation.network.layout import INJECTOR_ADDRESS, LAN, Layout, interface, lan_mac, link_address


def neighbour(address: str, mac: str, device: str) -> str:
    """The lab has no ARP: the kernel's table for it is small, and shared by all namespaces."""
    return f"neighbour replace {address} lladdr {mac} dev {device} nud permanent"


class Namespaces:
    """Those of one AS's routers. They carry BGP's sessions and nothing else, unless a subclass has them forward."""

    def __init__(self, layout: Layout, as_: int) -> None:
        self.layout = layout
        self.network = layout.network
        self.as_ = as_
        self.igp = igp_of(self.network, as_)
        self.exits: list[int] = self.network.exits_of[as_].tolist()
        self.routers: list[int] = self.igp.routers.tolist()

    def arcs_of(self, router: int) -> list[int]:
        """Those that end in the router's namespace."""
        return [arc for arc in self.exits if self.network.tail_router[arc] == router]

    def to_exit(self, router: int, arc: int) -> str:
        """The device on which a packet sets out for one of the AS's exits."""
        border = self.network.tail_router.item(arc)
        return interface(arc) if border == router else self.toward(router, border)[0]

    def set_up(self, router: int) -> Iterator[str]:
        layout = self.layout
        yield f"address add {layout.router_address(router)}/32 dev lo"
        yield f"address add {layout.lan_address(router)}/24 dev {LAN}"
        yield from (f"link set dev {device} up" for device in ("lo", LAN))
        yield neighbour(INJECTOR_ADDRESS, lan_mac(INJECTOR_ADDRESS), LAN)
        for other in self.routers:
            yield neighbour(layout.lan_address(other), lan_mac(layout.lan_address(other)), LAN)
        for arc in self.arcs_of(router):
            yield f"address add {link_address(arc)} peer {link_address(reverse_arc(arc))} dev {interface(arc)}"
            yield f"link set dev {interface(arc)} up"
            yield neighbour(link_address(reverse_arc(arc)), layout.far_mac(arc), interface(arc))

    def toward(self, router: int, goal: int) -> tuple[str, str]:
        """The device and the address of the next router on the way."""
        return LAN, self.layout.lan_address(goal)
