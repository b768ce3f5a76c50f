"""Makes links, which run both ways, of edges that run one way."""

from collections import Counter
from collections.abc import Iterable
from itertools import zip_longest
from statistics import fmean

from topologies.importers.graph.graph import Edge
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
        for there, back in zip_longest(by_ends.pop((a, b), []), by_ends.pop((b, a), [])):
            if there and back:
                links.append(_link(there, back))
                joined += 1
            else:
                links.append(there or back)
    if joined:
        notes.append(
            f"Joined {counted(joined, 'pair')} of opposite edges, each into one link. --undirected keeps them apart."
        )
    if alone := len(links) - joined:
        notes.append(f"Took {counted(alone, 'directed edge')} with no opposite as running both ways.")
    return links


def _link(there: Edge, back: Edge) -> Edge:
    delays = [edge.delay for edge in (there, back) if edge.delay is not None]
    # A scenario's link has one delay. The mean keeps the round trip.
    delay = fmean(delays) if delays else None
    speeds = there.speed or back.speed, back.speed or there.speed
    return Edge(there.a, there.b, *speeds, delay, there.metric or back.metric, back.metric or there.metric)
