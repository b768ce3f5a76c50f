"""The most that any routing could deliver: a multi-commodity flow, solved by HiGHS."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_matrix, hstack, vstack
from scipy.sparse.csgraph import connected_components, dijkstra

from bpr.arrays import Bools, Floats, Ints, add_up
from bpr.network import Network
from testbed.running.bursty_traffic import mean_rates
from testbed.running.conditions import Conditions, Timetable
from topologies.matrices import entering
from topologies.scenario import Scenario

MAX_LP_VARIABLES = 60_000
LP_SECONDS = 20.0
MANY_VARIABLES = 15_000  # From here on, an interior point method is quicker than the simplex, often by far.

# The solver takes any amount under 1e-7 for nothing, so the units are chosen to keep what matters well above that.
TOTAL_IN_UNITS = 1e6
SIZE_CLASS = 1e3  # Demands that differ by less than this factor can share a unit.

# The search for the arc prices that give the lowest bound.
BOUND_STEPS = 150
FIRST_PRICE_STEP = 0.3
PRICE_STEP_DECAY = 0.975
OVERLOAD_SMOOTHING = 0.3
PEAK_DECAY = 0.95
FACTOR_BOUND_STEPS = 400

# A sparse graph can take a length of 0 for a missing arc, so what is free costs a trifle...
FREE_ARC_COST = 1e-9
FREE_SINK_COST = 1e-12
DELIVERY_WORTH = 1 + 1e-6  # ...which this makes up for, so that the bound still holds.


@dataclass(frozen=True)
class FlowProblem:
    """Routers joined by uncapped links act as one node. There is one commodity per destination AS."""

    tail: Ints
    head: Ints
    capacity: Floats
    demand: Floats
    """By node and commodity."""
    sink: Bools
    """By node and commodity: whether the node is in the destination AS."""
    allowed: Bools
    """By arc and commodity. The upper bounds ignore it."""

    @classmethod
    def of(
        cls,
        network: Network,
        rates: Floats,
        down: frozenset[int] = frozenset(),
        merge: bool = True,
        allowed: Bools | None = None,
    ) -> "FlowProblem":
        """`rates` is by router and destination AS. With `merge`, parallel links become one, for the same optimum.

        `allowed` is by peering arc and destination AS, and has to be the same for parallel links.
        """
        nodes, node_of = _join_routers(network)
        tail, head = node_of[network.tail_router], node_of[network.head_router]
        link_of_arc = np.arange(len(tail)) // 2
        usable = (tail != head) & ~np.isin(link_of_arc, list(down))
        tail, head, capacity = tail[usable], head[usable], network.capacity[usable]
        destinations = np.flatnonzero(rates.any(axis=0))
        may_carry = np.ones((len(usable), len(destinations)), dtype=bool)
        if allowed is not None:
            may_carry[: network.peering_arcs] = allowed[:, destinations]
        may_carry = may_carry[usable]
        if merge:
            pairs, first_arc, pair_of_arc = np.unique(tail * nodes + head, return_index=True, return_inverse=True)
            tail, head = np.divmod(pairs, nodes)
            capacity = add_up(pair_of_arc, capacity, len(pairs))
            may_carry = may_carry[first_arc]

        demand = np.zeros((nodes, len(destinations)))
        np.add.at(demand, node_of, rates[:, destinations])
        sink = np.zeros(demand.shape, dtype=bool)
        sink[node_of] = network.system_of[:, None] == destinations
        return cls(tail, head, capacity, demand, sink, may_carry)

    @property
    def commodities(self) -> int:
        return self.demand.shape[1]

    @property
    def variables(self) -> int:
        """Roughly, of the LP."""
        return len(self.capacity) * self.commodities

    def solve(self, in_proportion: bool = False, seconds: float | None = None) -> float | None:
        """The greatest total rate, or None if HiGHS needs more than so many seconds.

        With `in_proportion`, the greatest factor by which all the demands together can be carried.
        """
        if not self.demand.any() or not len(self.capacity):
            return 0.0
        seconds = seconds or LP_SECONDS
        return self._greatest_factor(seconds) if in_proportion else self._trimmed()._greatest_total(seconds)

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
        rough_factor = float((self._widest_paths()[wanted] / self.demand[wanted]).min())
        if not rough_factor:
            return 0.0
        problem, units = replace(self, demand=rough_factor * self.demand)._by_size()
        correction = problem._maximise(units, self.capacity, seconds, in_proportion=True)
        return correction and correction * rough_factor

    def _widest_paths(self) -> Floats:
        """By node and commodity: the most that any one path carries."""
        width = np.where(self.sink, np.inf, 0.0)
        capacity = self.capacity[:, None] * self.allowed
        while True:
            before = width.copy()
            np.maximum.at(width, self.tail, np.minimum(capacity, width[self.head]))
            if (width == before).all():
                return width

    def _trimmed(self) -> "FlowProblem":
        """With the same greatest total, but no demand or capacity so large that it would dwarf that total."""
        # Every path has an arc that is no wider than the widest path. So all such arcs together are a cut.
        ascending = np.sort(self.capacity)
        narrow_arcs = np.searchsorted(ascending, self._widest_paths(), side="right")
        cut = np.append(0, ascending.cumsum())[narrow_arcs]
        demand = np.minimum(self.demand, cut)
        return replace(self, demand=demand, capacity=np.minimum(self.capacity, demand.sum()))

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

        # The flows on an arc share its capacity.
        arcs = len(self.capacity)
        on_arc = _incidence(flow_arc, arcs).multiply(flow_unit / arc_unit[flow_arc])
        arc_load = hstack([on_arc, csr_matrix((arcs, admissions))], format="csr")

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

    def upper_bound(self) -> float:
        """A bound from the LP's dual, for problems too large to solve.

        For any link prices, no routing delivers more than the capacities' total price, plus each demand times
        what is left of 1 after paying for its cheapest path. The prices are improved by subgradient steps.
        """
        trimmed = self._trimmed()
        return trimmed._lowest_bound() if trimmed.demand.any() else 0.0

    def _lowest_bound(self) -> float:
        paths = _CheapestPaths(self)
        best = float(self.demand.sum())
        price = np.zeros(len(self.capacity))
        overload = np.zeros_like(price)
        peak_overload = np.zeros_like(price)
        for step in range(BOUND_STEPS):
            cost, next_node = paths.at(price)
            profit = self.demand * np.maximum(DELIVERY_WORTH - cost, 0)
            best = min(best, float(price @ self.capacity + profit.sum()))

            load = paths.load(next_node, sending=(self.demand > 0) & (cost < 1))
            # Each step loads only one of several equal paths, so the prices follow the recent mean.
            overload += OVERLOAD_SMOOTHING * (load / self.capacity - 1 - overload)
            # Measured against its recent peak, even a huge overload moves a price by one step at most.
            peak_overload = np.maximum(PEAK_DECAY * peak_overload, abs(overload))
            step_size = FIRST_PRICE_STEP * PRICE_STEP_DECAY**step
            price = np.clip(price + step_size * overload / np.maximum(peak_overload, 1), 0, 1)
        return best

    def factor_bound(self) -> float:
        """Likewise for the greatest factor: the capacities' total price has to pay for every demand's cheapest path.

        The prices rise on the arcs that those paths overload most, as in Garg and Könemann's method.
        """
        paths = _CheapestPaths(self)
        wanted = self.demand > 0
        best = np.inf
        price = self.capacity.min() / self.capacity
        for step in range(FACTOR_BOUND_STEPS):
            cost, next_node = paths.at(price)
            best = min(best, (price + FREE_ARC_COST) @ self.capacity / (cost[wanted] @ self.demand[wanted]))
            if not best:
                break  # Some demand has no path.
            utilisation = paths.load(next_node, wanted) / self.capacity
            price *= 1 + utilisation / utilisation.max() / np.sqrt(step + 1)
            price /= price.max()
        return float(best)


def _join_routers(network: Network) -> tuple[int, Ints]:
    """The number of nodes, and each router's node, once routers with no bottleneck between them are one."""
    uncapped = np.isinf(network.capacity)

    # An AS that lists no inner links is an uncapped full mesh. A star on its first router joins as much.
    with_inner_links = network.tail[network.peering_arcs :]
    meshed = np.flatnonzero(~np.isin(network.system_of, with_inner_links))
    first_router = np.array([routers[0] for routers in network.routers_of])
    star_centre = first_router[network.system_of[meshed]]

    tails = np.concatenate([network.tail_router[uncapped], meshed])
    heads = np.concatenate([network.head_router[uncapped], star_centre])
    routers = len(network.routers)
    joined = csr_matrix((np.ones(len(tails)), (tails, heads)), (routers, routers))
    nodes, node_of = connected_components(joined, directed=False)
    return nodes, node_of.astype(np.intp)


