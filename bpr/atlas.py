"""The AS-level map that the controller works on: what BGP feeds and routing registries make public."""

from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from operator import attrgetter

import numpy as np

from bpr.arrays import Bools, Ints, where_true
from bpr.model.network import AutonomousSystem, Network, reverse_arc
from bpr.model.ports import SharedPorts
from bpr.model.prefixes import Prefixes
from bpr.routing.routes import NO_ROUTE, Routes


@dataclass(frozen=True)
class PeeringArc:
    tail: int
    head: int
    dvr_for: tuple[int, ...]
    """The destination ASes for which some router of `tail` leaves by this arc under DVR."""
    to_provider_or_peer: bool = False
    to_customer_or_peer: bool = False
    up: bool = True
    port: int | None = None
    """If it crosses an exchange: the position among the atlas's `ports` of the one by which it leaves."""

    # Users' algorithms may know these by their first names.
    climbs = property(attrgetter("to_provider_or_peer"))
    descends = property(attrgetter("to_customer_or_peer"))


@dataclass(frozen=True)
class Atlas:
    """Holds nothing about routers or links' capacities. Arcs 2i and 2i + 1 are the two directions of one link."""

    ases: tuple[AutonomousSystem, ...]
    arcs: tuple[PeeringArc, ...]
    dvr_hops: tuple[tuple[int, ...], ...]
    epoch: int = 0
    """Rises whenever DVR changes. A rule is only safe on the routes that it was derived from."""
    dvr_distance: tuple[tuple[int, ...], ...] = ()
    """Like `dvr_hops`, with the links' metrics and prepends in place of hops. Empty where that changes nothing."""
    divided: tuple[int, ...] = ()
    """The ASes that failures have cut in two. The atlas cannot tell their parts apart, so they get DVR alone."""
    ports: tuple[tuple[float, float], ...] = ()
    """The outward and the inward capacity of each port at an exchange. Exchanges publish these."""

    systems = property(attrgetter("ases"))  # Users' algorithms may know it by its first name.

    @classmethod
    def of(cls, network: Network, routes: Routes, epoch: int = 0) -> "Atlas":
        used = np.zeros((network.peering_arcs, len(network.ases)), dtype=bool)
        current = ~routes.next_hops.at(routes.stale)
        used[routes.next_hops.arc[current], routes.next_hops.destination[current]] = True
        tangled = _with_a_cycle(network, used) if routes.divided else []
        used[:, tangled] = False
        tables = routes.hops.copy(), routes.distance.copy()
        for table in tables:
            table[:, tangled] = NO_ROUTE
            np.fill_diagonal(table, 0)
        arcs = []
        for arc in range(network.peering_arcs):
            tail, head = int(network.tail[arc]), int(network.head[arc])
            arcs.append(
                PeeringArc(
                    tail=tail,
                    head=head,
                    dvr_for=tuple(np.flatnonzero(used[arc]).tolist()),
                    to_provider_or_peer=network.to_provider_or_peer(tail, head),
                    to_customer_or_peer=network.to_customer_or_peer(tail, head),
                    up=arc // 2 not in routes.down,
                    port=network.port_of_arc[arc],
                )
            )
        hops, distance = (tuple(map(tuple, table.tolist())) for table in tables)
        ports = tuple(port.capacity for port in network.ports)
        return cls(network.ases, tuple(arcs), hops, epoch, () if distance == hops else distance, routes.divided, ports)

    def __len__(self) -> int:
        return len(self.ases)

    @cached_property
    def prefixes(self) -> Prefixes:
        return Prefixes.of(self.ases)

    @cached_property
    def hops(self) -> Ints:
        return np.array(self.dvr_hops, dtype=np.intp)

    @cached_property
    def distance(self) -> Ints:
        return np.array(self.dvr_distance or self.dvr_hops, dtype=np.intp)

    @cached_property
    def tail(self) -> Ints:
        return np.array([arc.tail for arc in self.arcs], dtype=np.intp)

    @cached_property
    def head(self) -> Ints:
        return np.array([arc.head for arc in self.arcs], dtype=np.intp)

    @cached_property
    def up(self) -> Bools:
        return np.array([arc.up for arc in self.arcs], dtype=bool)

    @cached_property
    def shared_ports(self) -> SharedPorts:
        return SharedPorts.of(self.ports, [arc.port for arc in self.arcs])

    @cached_property
    def steerable(self) -> Bools:
        """By arc: it works, and neither of its ends is in an AS that is cut in two."""
        steerable: Bools = self.up & ~np.isin(self.tail, self.divided) & ~np.isin(self.head, self.divided)
        return steerable

    @cached_property
    def exits_of(self) -> tuple[Ints, ...]:
        return tuple(np.flatnonzero(self.tail == as_) for as_ in range(len(self)))

    @cached_property
    def dvr_arcs(self) -> Bools:
        """By arc and destination AS."""
        used = np.zeros((len(self.arcs), len(self)), dtype=bool)
        for index, arc in enumerate(self.arcs):
            used[index, list(arc.dvr_for)] = True
        return used

    @cached_property
    def edge_of(self) -> Ints:
        """Each arc's edge. Edges are sorted by tail, then head."""
        return np.unique(self.tail * len(self) + self.head, return_inverse=True)[1]

    @cached_property
    def first_arc(self) -> Ints:
        return np.unique(self.edge_of, return_index=True)[1]

    @cached_property
    def edge_tail(self) -> Ints:
        return self.tail[self.first_arc]

    @cached_property
    def edge_head(self) -> Ints:
        return self.head[self.first_arc]

    @cached_property
    def reverse_edge(self) -> Ints:
        return self.edge_of[reverse_arc(self.first_arc)]

    @cached_property
    def has_policies(self) -> bool:
        """Whether any AS has published a deny list or a relation."""
        return any(as_.deny for as_ in self.ases) or any(arc.to_provider_or_peer for arc in self.arcs)

    @cached_property
    def against_dvr(self) -> Bools:
        """By edge and destination AS: whether the neighbour's DVR leads straight back."""
        return self.dvr_edges[self.reverse_edge]

    @cached_property
    def to_provider(self) -> Bools:
        """By arc."""
        return np.array([arc.to_provider_or_peer and not arc.to_customer_or_peer for arc in self.arcs], dtype=bool)

    @cached_property
    def between_peers(self) -> Bools:
        """By edge."""
        return np.array([arc.to_provider_or_peer and arc.to_customer_or_peer for arc in self.arcs], dtype=bool)[
            self.first_arc
        ]

    @cached_property
    def edges_of(self) -> tuple[slice, ...]:
        """Each AS's outgoing edges."""
        bounds = np.searchsorted(self.edge_tail, np.arange(len(self) + 1)).tolist()
        return tuple(map(slice, bounds, bounds[1:]))

    @cached_property
    def dvr_edges(self) -> Bools:
        """By edge and destination AS."""
        return self.on_edges(self.dvr_arcs)

    @cached_property
    def nearer(self) -> Bools:
        """By edge and destination AS: whether the edge leads to an AS with less DVR distance to go."""
        beyond = self.distance[self.edge_head]
        return (beyond >= 0) & (beyond < self.distance[self.edge_tail])

    @cached_property
    def extra_hops(self) -> Ints:
        """By arc and destination AS: the AS hops that it adds to DVR's path."""
        return 1 + self.hops[self.head] - self.hops[self.tail]

    @cached_property
    def last_hop(self) -> Bools:
        """By edge and destination AS: whether the edge ends in the destination."""
        return self.edge_head[:, None] == np.arange(len(self))

    def vouched_for(self, heard: Bools, probed: Bools | None = None) -> Bools:
        """By edge and destination AS. Silence is not spare capacity.

        So no rule leads into an AS that is not `heard`, unless it is the destination, DVR goes there too, or
        the way on is `probed`, which is by arc and destination AS.
        """
        vouched_for = heard[self.edge_head, None] | self.last_hop | self.dvr_edges
        return vouched_for if probed is None else vouched_for | self.on_edges(probed)

    def on_edges(self, by_arc: Bools) -> Bools:
        """Turn flags by arc and column into flags by edge and column."""
        by_edge = np.zeros((len(self.first_arc), by_arc.shape[1]), dtype=bool)
        arcs, columns = where_true(by_arc)
        by_edge[self.edge_of[arcs], columns] = True
        return by_edge


def _with_a_cycle(network: Network, used: Bools) -> list[int]:
    """The destinations whose routes seem to loop, as they pass two parts of one AS. `used` is by arc and destination.

    No rule for one of them could be shown to be safe, so the atlas leaves their routes out.
    """
    found = []
    for destination, arcs in enumerate(map(np.flatnonzero, used.T)):
        hops = TopologicalSorter[int]()
        for arc in arcs:
            hops.add(network.tail.item(arc), network.head.item(arc))
        try:
            hops.prepare()
        except CycleError:
            found.append(destination)
    return found
