"""Keeps the atlas in step with the routes that the members tell of, and knows which of its routes can be relied on.

A member speaks for its own next hops, and for the hops that outsiders take on the AS paths that it hears. It says so
anew in each round. Where nobody does, the atlas keeps what it had, but no rule may rely on that.
"""

from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bpr.arrays import Bools, Ints, where_true
from bpr.atlas import Atlas
from bpr.messages import OwnRoutes, Refusal
from bpr.model.network import reverse_arc
from bpr.routing.routes import NO_ROUTE


class _Confirmed(NamedTuple):
    """What the words of one round vouch for."""

    next_hops: Bools
    """By AS and destination AS."""
    on_a_path: Bools
    """By edge and destination AS: it lies on an AS path that a member hears, before any other member."""


class RouteMap:
    def __init__(self, filed: Atlas) -> None:
        """`filed` is the atlas of the controller's file."""
        self.filed = filed
        self._told: dict[int, tuple[int, OwnRoutes]] = {}
        """By AS: its last word, and the round in which it last stood by that."""
        self._merged: dict[int, OwnRoutes] = {}
        self._used = filed.dvr_arcs.copy()
        """By arc and destination AS: the latest that is known, even where it leads nowhere."""
        self._up = filed.up.copy()
        self._divided = set(filed.divided)
        self._latest = filed
        self._is_member = np.array([as_.member for as_ in filed.ases])
        ends = zip(filed.edge_tail.tolist(), filed.edge_head.tolist(), strict=True)
        self._edge_between = {pair: edge for edge, pair in enumerate(ends)}
        self._confirmed = self._confirmed_by({})

    def tell(self, as_: int, round_: int, routes: OwnRoutes | None) -> None:
        """None says that its routes are as it last told."""
        if routes is None and as_ not in self._told:
            raise Refusal("not-joined", "give the links' routes first")
        self._told[as_] = round_, routes or self._told[as_][1]

    def renewal(self, atlas: Atlas, round_: int, evicted: Collection[int]) -> Atlas | None:
        """Takes in the round's words. Gives the atlas that should follow `atlas`, if they show that to be old."""
        told = self._told.items()
        current = {as_: routes for as_, (told_in, routes) in told if told_in == round_ and as_ not in evicted}
        if current != self._merged:
            self._merged = current
            self._confirmed = self._confirmed_by(current)
            self._merge(current)
        if self._latest is atlas or replace(self._latest, epoch=atlas.epoch) == atlas:
            self._latest = atlas
            return None
        return replace(self._latest, epoch=atlas.epoch + 1)

    def unconfirmed(self, atlas: Atlas, heard: Bools, rules: Bools) -> Bools | None:
        """By edge and destination AS: whether a rule on it would rely on a route that may be old.

        `heard` is by AS, and `rules` are the edges of those that may be alive. None if no member tells of its routes.
        """
        if not self._told:
            return None
        # The file is believed for a member whose NCS tells nothing, until it proves wrong for that destination.
        as_filed = (self._used == self.filed.dvr_arcs).all(axis=0)
        by_hand = ~np.isin(np.arange(len(atlas)), list(self._told))[:, None] & as_filed
        is_current = self._confirmed.next_hops | (by_hand & heard[:, None])
        through_outsider = self._confirmed.on_a_path | by_hand[atlas.edge_tail]
        leads_on = np.where(self._is_member[atlas.edge_head, None], is_current[atlas.edge_head], through_outsider)
        doubtful = ~(leads_on | atlas.last_hop) | (atlas.hops[atlas.edge_head] == NO_ROUTE)
        # An edge that the AS's ordinary routes take anyway adds no way for a packet to go.
        ordinary = atlas.dvr_edges & is_current[atlas.edge_tail]
        return _leading_to(doubtful, atlas, atlas.dvr_edges | rules) & ~ordinary

    def _confirmed_by(self, current: dict[int, OwnRoutes]) -> _Confirmed:
        atlas = self.filed
        next_hops = np.zeros((len(atlas), len(atlas)), dtype=bool)
        on_a_path = np.zeros_like(atlas.last_hop)
        for as_, routes in current.items():
            next_hops[as_] = True
            next_hops[as_, list(routes.unknown)] = False
            for destination, edges in self._heard_by(as_, routes):
                on_a_path[edges, destination] = True
        return _Confirmed(next_hops, on_a_path)

    def _heard_by(self, as_: int, routes: OwnRoutes) -> Iterator[tuple[int, list[int]]]:
        """Each destination, with the edges of a path to it. They end at the next member, which speaks for itself."""
        found = []
        off_the_map = set()
        for arc, path in routes.paths:
            edges = []
            for hop in pairwise((as_, *path)):
                edges.append(self._edge_between.get(hop, -1))
                if self._is_member[hop[1]]:
                    break
            way_out = self.filed.edge_of.item(arc), path[-1]
            if -1 in edges or edges[0] != way_out[0]:
                off_the_map.add(way_out)  # Some of that traffic goes where the atlas cannot follow it.
            found.append((way_out, edges))
        return ((way_out[1], edges) for way_out, edges in found if way_out not in off_the_map)

    def _merge(self, current: dict[int, OwnRoutes]) -> None:
        atlas = self.filed
        told = np.zeros_like(self._used)
        says_up, says_down = np.zeros((2, len(atlas.arcs)), dtype=bool)
        for as_, routes in current.items():
            for arc, destination in routes.next_hops:
                told[arc, destination] = destination != as_
            says_up[atlas.exits_of[as_]] = True
            says_down[list(routes.down)] = True
            self._divided = self._divided | {as_} if routes.divided else self._divided - {as_}
        self._used = np.where(self._confirmed.next_hops[atlas.tail], told, self._used)
        self._follow_outsiders()

        def at_either_end(flags: Bools) -> Bools:
            return flags | flags[reverse_arc(np.arange(len(flags)))]

        in_use = np.asarray(told.any(axis=1))
        self._up = (self._up | at_either_end(says_up)) & ~at_either_end(says_down)
        self._up |= at_either_end(in_use & ~says_down)  # A neighbour may use a link on which it announces nothing.
        self._latest = _with_routes(atlas, self._used, self._up, self._divided)

    def _follow_outsiders(self) -> None:
        """A path does not say which of several parallel links it takes. So those of the file are kept."""
        atlas = self.filed
        taken = self._confirmed.on_a_path & ~self._is_member[atlas.edge_tail, None]
        arcs = atlas.dvr_arcs & taken[atlas.edge_of]
        arcs[atlas.first_arc] |= taken & ~atlas.dvr_edges
        self._used = np.where(_at_tails(taken, atlas)[atlas.tail], arcs, self._used)


