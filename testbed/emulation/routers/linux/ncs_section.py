"""The `linux` section of an NCS's file, for one AS of a scenario."""

from ipaddress import IPv4Address

from bpr.atlas import Atlas
from bpr.model.network import as_numbers, reverse_arc
from bpr.safety.beyond import hops_beyond
from ryu_apps.ncs.linux_config import KernelRouter, Linux, Peering
from testbed.emulation.network.layout import INJECTOR_ADDRESS, Layout, interface, link_address, port_device


def linux_section(layout: Layout, atlas: Atlas, as_: int, in_lab: bool) -> Linux:
    """Outside the lab, the interfaces and addresses are for the operator to replace."""
    network = layout.network
    routers = network.routers_of[as_].tolist()
    on_the_router = not in_lab and len(routers) == 1
    addresses = ["127.0.0.1"] if on_the_router else map(layout.lan_address, routers)
    peerings = [
        Peering(
            arc=arc,
            name=network.arc_names[arc],
            router=layout.position(network.tail_router.item(arc)),
            interface=interface(arc) if (port := network.port_of_arc[arc]) is None else port_device(port),
            next_hop=IPv4Address(link_address(reverse_arc(arc))),
            other_traffic=layout.has_other_traffic(arc),
        )
        for arc in network.exits_of[as_].tolist()
    ]
    routes_are_static = in_lab and network.routing == "static"
    return Linux(
        injector=IPv4Address("127.0.0.2" if on_the_router else INJECTOR_ADDRESS),
        routers=[
            KernelRouter(
                name=network.routers[router].name,
                address=IPv4Address(address),
                nft_socket=f"bpr-nft-{router}" if in_lab and network.ases[as_].keeps_marks else None,
                route_socket=f"bpr-routes-{router}" if in_lab and not routes_are_static else None,
            )
            for router, address in zip(routers, addresses, strict=True)
        ],
        peerings=peerings,
        as_numbers=as_numbers(network.ases),
        dvr=None if routes_are_static else hops_beyond(atlas, as_),
    )
