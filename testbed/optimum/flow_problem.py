"""A multi-commodity flow, solved by HiGHS."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_matrix, hstack
from scipy.sparse.csgraph import connected_components

from bpr.arrays import Bools, Floats, Ints, add_up
from bpr.model.network import Network

LP_SECONDS = 20.0
MANY_VARIABLES = 15_000  # From here on, an interior point method is quicker than the simplex, often by far.

# The solver takes any amount under 1e-7 for nothing, so the units are chosen to keep what matters well above that.
TOTAL_IN_UNITS = 1e6
SIZE_CLASS = 1e3  # Demands that differ by less than this factor can share a unit.


@dataclass(frozen=True)
class FlowProblem:
    """Routers joined by uncapped links act as one node. There is one commodity per destination.

    A port at an exchange has a node for each of its two queues, and the peerings there join those nodes.
    """

    tail: Ints
    head: Ints
    capacity: Floats
    demand: Floats
    """By node and commodity."""
    sink: Bools
    """By node and commodity: whether the node is in the destination AS, or holds the PoP."""
    allowed: Bools
    """By arc and commodity. The upper bounds ignore it."""
    unhindered: float
    """The rate that needs no link with a capacity, and so is left out of `demand`."""
    other: Floats
    """By arc: the links' other traffic."""
    room: Floats
    """By arc: the capacity that this leaves."""
    highest_factor: float
    """That at which other traffic alone fills a link."""

    @classmethod
    def of(
        cls,
        network: Network,
        rates: Floats,
        down: frozenset[int] = frozenset(),
        merge: bool = True,
        allowed: Bools | None = None,
        other: Floats | None = None,
    ) -> "FlowProblem":
        """`rates` is by router and destination. With `merge`, parallel links become one, for the same optimum.

        `allowed` is by peering arc and destination AS, and has to be the same for parallel links. `other` is by
        arc, in place of the network's own other traffic.
        """
        nodes, node_of = _join_routers(network)
        tail, head = _ends(network, nodes, node_of)
        nodes += 2 * len(network.ports)
        other = network.other_traffic_without(down) if other is None else other
        highest_factor = float((network.capacity[other > 0] / other[other > 0]).min(initial=np.inf))
        usable = (tail != head) & network.up(down)
        tail, head = tail[usable], head[usable]
        rates_by_arc = np.array([network.capacity, other, np.maximum(network.capacity - other, 0)])[:, usable]
        destinations = np.flatnonzero(rates.any(axis=0))
        may_carry = np.ones((len(usable), len(destinations)), dtype=bool)
        if allowed is not None:
            may_carry[: network.peering_arcs] = allowed[:, network.destination_as[destinations]]
        may_carry = may_carry[usable]
        if merge:
            pairs, first_arc, pair_of_arc = np.unique(tail * nodes + head, return_index=True, return_inverse=True)
            tail, head = np.divmod(pairs, nodes)
            rates_by_arc = np.array([add_up(pair_of_arc, row, len(pairs)) for row in rates_by_arc])
            may_carry = may_carry[first_arc]

        demand = np.zeros((nodes, len(destinations)))
        np.add.at(demand, node_of, rates[:, destinations])
        sink = np.zeros(demand.shape, dtype=bool)
        sink[node_of] = network.as_of[:, None] == destinations
        for pop in network.pops:
            sink[node_of[pop], destinations == network.destination_of_pop[pop]] = True
        capacity, other, room = rates_by_arc
        unhindered = float(demand[sink].sum())
        return cls(tail, head, capacity, demand * ~sink, sink, may_carry, unhindered, other, room, highest_factor)

    @property
    def commodities(self) -> int:
        return self.demand.shape[1]

    @property
    def variables(self) -> int:
        """Roughly, of the LP."""
        return len(self.capacity) * self.commodities

    def solve(self, in_proportion: bool = False, seconds: float | None = None) -> float | None:
        """The greatest total rate, or None if HiGHS needs more than so many seconds.

        With `in_proportion`, the greatest factor by which all the demands and the other traffic can be carried.
        """
        if in_proportion:
            return self._greatest_factor(seconds or LP_SECONDS)
        total = self.trimmed()._greatest_total(seconds or LP_SECONDS)
        return None if total is None else total + self.unhindered

    def _greatest_total(self, seconds: float) -> float | None:
        """What is tiny beside the total makes no difference to it, so one unit serves for everything."""
        unit = float(self.demand.sum()) / TOTAL_IN_UNITS
        if not unit:
            return 0.0
        commodity_unit, arc_unit = np.full(self.commodities, unit), np.full(len(self.capacity), unit)
        total = self._maximise(commodity_unit, arc_unit, seconds, in_proportion=False)
        return total and total * unit

    def _greatest_factor(self, seconds: float) -> float | None:
        """The tiniest demand can set the factor. So each link, and each size of demand, has a unit of its own."""
        wanted = self.demand > 0
        if not wanted.any():
            return self.highest_factor if self.unhindered else 0.0
        rough_factor = float((self._widest_paths()[wanted] / self.demand[wanted]).min())
        rough_factor = min(rough_factor, self.highest_factor)
        if not rough_factor:
            return 0.0
        problem, units = replace(self, demand=rough_factor * self.demand, other=rough_factor * self.other)._by_size()
        correction = problem._maximise(units, self.capacity, seconds, in_proportion=True)
        return correction and min(correction * rough_factor, self.highest_factor)

    def _widest_paths(self) -> Floats:
        """By node and commodity: the most that any one path carries."""
        width = np.where(self.sink, np.inf, 0.0)
        capacity = self.capacity[:, None] * self.allowed
        while True:
            before = width.copy()
            np.maximum.at(width, self.tail, np.minimum(capacity, width[self.head]))
            if (width == before).all():
                return width

    def trimmed(self) -> "FlowProblem":
        """With the same greatest total, but no other traffic, and no demand or capacity that would dwarf that total."""
        kept = self.room > 0
        room, nothing = self.room[kept], np.zeros(kept.sum())
        left = replace(self, tail=self.tail[kept], head=self.head[kept], capacity=room, allowed=self.allowed[kept])
        # Every path has an arc that is no wider than the widest path. So all such arcs together are a cut.
        ascending = np.sort(room)
        narrow_arcs = np.searchsorted(ascending, left._widest_paths(), side="right")
        cut = np.append(0, ascending.cumsum())[narrow_arcs]
        demand = np.minimum(self.demand, cut)
        room = np.minimum(room, demand.sum())
        return replace(left, demand=demand, capacity=room, room=room, other=nothing)

    def _by_size(self) -> tuple["FlowProblem", Floats]:
        """The same problem with a commodity for each destination and size of demand, and a unit for each of them."""
        nodes, destinations = np.nonzero(self.demand)
        rates = self.demand[nodes, destinations]
        sizes = (np.log(rates / rates.min()) // np.log(SIZE_CLASS)).astype(np.intp)
        (destination_of, size_of), commodities = np.unique([destinations, sizes], axis=1, return_inverse=True)
        demand = np.zeros((len(self.demand), len(size_of)))
        demand[nodes, commodities.ravel()] = rates
        units = rates.min() * SIZE_CLASS**size_of
        sink, allowed = self.sink[:, destination_of], self.allowed[:, destination_of]
        return replace(self, demand=demand, sink=sink, allowed=allowed), units

    def _maximise(self, commodity_unit: Floats, arc_unit: Floats, seconds: float, in_proportion: bool) -> float | None:
        """The LP. Each commodity's rates, and each arc's load, are counted in the unit given."""
        # The first variables are the flows: one for each arc and each commodity that has yet to arrive.
        flow_arc, flow_commodity = np.nonzero(self.allowed & ~self.sink[self.tail])
        flows = len(flow_arc)
        flow_unit = np.minimum(commodity_unit[flow_commodity], arc_unit[flow_arc])

        # The others say how much traffic is admitted, and their sum is maximised.
        sources = np.flatnonzero(self.demand)
        wanted = (self.demand / commodity_unit).ravel()[sources]
        if in_proportion:  # One variable, the factor, multiplies every demand.
            admission = csr_matrix((wanted, (sources, np.zeros_like(sources))), (self.demand.size, 1))
            most_admitted = np.array([np.inf])
        else:  # Each demand has a rate of its own.
            admission = _incidence(sources, self.demand.size)
            most_admitted = wanted
        admissions = len(most_admitted)

        # Flow is conserved, with a row for each node and commodity, except at the commodity's sinks.
        leaving = _incidence(self.tail[flow_arc] * self.commodities + flow_commodity, self.demand.size)
        arriving = _incidence(self.head[flow_arc] * self.commodities + flow_commodity, self.demand.size)
        net_outflow = (leaving - arriving).multiply(flow_unit / commodity_unit[flow_commodity])
        conservation = hstack([net_outflow, -admission], format="csr")[~self.sink.ravel()]

        # The flows on an arc share its capacity. Any other traffic that is still there grows with the factor.
        arcs = len(self.capacity)
        on_arc = _incidence(flow_arc, arcs).multiply(flow_unit / arc_unit[flow_arc])
        other = csr_matrix((self.other / arc_unit)[:, None]) if in_proportion else csr_matrix((arcs, admissions))
        arc_load = hstack([on_arc, other], format="csr")

        highest = np.concatenate([np.full(flows, np.inf), most_admitted])
        solution = linprog(
            c=-np.concatenate([np.zeros(flows), np.ones(admissions)]),  # linprog minimises.
            A_ub=arc_load,
            b_ub=self.capacity / arc_unit,
            A_eq=conservation,
            b_eq=np.zeros(conservation.shape[0]),
            bounds=np.column_stack([np.zeros_like(highest), highest]),
            method="highs-ipm" if self.variables > MANY_VARIABLES else "highs",
            options={"time_limit": seconds},
        )
        return max(0.0, -float(solution.fun)) if solution.success else None


def _join_routers(network: Network) -> tuple[int, Ints]:
    """The number of nodes, and each router's node, once routers with no bottleneck between them are one."""
    uncapped = np.isinf(network.capacity) & network.up(network.damage.links)

    # An AS that lists no intra-AS links is an uncapped full mesh. A chain of its working routers joins as much.
    is_meshed = ~np.isin(network.as_of, network.tail[network.intra_as_arcs])
    is_meshed[list(network.damage.routers)] = False
    meshed = np.flatnonzero(is_meshed)
    in_one_as = network.as_of[meshed[:-1]] == network.as_of[meshed[1:]]

    tails = np.concatenate([network.tail_router[uncapped], meshed[:-1][in_one_as]])
    heads = np.concatenate([network.head_router[uncapped], meshed[1:][in_one_as]])
    routers = len(network.routers)
    joined = csr_matrix((np.ones(len(tails)), (tails, heads)), (routers, routers))
    nodes, node_of = connected_components(joined, directed=False)
    return nodes, node_of.astype(np.intp)


def _ends(network: Network, first_port_node: int, node_of: Ints) -> tuple[Ints, Ints]:
    """By arc: the node that it leaves, and the node that it reaches."""
    tail, head = node_of[network.tail_router], node_of[network.head_router]
    ports = network.shared_ports
    port_nodes = first_port_node + np.arange(len(ports.capacity))
    head[network.first_port_arc :: 2] = port_nodes[::2]
    tail[network.first_port_arc + 1 :: 2] = port_nodes[1::2]
    tail[ports.arc], head[ports.arc] = port_nodes[ports.outward], port_nodes[ports.inward]
    return tail, head


def _incidence(row_of_column: Ints, rows: int) -> csr_matrix:
    """A matrix with a single 1 in each column."""
    columns = len(row_of_column)
    return csr_matrix((np.ones(columns), (row_of_column, np.arange(columns))), (rows, columns))
