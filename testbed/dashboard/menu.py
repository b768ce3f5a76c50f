"""The menu of what a presenter can cut."""

from collections import defaultdict
from typing import Any

from bpr.model.network import Network
from topologies.model.cuts import parts_of
from topologies.parsing.units import mbps


def menu_of_parts(network: Network) -> list[dict[str, Any]]:
    """A part is cut when a frame lists all of its `names`. `keys` are those with which an event names it."""
    menu: list[dict[str, Any]] = [
        {"kind": part.kind, "name": part.name, "names": [part.name], "keys": part.keys} for part in parts_of(network)
    ]
    parallel: dict[frozenset[int], list[int]] = defaultdict(list)
    ports: dict[str, list[str]] = defaultdict(list)
    for index, link in enumerate(network.links):
        if link.a == link.b:
            ports[link.exchange].append(menu[index]["name"])
        else:
            parallel[frozenset((link.a, link.b))].append(index)
    for links in parallel.values():
        for number, index in enumerate(links, start=1) if len(links) > 1 else ():
            link = network.links[index]
            has_a_speed = link.capped and not link.exchange
            menu[index] |= {"number": number, "mbps": mbps(link.capacity[0]) if has_a_speed else None}
    exchanges = [
        {"kind": "exchange", "name": name, "names": own, "keys": {"exchange": name}} for name, own in ports.items()
    ]
    return menu + exchanges
