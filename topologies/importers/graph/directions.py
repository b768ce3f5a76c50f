"""Makes links, which run both ways, of edges that run one way."""

from collections import Counter
from collections.abc import Hashable, Iterable
from statistics import fmean

from topologies.importers.graph.edge import Edge
from topologies.parsing.wording import counted


def all_have_opposites(ends: Iterable[tuple[str, str]]) -> bool:
    listed = Counter(ends)
    return all(count == listed[b, a] for (a, b), count in listed.items())


def joined_directions(edges: list[Edge], notes: list[str]) -> list[Edge]:
    """An edge and its opposite are one link. Of parallel edges, the fastest go together. The order is kept."""
    by_ends: dict[tuple[str, str], list[Edge]] = {}
    for edge in edges:
        by_ends.setdefault((edge.a, edge.b), []).append(edge)
    for parallel in by_ends.values():
        parallel.sort(key=Edge.rank_among_parallel)
    links = []
    joined = 0
    for a, b in list(by_ends):
        for there, back in _opposites(by_ends.pop((a, b), []), by_ends.pop((b, a), [])):
            if there and back:
                links.append(_link(there, back))
                joined += 1
            else:
                links += filter(None, (there, back))
    if joined:
        notes.append(
            f"Joined {counted(joined, 'pair')} of opposite edges, each into one link. --undirected keeps them apart."
        )
    if alone := len(links) - joined:
        notes.append(f"Took {counted(alone, 'directed edge')} with no opposite as running both ways.")
    return links


def _opposites(forward: list[Edge], backward: list[Edge]) -> list[tuple[Edge | None, Edge | None]]:
    """They go by their order, unless two rows are plainly about the same link."""
    left = dict(enumerate(backward))
    by_mark: dict[Hashable, list[int]] = {}
    for position, edge in left.items():
        for mark in _marks(edge.reversed()):
            by_mark.setdefault(mark, []).append(position)
    opposites: dict[int, Edge] = {}
    for index, edge in enumerate(forward):
        alike = (position for mark in _marks(edge) for position in by_mark.get(mark, ()) if position in left)
        same = next((position for position in alike if not _has_other_interface(edge, left[position])), None)
        if same is not None:
            opposites[index] = left.pop(same)
    rest = iter(left.values())
    pairs = [(edge, opposites.get(index) or next(rest, None)) for index, edge in enumerate(forward)]
    return [*pairs, *((None, edge) for edge in rest)]


def _marks(edge: Edge) -> list[Hashable]:
    """What tells it from parallel edges: its interface, or else its exchange and its risks."""
    by_interface: list[Hashable] = [edge.there.interfaces] if edge.there.interfaces else []
    by_sharing: list[Hashable] = (
        [(edge.exchange, frozenset(edge.risks), edge.speed)] if edge.exchange or edge.risks else []
    )
    return by_interface + by_sharing


def _has_other_interface(edge: Edge, opposite: Edge) -> bool:
    interfaces = edge.there.interfaces, opposite.back.interfaces
    return all(interfaces) and interfaces[0] != interfaces[1]


def _link(there: Edge, back: Edge) -> Edge:
    delays = [edge.delay for edge in (there, back) if edge.delay is not None]
    # A scenario's link has one delay. The mean keeps the round trip.
    delay = fmean(delays) if delays else None
    speeds = there.speed or back.speed, back.speed or there.speed
    metrics = there.metric or back.metric, back.metric or there.metric
    # Each end knows best what it sends.
    directions = there.there.or_else(back.back), back.there.or_else(there.back)
    risks = tuple(dict.fromkeys(there.risks + back.risks))
    return Edge(there.a, there.b, *speeds, delay, *metrics, *directions, risks, there.exchange or back.exchange)