def _at_tails(by_edge: Bools, atlas: Atlas) -> Bools:
    """By AS and destination AS: whether any edge out of it has the flag."""
    flags = np.zeros((len(atlas), len(atlas)), dtype=bool)
    edges, destinations = where_true(by_edge)
    flags[atlas.edge_tail[edges], destinations] = True
    return flags


def _leading_to(edges: Bools, atlas: Atlas, graph: Bools) -> Bools:
    """These edges, and all after which a packet can come to one of them along `graph`."""
    while True:
        more = edges | _at_tails(edges & graph, atlas)[atlas.edge_head]
        if (more == edges).all():
            return edges
        edges = more


def _with_routes(filed: Atlas, used: Bools, up: Bools, divided: Collection[int]) -> Atlas:
    """An AS whose next hops lead in a circle, or to an AS that has none, is left without a route."""
    as_filed = (used == filed.dvr_arcs).all(axis=0)
    hops = np.where(as_filed, filed.hops, _longest_paths(filed, used))
    distance = np.where(as_filed, filed.distance, hops)
    used = used & ((hops[filed.tail] != NO_ROUTE) | as_filed)
    arcs = tuple(
        replace(arc, dvr_for=arc.dvr_for if is_same else tuple(np.flatnonzero(row).tolist()), up=is_up)
        for arc, row, is_same, is_up in zip(
            filed.arcs, used, (used == filed.dvr_arcs).all(axis=1), up.tolist(), strict=True
        )
    )
    hop_rows, distance_rows = (tuple(map(tuple, table.tolist())) for table in (hops, distance))
    return replace(
        filed,
        arcs=arcs,
        dvr_hops=hop_rows,
        dvr_distance=distance_rows if filed.dvr_distance else (),
        divided=filed.divided if set(divided) == set(filed.divided) else tuple(sorted(divided)),
    )


def _longest_paths(atlas: Atlas, used: Bools) -> Ints:
    """In AS hops, by AS and destination AS. An AS's turn comes when all that it leads to have had theirs."""
    hops = np.where(np.eye(len(atlas), dtype=bool), 0, NO_ROUTE)
    arcs, destinations = where_true(used)
    while True:
        beyond = hops[atlas.head[arcs], destinations]
        must_wait = np.zeros(hops.shape, dtype=bool)
        must_wait[atlas.tail[arcs[beyond == NO_ROUTE]], destinations[beyond == NO_ROUTE]] = True
        ready = ~must_wait[atlas.tail[arcs], destinations]
        if not ready.any():
            return hops
        np.maximum.at(hops, (atlas.tail[arcs[ready]], destinations[ready]), beyond[ready] + 1)
        arcs, destinations = arcs[~ready], destinations[~ready]