def _incidence(row_of_column: Ints, rows: int) -> csr_matrix:
    """A matrix with a single 1 in each column."""
    columns = len(row_of_column)
    return csr_matrix((np.ones(columns), (row_of_column, np.arange(columns))), (rows, columns))


class _CheapestPaths:
    """Routes each demand of a problem over its cheapest path, whatever the capacities."""

    def __init__(self, problem: FlowProblem) -> None:
        self.problem = problem
        self.nodes = len(problem.demand)

        # Distances run backward from one extra node per commodity, its root, which touches all of its sinks.
        self._roots = self.nodes + np.arange(problem.commodities)
        self._size = self.nodes + problem.commodities
        sinks, commodities = np.nonzero(problem.sink)
        costs = np.full(len(sinks), FREE_SINK_COST)
        self._root_arcs = csr_matrix((costs, (commodities, sinks)), (problem.commodities, self._size))

        # An arc is looked up by its two ends, packed into one key.
        keys = problem.tail * self.nodes + problem.head
        self._arcs_by_key = np.argsort(keys)
        self._sorted_keys = keys[self._arcs_by_key]

    def at(self, price: Floats) -> tuple[Floats, Ints]:
        """By node and commodity: the cost of the cheapest path at these prices, and the next node on it."""
        backward = (self.problem.head, self.problem.tail)
        arcs = csr_matrix((price + FREE_ARC_COST, backward), (self.nodes, self._size))
        graph = vstack([arcs, self._root_arcs])
        cost, next_node = dijkstra(graph, indices=self._roots, return_predecessors=True)
        return cost[:, : self.nodes].T, next_node[:, : self.nodes].T

    def load(self, next_node: Ints, sending: Bools) -> Floats:
        """By arc, from the demands flagged in `sending`. They all advance together, a hop at a time."""
        here, commodity = np.nonzero(sending)
        rate = self.problem.demand[here, commodity]
        load = np.zeros(len(self.problem.capacity))
        while True:
            under_way = ~self.problem.sink[here, commodity]
            if not under_way.any():
                return load
            here, commodity, rate = here[under_way], commodity[under_way], rate[under_way]
            there = next_node[here, commodity].astype(np.intp)
            load += add_up(self._arcs_between(here, there), rate, len(load))
            here = there

    def _arcs_between(self, tails: Ints, heads: Ints) -> Ints:
        return self._arcs_by_key[np.searchsorted(self._sorted_keys, tails * self.nodes + heads)]


