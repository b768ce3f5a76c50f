"""The most that any routing could deliver: a multi-commodity flow, solved by HiGHS."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_matrix, vstack
from scipy.sparse.csgraph import connected_components, dijkstra

from bpr.arrays import Floats, Ints, add_up
from bpr.network import Network
from testbed.running.conditions import Conditions, Timetable
from topologies.matrices import entering
from topologies.scenario import Scenario

MAX_LP_VARIABLES = 60_000
LP_SECONDS = 20.0
BOUND_STEPS = 150


@dataclass(frozen=True)
class FlowProblem:
    """Routers joined by uncapped links act as one node. There is one commodity per destination AS."""

    tail: Ints
    head: Ints
    capacity: Floats
    demand: Floats
    """By node and commodity."""
    sink: np.ndarray
    """By node and commodity: whether the node is in the destination AS."""

    @classmethod
    def of(
        cls, network: Network, rates: Floats, down: frozenset[int] = frozenset(), merge: bool = True
    ) -> "FlowProblem":
        """`rates` is by router and destination AS. With `merge`, parallel links become one, for the same optimum."""
        free = np.isinf(network.capacity)
        meshed = np.flatnonzero(~np.isin(network.system_of, network.tail[network.peering_arcs :]))
        firsts = np.array([own[0] for own in network.routers_of])[network.system_of[meshed]]
        ends = np.r_[network.tail_router[free], meshed], np.r_[network.head_router[free], firsts]
        nodes, node = connected_components(csr_matrix((np.ones(len(ends[0])), ends), (len(rates),) * 2), directed=False)
        tail, head = node[network.tail_router].astype(np.intp), node[network.head_router].astype(np.intp)
        kept = (tail != head) & ~np.isin(np.arange(len(tail)) // 2, list(down))
        tail, head, capacity = tail[kept], head[kept], network.capacity[kept]
        if merge:
            pairs, pair_of = np.unique(tail * nodes + head, return_inverse=True)
            tail, head, capacity = pairs // nodes, pairs % nodes, add_up(pair_of, capacity, len(pairs))
        goals = np.flatnonzero(rates.any(axis=0))
        demand, sink = np.zeros((nodes, len(goals))), np.zeros((nodes, len(goals)), dtype=bool)
        np.add.at(demand, node, rates[:, goals])
        sink[node] = network.system_of[:, None] == goals
        return cls(tail, head, capacity, demand, sink)

    def solve(self, in_proportion: bool = False) -> float | None:
        """The greatest total rate, or None if HiGHS runs out of time.

        With `in_proportion`, the greatest factor by which all the demands together can be carried.
        """
        if not self.demand.any() or not len(self.capacity):
            return 0.0
        unit, width = float(self.capacity.mean()), self.demand.shape[1]
        arcs, goals = np.nonzero(~self.sink[self.tail])
        sources, flows = np.flatnonzero(self.demand), np.arange(len(arcs))
        wanted = self.demand.ravel()[sources] / unit
        admitted = len(arcs) + (np.zeros_like(sources) if in_proportion else np.arange(len(sources)))
        size = int(admitted[-1]) + 1
        balance = csr_matrix(
            (
                np.r_[np.ones(len(arcs)), -np.ones(len(arcs)), -wanted if in_proportion else -np.ones(len(sources))],
                (
                    np.r_[self.tail[arcs] * width + goals, self.head[arcs] * width + goals, sources],
                    np.r_[flows, flows, admitted],
                ),
            ),
            (self.demand.size, size),
        )[~self.sink.ravel()]
        shared = csr_matrix((np.ones(len(arcs)), (arcs, flows)), (len(self.capacity), size))
        upper = np.full(size, np.inf)
        upper[admitted] = np.inf if in_proportion else wanted
        solution = linprog(
            -(np.arange(size) >= len(arcs)).astype(float),
            shared,
            self.capacity / unit,
            balance,
            np.zeros(balance.shape[0]),
            np.c_[np.zeros(size), upper],
            options={"time_limit": LP_SECONDS},
        )
        return -float(solution.fun) * (1 if in_proportion else unit) if solution.status == 0 else None

    def upper_bound(self) -> float:
        """A bound from the LP's dual, for problems too large to solve.

        For any link prices, no routing delivers more than the capacities' total price, plus each demand times
        what is left of 1 after paying for its cheapest path. The prices are improved by subgradient steps.
        """
        nodes, width = self.demand.shape
        sinks, goals = np.nonzero(self.sink)
        order = np.argsort(self.tail * nodes + self.head)
        keys = (self.tail * nodes + self.head)[order]
        # Distances run backward from one extra node per commodity, which touches all of its sinks.
        to_sinks = csr_matrix((np.full(len(sinks), 1e-12), (goals, sinks)), (width, nodes + width))
        price, best = np.zeros(len(self.capacity)), float(self.demand.sum())
        excess, scale = np.zeros((2, len(price)))
        for step in range(BOUND_STEPS):
            graph = vstack([csr_matrix((price + 1e-9, (self.head, self.tail)), (nodes, nodes + width)), to_sinks])
            cost, onward = dijkstra(graph, indices=nodes + np.arange(width), return_predecessors=True)
            cost, onward = cost[:, :nodes].T, onward[:, :nodes].T
            best = min(best, float(price @ self.capacity + (self.demand * np.maximum(1 + 1e-6 - cost, 0)).sum()))
            here, goal = np.nonzero((self.demand > 0) & (cost < 1))
            rate, load = self.demand[here, goal], np.zeros(len(price))
            while (going := ~self.sink[here, goal]).any():
                here, goal, rate = here[going], goal[going], rate[going]
                following = onward[here, goal].astype(np.intp)
                load += add_up(order[np.searchsorted(keys, here * nodes + following)], rate, len(load))
                here = following
            # Each step loads only one of several equal paths, so the prices follow the recent mean.
            excess += 0.3 * (load / self.capacity - 1 - excess)
            scale = np.maximum(0.95 * scale, abs(excess))
            price = np.clip(price + 0.3 * 0.975**step * excess / np.maximum(scale, 1), 0, 1)
        return best


class Optimum:
    """The optimum under each set of conditions. It ignores policies, so no scheme can exceed it."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.exact = True
        """False once an upper bound has had to stand in for the LP."""
        self._known: dict[Conditions, float] = {}

    def under(self, conditions: Conditions) -> float:
        if conditions not in self._known:
            network = self.scenario.network
            problem = FlowProblem.of(network, entering(conditions.demands(self.scenario), network), conditions.down)
            small = len(problem.capacity) * problem.demand.shape[1] <= MAX_LP_VARIABLES
            solved = problem.solve() if small else None
            self.exact &= solved is not None
            self._known[conditions] = problem.upper_bound() if solved is None else solved
        return self._known[conditions]

    def mean(self, start: float, end: float) -> float:
        stretches = Timetable(self.scenario).stretches(start, end)
        return sum(length * self.under(conditions) for length, conditions in stretches) / (end - start)
