"""Turns a flow that has an end outside the network into demands, and other traffic on the links that it crossed."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TypeAlias

import numpy as np

from bpr.model.network import reverse_arc
from bpr.routing.routes import Routes
from topologies.measured.directory import UNKNOWN_AS, Directory, Entry
from topologies.measured.outside.borders import Border, Crossing, RowKind
from topologies.model.matrices import offered_load
from topologies.model.scenario import Demand

Shares: TypeAlias = dict[int, float]
"""Of a flow's traffic, by arc or by pair."""

# For the notes. {rows} is a count of rows.
FOR_FURTHER_ON = "Kept {rows} for ASes further on as other traffic, which no rule can move"
FROM_FURTHER_ON = "Kept {rows} from ASes further on as traffic from the neighbour that handed it over"
AGAINST_DVR = "Kept {rows} from ASes further on as other traffic on the link of entry, where DVR would not put it"
BY_CAPACITY = "Shared {rows} by capacity among the links to one neighbour, as the export does not say which"
NO_WAY_IN = "Found no link of entry for {rows}, so that link may look emptier than it is"
NO_WAY_OUT = "Found no link of exit for {rows}, so that link may look emptier than it is"
ZERO_IS_HOME = "Took AS 0 as the exporter's own AS in {rows}"
AT_THE_REST = "Took the AS of --rest-of-internet for the outside end of {rows}"


@dataclass
class Placement:
    """What becomes of a row. It is false if the row has no place."""

    demands: Shares = field(default_factory=lambda: defaultdict(float))
    other_traffic: Shares = field(default_factory=lambda: defaultdict(float))
    remarks: set[str] = field(default_factory=set)

    def __bool__(self) -> bool:
        return bool(self.demands or self.other_traffic)


class Placer:
    def __init__(self, directory: Directory, routes: Routes, rest_of_internet: int | None) -> None:
        self._directory = directory
        self._network = directory.network
        self._routes = routes
        self._rest = None if rest_of_internet is None else directory.whole(rest_of_internet)
        self._path = cache(self._find_path)
        self._dvr_arcs = cache(routes.next_hops.of_router)

    def place(self, kind: RowKind, crossing: Crossing) -> Placement:
        placement = Placement()
        home = crossing.home
        source = self._end(kind.sender, kind.receiver, crossing.way_in, home, placement)
        to = self._end(kind.receiver, kind.sender, crossing.way_out, home, placement)
        # What starts at home did not enter it, and what ends there did not leave.
        way_in = self._by_capacity([] if source and source[0] == home else crossing.way_in.arcs, inward=True)
        way_out = self._by_capacity([] if to and to[0] == home else crossing.way_out.arcs, inward=False)

        if not (source or way_in):
            far_ases = [to[0]] if to else self._network.head[list(way_out)].tolist()
            source = self._rest_beside(far_ases, NO_WAY_IN, placement)
        if not (to or way_out):
            far_ases = [source[0]] if source else self._network.tail[list(way_in)].tolist()
            to = self._rest_beside(far_ases, NO_WAY_OUT, placement)

        if not to:
            self._pass_through(source, way_in, way_out, placement)
        elif source:
            self._add_demand(source, to, 1.0, placement)
        elif way_in:
            self._bring_in(way_in, to, placement)
        else:  # It is known only from where it left home.
            for arc, share in way_out.items():
                self._add_demand(self._directory.only(self._network.tail_router.item(arc)), to, share, placement)
        return placement

    def _end(self, own: int, other: int, border: Border, home: int | None, placement: Placement) -> Entry | None:
        """Routers write AS 0 for their own AS too. It is that, if the row crossed no border on this side."""
        entries = self._directory.entries
        if own >= 0:
            return entries[own]
        if own != UNKNOWN_AS or home is None or border.arcs or border.has_peer:
            return None
        if other >= 0 and entries[other][0] == home:
            return None
        placement.remarks.add(ZERO_IS_HOME)
        return self._directory.whole(home)

    def _rest_beside(self, far_ases: list[int], otherwise: str, placement: Placement) -> Entry | None:
        """The rest of the Internet, unless the flow's other end is there too."""
        if self._rest and self._rest[0] not in far_ases:
            placement.remarks.add(AT_THE_REST)
            return self._rest
        placement.remarks.add(otherwise)
        return None

    def _by_capacity(self, arcs_out: Sequence[int], inward: bool) -> Shares:
        arcs = [reverse_arc(arc) if inward else arc for arc in arcs_out]
        capacity = self._network.capacity[arcs]
        return dict(zip(arcs, (capacity / capacity.sum()).tolist(), strict=True))

    def _bring_in(self, way_in: Shares, to: Entry, placement: Placement) -> None:
        network = self._network
        if len(way_in) > 1:
            placement.remarks.add(BY_CAPACITY)
        for arc, share in way_in.items():
            far_router = network.tail_router.item(arc)
            used = {other for other in way_in if network.tail_router[other] == far_router}
            if set(self._dvr_arcs(far_router).get(to[0], ())) == used:
                placement.remarks.add(FROM_FURTHER_ON)
                self._add_demand(self._directory.only(far_router), to, share, placement)
            else:  # As the neighbour's demand, it would load other links than it did.
                placement.remarks.add(AGAINST_DVR)
                placement.other_traffic[arc] += share
                self._add_demand(self._directory.only(network.head_router.item(arc)), to, share, placement)

    def _pass_through(self, source: Entry | None, way_in: Shares, way_out: Shares, placement: Placement) -> None:
        """Up to the links that the export names, and between them, the flow is taken to follow DVR."""
        network = self._network
        placement.remarks.add(FOR_FURTHER_ON)
        if len(way_in) > 1 or len(way_out) > 1:
            placement.remarks.add(BY_CAPACITY)
        for arc, share in (way_in | way_out).items():
            placement.other_traffic[arc] += share
        if source:
            self._add_paths(source, way_in or way_out, 1.0, placement)
        for arc, share in way_in.items():
            self._add_paths(self._directory.only(network.head_router.item(arc)), way_out, share, placement)

    def _add_demand(self, source: Entry, to: Entry, share: float, placement: Placement) -> None:
        is_there_already = set(source[1]) <= set(to[1])
        if not is_there_already and self._routes.hops[source[0], to[0]] >= 0:
            placement.demands[self._directory.pair(source, to)] += share

    def _add_paths(self, source: Entry, links: Shares, share: float, placement: Placement) -> None:
        """From the source to where each of the links begins."""
        for link, share_of_link in links.items():
            for arc, share_of_path in self._path(source, self._network.tail_router.item(link)).items():
                placement.other_traffic[arc] += share * share_of_link * share_of_path

    def _find_path(self, source: Entry, router: int) -> Shares:
        """On capped links. There is no path if the flow may have started at that very router."""
        network = self._network
        if router in source[1]:
            return {}
        demand = Demand(*source, network.as_of.item(router), 1.0, to_router=router)
        shares = offered_load([demand], network, self._routes)[: network.first_port_arc]
        return {arc: shares.item(arc) for arc in np.flatnonzero(shares).tolist() if network.links[arc // 2].capped}
