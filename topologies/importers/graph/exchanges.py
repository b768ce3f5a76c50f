"""Works out the ports at Internet exchanges from the peering links that cross them."""

from topologies.errors import InputError
from topologies.importers.draft import one_or_pair
from topologies.importers.graph.drawing import attribute_advice
from topologies.importers.graph.edge import Edge
from topologies.parsing.units import format_rate
from topologies.parsing.wording import counted, quoted


def exchanges_entry(
    links: list[Edge], router_names: dict[str, str], source: str, notes: list[str]
) -> dict[str, dict[str, object]]:
    """A peering is as fast as the slower of its two ports. So a port is as fast as its fastest peering, or faster."""
    speeds: dict[str, dict[str, tuple[float, float]]] = {}
    seen = set()
    for link in (link for link in links if link.exchange):
        if (crossing := (link.exchange, link.a, link.b)) in seen:
            problem = f"{router_names[link.a]!r} and {router_names[link.b]!r} peer twice at {link.exchange!r}."
            remedy = f"Keep one, with the speed of the whole port. {attribute_advice('exchange', 'none')} to keep both."
            raise InputError.at(source, None, f"{problem} {remedy}")
        seen.add(crossing)
        ports = speeds.setdefault(link.exchange, {})
        for seen_from in (link, link.reversed()):
            router = router_names[seen_from.a]
            outward, inward = ports.get(router, (0.0, 0.0))
            ports[router] = max(outward, seen_from.speed or 0), max(inward, seen_from.speed_back or 0)
    if speeds:
        notes.append(
            f"Made {counted(len(speeds), 'exchange')}, {quoted(speeds)}, with {sum(map(len, speeds.values()))} ports."
            " A router's peerings at one share its port, which got the speed of the fastest of them."
        )
    return {
        exchange: {router: one_or_pair(*map(format_rate, speed)) for router, speed in ports.items()}
        for exchange, ports in speeds.items()
    }
