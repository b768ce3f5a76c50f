"""Which edges a rule may use without breaking any AS's routing preferences, anywhere along the path."""

from collections.abc import Mapping, Sequence

import numpy as np

from bpr.arrays import Bools
from bpr.atlas import Atlas

CLIMB = 1  # Bit 0 stands for a hop to a provider or peer; bit i + 1 for passing through AS i.


def permitted_edges(atlas: Atlas) -> Bools:
    """By edge and destination: a set in which *every* path is valley-free and obeys every deny list.

    So it does not matter which rules are in place at one time. Edges that lead nearer get first pick.
    """
    reachable = (atlas.hops[atlas.edge_head] >= 0) & (atlas.hops[atlas.edge_tail] > 0)
    candidates = reachable & atlas.on_edges(atlas.up[:, None])
    if not any(system.deny for system in atlas.systems) and not any(arc.climbs for arc in atlas.arcs):
        return candidates
    return narrow(atlas, candidates, {})


def narrow(atlas: Atlas, candidates: Bools, extra_deny: Mapping[int, Sequence[int]]) -> Bools:
    """Keep the candidates that also respect `extra_deny`. Takes O(destinations x edges x denied ASes) time."""
    denied = [
        sum(2 << other for other in {*system.deny, *extra_deny.get(index, ())})
        for index, system in enumerate(atlas.systems)
    ]
    permitted = np.zeros_like(candidates)
    detour = atlas.hops[atlas.edge_head] - atlas.hops[atlas.edge_tail]
    # An edge against DVR's direction can never be safe, and would only use up the freedom of others.
    worth_trying = candidates & ~atlas.dvr_edges[atlas.reverse_edge]
    for destination in range(len(atlas)):
        paths = _Paths(atlas, denied)
        for edge in np.flatnonzero(atlas.dvr_edges[:, destination]).tolist():
            paths.add(edge)
        edges = np.flatnonzero(worth_trying[:, destination])
        for edge in edges[np.argsort(detour[edges, destination], kind="stable")].tolist():
            if paths.allows(edge):
                paths.add(edge)
                permitted[edge, destination] = True
    return permitted


class _Paths:
    """For one destination: what lies ahead of each AS, and what the ASes behind it forbid."""

    def __init__(self, atlas: Atlas, denied: list[int]) -> None:
        self.arcs = [atlas.arcs[arc] for arc in atlas.first_arc.tolist()]
        watched = 0
        for bits in denied:
            watched |= bits
        self.ahead = [(2 << system) & watched for system in range(len(atlas))]
        self.forbidden = list(denied)
        self.behind: list[list[int]] = [[] for _ in denied]
        self.onward: list[list[int]] = [[] for _ in denied]

    def allows(self, edge: int) -> bool:
        arc = self.arcs[edge]
        if arc.descends and self.ahead[arc.head] & CLIMB:
            return False
        return not self.forbidden[arc.tail] & (self.ahead[arc.head] | CLIMB * arc.climbs)

    def add(self, edge: int) -> None:
        arc = self.arcs[edge]
        self.behind[arc.head].append(arc.tail)
        self.onward[arc.tail].append(arc.head)
        _flood(self.ahead, self.behind, arc.tail, self.ahead[arc.head] | CLIMB * arc.climbs)
        _flood(self.forbidden, self.onward, arc.head, self.forbidden[arc.tail] | CLIMB * arc.descends)


def _flood(marks: list[int], neighbours: list[list[int]], start: int, bits: int) -> None:
    pending = [start]
    while pending:
        system = pending.pop()
        if bits & ~marks[system]:
            marks[system] |= bits
            pending += neighbours[system]
