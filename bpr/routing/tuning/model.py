"""The links' loads under other metrics, for many changes at once. It is far quicker than `converge`, but assumes more.

It takes the routes that win on local preference to stay the same whatever the metrics are. That is exact unless the
network has deny lists or preferences of its own.

A *spoke* is a pair of a router and one of its AS's exits. Between ASes, a *column* is a destination that has
traffic. Inside them, column j is for the j-th *goal* of every AS: a border router or a PoP. The arcs leave out
the ports at exchanges. A peering arc there is as full as the fuller of its two ports.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_matrix

from bpr.arrays import Floats, Ints, add_up, where_true
from bpr.model.network import Network
from bpr.routing.dvr import PathVector, converge
from bpr.routing.igp import igp_of
from bpr.routing.tuning.shortest_paths import Flows, Graph

LENGTH: type[Any] = np.float32  # Twice as quick, and exact for sums up to 16 million.


class State(NamedTuple):
    """What one set of metrics does."""

    metrics: Ints
    utilisation: Floats
    """By arc."""
    flows: Floats
    """By arc and column."""
    slack: Floats
    """By arc and column: by how much its metric would have to fall for it to lie on a shortest path."""
    spoke_flows: Floats
    """By spoke and destination."""
    last_legs: Floats
    """By start and destination: what neighbours hand over for a PoP. A *start* is a router and a column inside."""


def work_of(network: Network, rates: Floats) -> int:
    """Roughly the table entries that the model goes through for one set of metrics."""
    most_exits = max(map(len, network.exits_of))
    hops = converge(network).hops.max()
    between = (2 * len(network.routers) + len(network.ases) * hops) * most_exits * np.count_nonzero(rates.any(axis=0))
    if not network.intra_as_links:
        return int(between)
    most_links = np.bincount(network.tail_router[network.intra_as_arcs]).max()
    igps = [igp_of(network, as_) for as_ in _goals(network)]
    hops_inside = max(igp.routers_passed().max() for igp in igps)
    return int(between + len(network.routers) * hops_inside * most_links * max(map(len, _goals(network).values())))


def _goals(network: Network) -> dict[int, Ints]:
    """Those of each AS that lists intra-AS links."""
    listing_links = np.unique(network.tail[network.intra_as_arcs]).tolist()
    goals = np.union1d(network.tail_router[: network.peering_arcs], np.array(network.pops, dtype=np.intp))
    return {as_: goals[network.as_of[goals] == as_] for as_ in listing_links}


class LoadModel:
    def __init__(self, network: Network, rates: Floats, capacity: Floats, other: Floats) -> None:
        """`rates` is by router and destination. `capacity` and the `other` traffic are by arc."""
        self._network = network
        self._capacity, port_capacity = np.split(capacity, [network.first_port_arc])
        self._ports = replace(network.shared_ports, capacity=port_capacity)
        self._other = other[: network.first_port_arc]
        self._peering = peering = network.peering_arcs
        destinations = np.flatnonzero(rates.any(axis=0))
        self._rates = rates[:, destinations]
        self._is_destination = np.arange(len(network.ases))[:, None] == network.destination_as[destinations]
        self._prepends = network.cost - network.metric[:peering]
        inside = network.intra_as_arcs
        self._between = Graph(network.tail[:peering], network.head[:peering], len(network.ases))
        self._inside = Graph(network.tail_router[inside], network.head_router[inside], len(network.routers))

        outcome = PathVector(network, down=frozenset())
        self._barred = np.where(outcome.preferred()[:, network.destination_as[destinations]], 0, np.inf).astype(LENGTH)
        routers, exits, order = [], [], []
        for own_routers, own_exits, choice in zip(network.routers_of, network.exits_of, outcome.choices, strict=True):
            routers.append(np.repeat(own_routers, len(own_exits)))
            exits.append(np.tile(own_exits, len(own_routers)))
            order.append((choice.igp_metric if choice.multipath else np.argsort(choice.order)).ravel())
        self._exit = np.concatenate(exits)
        self._spokes = Graph(np.concatenate(routers), network.head_router[self._exit], len(network.routers))
        self._exit_order = np.concatenate(order).astype(LENGTH)
        """By spoke: a router takes the lowest among its AS's best exits."""
        self._to_exits = self._adding_up(np.arange(len(self._exit)), self._exit, peering)
        self._lay_out_interiors()
        self._lay_out_last_legs(destinations)

    def _lay_out_interiors(self) -> None:
        network, goals = self._network, _goals(self._network)
        columns = max(map(len, goals.values()), default=0)
        self._is_goal = np.zeros((len(network.routers), columns), dtype=bool)
        self._barred_inside = np.zeros((len(self._inside.tails), columns))
        for as_, own in goals.items():
            self._is_goal[own, np.arange(len(own))] = True
            if as_ not in network.multipath:  # It is an outsider, whose one path stays.
                igp = igp_of(network, as_)
                for (here, there), arc in igp.arcs.items():
                    off_path = [here == goal or igp.next_router(here, goal) != there for goal in own.tolist()]
                    self._barred_inside[arc - self._peering, np.flatnonzero(off_path)] = np.inf

        # Where each spoke of these ASes starts, in a flattened table by router and column.
        spokes, column = np.nonzero(self._is_goal[network.tail_router[self._exit]])
        start = self._spokes.tails[spokes] * columns + column
        self._to_interiors = self._adding_up(spokes, start, self._is_goal.size)
        follows_metric = np.isin(network.tail[self._exit[spokes]], list(network.multipath))
        self._ordered_by_metric = spokes[follows_metric], start[follows_metric]

    def _lay_out_last_legs(self, destinations: Ints) -> None:
        network, columns = self._network, self._is_goal.shape[1]
        self._start_of = np.full((len(network.routers), len(destinations)), -1)
        """By router and destination: where the traffic sets out for its PoP. Negative if it does not, there."""
        for pop in network.pops:
            if self._is_goal[pop].any():
                routers = network.routers_of[network.as_of[pop]][:, None]
                is_for_it = destinations == network.destination_of_pop[pop]
                self._start_of[routers, is_for_it] = routers * columns + self._is_goal[pop].argmax()
        inside = self._start_of >= 0
        self._has_last_legs = bool(inside.any())
        self._from_own_routers = add_up(self._start_of[inside], self._rates[inside], self._is_goal.size)[:, None]

    def _last_legs(self, routed: Flows, destinations: Ints, columns: int) -> Floats:
        """By start and by the column of `routed`, whose entries are for these `destinations`."""
        starts = self._start_of[self._spokes.heads[routed.arc], destinations]
        for_a_pop = starts >= 0
        handed_over = Flows(starts[for_a_pop], routed.column[for_a_pop], routed.rate[for_a_pop])
        return handed_over.table(self._is_goal.size, columns)

    def _adding_up(self, spokes: Ints, rows: Ints, size: int) -> csr_matrix:
        """A matrix that adds each of the `spokes` to its one of the `rows`."""
        return csr_matrix((np.ones(len(rows)), (rows, spokes)), (size, len(self._exit)))

    def state(self, metrics: Ints) -> State:
        destinations = np.arange(self._rates.shape[1])
        slack_inside, exit_order = self._route_inside(metrics[:, None])
        slack, routed = self._route_between(metrics[:, None], exit_order, destinations * 0, destinations)
        spoke_flows = routed.table(len(self._exit), len(destinations))
        last_legs = np.zeros((self._is_goal.size, 1))
        if self._has_last_legs:
            last_legs = self._last_legs(routed, routed.column, len(destinations))
        totals = (table.sum(axis=1, keepdims=True) for table in (spoke_flows, last_legs))
        flows_inside = self._flows_inside(slack_inside, *totals)
        flows = _stacked(self._to_exits @ spoke_flows, flows_inside, missing=0)
        utilisation = self._ports.utilisation(flows.sum(axis=1) + self._other, self._capacity)
        slack = _stacked(slack, slack_inside, missing=np.inf)
        return State(metrics, utilisation, flows, slack, spoke_flows, last_legs)

    def utilisations(self, state: State, arcs: Ints, new_metrics: Ints) -> Floats:
        """By arc and change. Each change gives one of `arcs` a new metric."""
        metrics = np.tile(state.metrics[:, None], len(arcs))
        metrics[arcs, np.arange(len(arcs))] = new_metrics
        slack_inside, exit_order = self._route_inside(metrics)

        # A peering arc's metric changes nothing for a destination, unless it lies on a shortest path before or after.
        lowered_by = np.maximum(state.metrics[arcs] - new_metrics, 0)
        affected = state.slack[arcs, : self._rates.shape[1]] <= lowered_by[:, None]
        affected[arcs >= self._peering] = True
        changes, destinations = where_true(affected)
        _, rerouted = self._route_between(metrics, exit_order, changes, destinations)
        by_change = rerouted._replace(column=changes[rerouted.column])
        by_spoke = by_change.table(len(self._exit), len(arcs))
        by_spoke += state.spoke_flows @ ~affected.T
        last_legs = state.last_legs
        if self._has_last_legs:
            last_legs = last_legs @ ~affected.T + self._last_legs(by_change, destinations[rerouted.column], len(arcs))

        inside = self._flows_inside(slack_inside, by_spoke, last_legs)
        inside = inside.reshape(*self._barred_inside.shape, len(arcs)).sum(axis=1)
        loads = np.concatenate([self._to_exits @ by_spoke, inside]) + self._other[:, None]
        return self._ports.utilisation(loads, self._capacity)

    def _route_inside(self, metrics: Ints) -> tuple[Floats, Floats]:
        """For each set of `metrics`: the slack by intra-AS arc and column, and the exit order by spoke."""
        sets = metrics.shape[1]
        exit_order = np.tile(self._exit_order[:, None], sets)
        if not self._barred_inside.size:
            return self._barred_inside, exit_order
        lengths = metrics[self._peering :, None, :] + self._barred_inside[:, :, None]
        lengths = lengths.reshape(len(lengths), -1).astype(LENGTH)
        distance = self._inside.distances(lengths, np.repeat(self._is_goal, sets, axis=1))
        spokes, starts = self._ordered_by_metric
        exit_order[spokes] = distance.reshape(-1, sets)[starts]
        return self._inside.slack(lengths, distance), exit_order

    def _route_between(self, metrics: Ints, exit_order: Floats, sets: Ints, goals: Ints) -> tuple[Floats, Flows]:
        """The slack by peering arc, and the flows by spoke. Each column is for one of `sets` and one of `goals`."""
        costs = (metrics[: self._peering] + self._prepends[:, None]).astype(LENGTH)
        lengths = costs.take(sets, axis=1) + self._barred.take(goals, axis=1)
        distance = self._between.distances(lengths, self._is_destination.take(goals, axis=1))
        slack = self._between.slack(lengths, distance)
        used = (slack == 0).take(self._exit, axis=0)
        if self._exit_order.any():  # Not where each AS is one router with multipath.
            order = np.where(used, exit_order.take(sets, axis=1), np.inf)
            used &= order == self._spokes.least(order).take(self._spokes.tails, axis=0)
        return slack, self._spokes.flows(used, self._rates.take(goals, axis=1))

    def _flows_inside(self, slack: Floats, by_spoke: Floats, last_legs: Floats) -> Floats:
        """In the shape of `slack`. The other two have a column for each set of metrics."""
        if not slack.size:
            return slack
        entering = (self._to_interiors @ by_spoke + last_legs + self._from_own_routers).reshape(self._inside.nodes, -1)
        return self._inside.flows(slack == 0, entering).table(*slack.shape)


def _stacked(between: Floats, inside: Floats, missing: float) -> Floats:
    """One table by arc and column. The narrower part is filled up."""
    table = np.full((len(between) + len(inside), max(between.shape[1], inside.shape[1])), float(missing))
    table[: len(between), : between.shape[1]] = between
    table[len(between) :, : inside.shape[1]] = inside
    return table
