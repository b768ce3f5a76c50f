"""Upper bounds from the LP's dual, for flows too large to solve."""

import numpy as np
from scipy.sparse import csr_matrix, vstack
from scipy.sparse.csgraph import dijkstra

from bpr.arrays import Bools, Floats, Ints, add_up
from testbed.optimum.flow_problem import FlowProblem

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


def total_bound(problem: FlowProblem) -> float:
    """On the greatest total rate.

    For any link prices, no routing delivers more than the capacities' total price, plus each demand times
    what is left of 1 after paying for its cheapest path. The prices are improved by subgradient steps.
    """
    trimmed = problem.trimmed()
    return problem.unhindered + (_lowest_bound(trimmed) if trimmed.demand.any() else 0.0)


def _lowest_bound(problem: FlowProblem) -> float:
    paths = _CheapestPaths(problem)
    best = float(problem.demand.sum())
    price = np.zeros(len(problem.capacity))
    overload = np.zeros_like(price)
    peak_overload = np.zeros_like(price)
    for step in range(BOUND_STEPS):
        cost, next_node = paths.at(price)
        profit = problem.demand * np.maximum(DELIVERY_WORTH - cost, 0)
        best = min(best, float(price @ problem.capacity + profit.sum()))

        load = paths.load(next_node, sending=(problem.demand > 0) & (cost < 1))
        # Each step loads only one of several equal paths, so the prices follow the recent mean.
        overload += OVERLOAD_SMOOTHING * (load / problem.capacity - 1 - overload)
        # Measured against its recent peak, even a huge overload moves a price by one step at most.
        peak_overload = np.maximum(PEAK_DECAY * peak_overload, abs(overload))
        step_size = FIRST_PRICE_STEP * PRICE_STEP_DECAY**step
        price = np.clip(price + step_size * overload / np.maximum(peak_overload, 1), 0, 1)
    return best


def factor_bound(problem: FlowProblem) -> float:
    """On the greatest factor: the capacities' total price has to pay for every demand's cheapest path.

    The prices rise on the arcs that those paths overload most, as in Garg and Könemann's method.
    """
    paths = _CheapestPaths(problem)
    wanted = problem.demand > 0
    best = problem.highest_factor
    price = problem.capacity.min() / problem.capacity
    for step in range(FACTOR_BOUND_STEPS):
        cost, next_node = paths.at(price)
        to_pay = cost[wanted] @ problem.demand[wanted] + price @ problem.other
        best = min(best, (price + FREE_ARC_COST) @ problem.capacity / to_pay)
        if not best:
            break  # Some demand has no path.
        utilisation = (paths.load(next_node, wanted) + problem.other) / problem.capacity
        price *= 1 + utilisation / utilisation.max() / np.sqrt(step + 1)
        price /= price.max()
    return float(best)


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