class Optimum:
    """The optimum under each set of conditions. It ignores policies, so no scheme can exceed it."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.exact = not scenario.bursty
        """False with bursts, or once an upper bound has had to stand in for the LP."""
        self._timetable = Timetable(scenario)
        self._known: dict[Conditions, float] = {}

    def under(self, conditions: Conditions) -> float:
        """At any one moment. A bursty demand may then be sending more than all the links can carry."""
        if conditions not in self._known:
            network = self.scenario.network
            all_links = float(network.capacity[: network.peering_arcs].sum())
            demands = [
                replace(demand, rate=all_links * len(demand.routers)) if demand.bursts else demand
                for demand in conditions.demands(self.scenario)
            ]
            self._known[conditions] = self._solve(entering(demands, network), conditions.down)
        return self._known[conditions]

    def ceiling(self, start: float, end: float, timetable: Timetable | None = None) -> float:
        """The mean of `under`, with the scenario's own timetable unless one is given that has had events added."""
        stretches = (timetable or self._timetable).stretches(start, end)
        return sum(length * self.under(conditions) for length, conditions in stretches) / (end - start)

    def mean(self, start: float, end: float) -> float:
        """For the traffic of this time. Bursts count with the bytes that they really bring, but evened out.

        No routing does better on bursts than the best does on their mean, so one LP bounds all of their slots.
        """
        if not self.scenario.bursty:
            return self.ceiling(start, end)
        offered = mean_rates(self.scenario, self._timetable.stretches(start, end), start)
        total = sum(seconds * self._solve(rates, conditions.down) for conditions, seconds, rates in offered)
        return total / (end - start)

    def _solve(self, rates: Floats, down: frozenset[int]) -> float:
        problem = FlowProblem.of(self.scenario.network, rates, down)
        if len(problem.capacity) * problem.commodities <= MAX_LP_VARIABLES:
            optimum = problem.solve()
            if optimum is not None:
                return optimum
        self.exact = False
        return problem.upper_bound()
