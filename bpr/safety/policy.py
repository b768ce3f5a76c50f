"""Which edges a rule may use without breaking any AS's routing preferences, anywhere along the path."""

import operator
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from bpr.arrays import Bools
from bpr.atlas import Atlas, PeeringArc

# What a path can meet is kept as the bits of an integer: a hop to a provider or peer, and each AS.
TO_PROVIDER_OR_PEER = 1


def _through(ases: Collection[int]) -> int:
    return sum(TO_PROVIDER_OR_PEER << (1 + as_) for as_ in set(ases))


@dataclass(frozen=True, eq=False)
class Policies:
    """The atlas's policies together with the deny lists that ASes gave on joining.

    Working them out takes long on a large atlas. `run(function, *arguments)` lets a caller have it done elsewhere.
    """

    atlas: Atlas
    published: Bools
    """By edge and destination AS: what the atlas alone permits."""
    permitted: Bools
    deny_lists: Mapping[int, Collection[int]] = field(default_factory=dict)

    @classmethod
    def of(cls, atlas: Atlas, run: Callable[..., Bools] = operator.call) -> "Policies":
        published = run(permitted_edges, atlas)
        return cls(atlas, published, published)

    def on(self, atlas: Atlas, run: Callable[..., Bools] = operator.call) -> "Policies":
        """The same deny lists, on other routes."""
        published = run(permitted_edges, atlas)
        permitted = run(narrow, atlas, published, self.deny_lists) if self.deny_lists else published
        return Policies(atlas, published, permitted, self.deny_lists)

    def differ_from(self, as_: int, deny: Collection[int]) -> bool:
        return set(deny) != set(self.deny_lists.get(as_, self.atlas.ases[as_].deny))

    def with_deny(self, as_: int, deny: Collection[int], run: Callable[..., Bools] = operator.call) -> "Policies":
        deny_lists = {**self.deny_lists, as_: deny}
        return replace(self, permitted=run(narrow, self.atlas, self.published, deny_lists), deny_lists=deny_lists)


def routable_edges(atlas: Atlas) -> Bools:
    """By edge and destination: both ends have a route, and the traffic has not arrived already."""
    return (atlas.hops[atlas.edge_head] >= 0) & (atlas.hops[atlas.edge_tail] > 0)


def permitted_edges(atlas: Atlas) -> Bools:
    """By edge and destination: a set in which *every* path is valley-free and obeys every deny list.

    So it does not matter which rules are in place at one time, nor where a detour falls back to DVR: a path may
    pass an AS twice. Edges that lead nearer get first pick.
    """
    candidates = routable_edges(atlas) & atlas.on_edges(atlas.up[:, None])
    if not atlas.has_policies:
        return candidates
    return narrow(atlas, candidates, {})


def narrow(atlas: Atlas, candidates: Bools, extra_deny: Mapping[int, Collection[int]]) -> Bools:
    """Keep the candidates that also respect `extra_deny`. Takes O(destinations x edges x denied ASes) time."""
    denied = [_through([*as_.deny, *extra_deny.get(index, ())]) for index, as_ in enumerate(atlas.ases)]
    permitted = np.zeros_like(candidates)
    further = atlas.distance[atlas.edge_head] - atlas.distance[atlas.edge_tail]
    # An edge against DVR's direction serves only detours, which not every AS takes, so those get last pick.
    turn = further + 2 * (atlas.distance.max() + 1) * atlas.against_dvr
    for destination in range(len(atlas)):
        paths = _Paths(atlas, denied)
        for edge in np.flatnonzero(atlas.dvr_edges[:, destination]).tolist():
            paths.add(edge)
        edges = np.flatnonzero(candidates[:, destination])
        for edge in edges[np.argsort(turn[edges, destination], kind="stable")].tolist():
            if paths.allows(edge):
                paths.add(edge)
                permitted[edge, destination] = True
    return permitted


class _Paths:
    """For one destination: what lies ahead of each AS, and what the ASes behind it forbid."""

    def __init__(self, atlas: Atlas, denied: list[int]) -> None:
        self.arcs = [atlas.arcs[arc] for arc in atlas.first_arc.tolist()]
        watched = reduce(operator.or_, denied)  # Keeping track of an AS that nobody denies would only cost time.
        self.ahead = [_through([as_]) & watched for as_ in range(len(atlas))]
        self.forbidden = list(denied)
        self.upstream: list[list[int]] = [[] for _ in denied]
        self.downstream: list[list[int]] = [[] for _ in denied]

    def allows(self, edge: int) -> bool:
        arc = self.arcs[edge]
        if arc.to_customer_or_peer and self.ahead[arc.head] & TO_PROVIDER_OR_PEER:
            return False  # A valley.
        return not self.forbidden[arc.tail] & self._met_beyond(arc)

    def add(self, edge: int) -> None:
        arc = self.arcs[edge]
        self.upstream[arc.head].append(arc.tail)
        self.downstream[arc.tail].append(arc.head)
        _flood(self.ahead, self.upstream, arc.tail, self._met_beyond(arc))
        # Once a path has gone to a customer or a peer, it may only go on to customers.
        forbidden = self.forbidden[arc.tail] | (TO_PROVIDER_OR_PEER if arc.to_customer_or_peer else 0)
        _flood(self.forbidden, self.downstream, arc.head, forbidden)

    def _met_beyond(self, arc: PeeringArc) -> int:
        """All that traffic can meet from this arc on."""
        return self.ahead[arc.head] | (TO_PROVIDER_OR_PEER if arc.to_provider_or_peer else 0)


def _flood(marks: list[int], neighbours: list[list[int]], start: int, bits: int) -> None:
    """Set the bits at `start`, and at every AS that can be reached from it."""
    pending = [start]
    while pending:
        as_ = pending.pop()
        if bits & ~marks[as_]:
            marks[as_] |= bits
            pending += neighbours[as_]
