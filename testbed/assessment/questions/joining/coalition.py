"""The most that some members could carry, as a small LP. It does not see the inside of an AS.

A *pair* is an AS and a destination. The variables are, in this order: what each pair sends by DVR; each *move*, which
is one destination's traffic on one bundle, by a member's own choice; and the factor on all the traffic. A *bundle* is
all the direct links from one AS to another, or one peering at an exchange.
"""

from collections.abc import Collection

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import csr_matrix, hstack, vstack

from bpr.arrays import Floats, Ints, add_up, where_true
from bpr.model.pairs import Pairs
from bpr.routing.loads import dvr_load
from bpr.safety.policy import permitted_edges
from testbed.assessment.search.case import Case
from testbed.optimum.silence import silenced

MOST_BRANCHES = 500  # Of the search for a group. A limit on its time would make the answer depend on the machine.


class CoalitionModel:
    def __init__(self, case: Case, rates: Floats) -> None:
        """`rates` is by router and destination AS."""
        self.atlas = atlas = case.routing().atlas
        self._pairs = pairs = Pairs(atlas.tail, atlas.head, len(atlas), len(atlas))
        ports = atlas.shared_ports
        keys = atlas.edge_of.copy()
        keys[ports.arc] = len(atlas.first_arc) + ports.arc
        _, first_arc, self._bundle_of = np.unique(keys, return_index=True, return_inverse=True)
        bundle, self._destination = where_true(permitted_edges(atlas)[atlas.edge_of[first_arc]])
        self._arc = first_arc[bundle]
        """By move: the first of its bundle."""
        self.moves = len(self._arc)

        by_dvr = _dvr_load_by_destination(case, rates)
        self.forwarded = add_up(atlas.tail, by_dvr.sum(axis=1), len(atlas))
        """By AS, under DVR."""
        # Where DVR has no traffic to show its shares, they are even.
        self._dvr_shares = pairs.normalised(np.where(pairs.totals(by_dvr) > 0, by_dvr, atlas.dvr_arcs))

        # The solver likes numbers near 1: so a factor of 1 just fills DVR's first link, whose capacity is the unit.
        capacity = case.network.capacity[: len(atlas.arcs)]
        other = case.other_traffic[: len(atlas.arcs)]
        utilisation = ports.utilisation(by_dvr.sum(axis=1) + other, capacity)
        self.dvr_load = 1 / float(utilisation.max())
        unit = capacity[utilisation.argmax()]
        entering = case.network.by_as(rates)
        self._conserved = self._conservation(entering.ravel() * self.dvr_load / unit)
        self._loads = self._link_loads(other * self.dvr_load / unit)
        self._room = (
            np.concatenate([capacity, add_up(self._bundle_of, capacity, len(first_arc)), ports.capacity]) / unit
        )

    def load(self, members: Collection[int]) -> float:
        """Outsiders keep to DVR. Members may fill their links, as probes show how much room those have."""
        pairs = self._pairs.count
        is_open = np.isin(self.atlas.tail[self._arc], list(members))
        highest = np.concatenate([np.full(pairs, np.inf), np.where(is_open, np.inf, 0), [np.inf]])
        solution = linprog(
            c=np.append(np.zeros(len(highest) - 1), -1),  # linprog minimises.
            A_ub=self._loads,
            b_ub=self._room,
            A_eq=self._conserved,
            b_eq=np.zeros(self._conserved.shape[0]),
            bounds=np.column_stack([np.zeros_like(highest), highest]),
        )
        return self.dvr_load * (-float(solution.fun) if solution.success else 1.0)

    def smallest_group(
        self, present: Collection[int], candidates: Collection[int], least_load: float, but: list[frozenset[int]]
    ) -> frozenset[int]:
        """The fewest candidates with whom the `present` members reach that load. It is empty if none is found.

        The LP gets one more variable for each AS, which is 1 if it joins, and without which it has no moves.
        """
        ases, variables = len(self.atlas), self._loads.shape[1]
        is_present, may_join = (np.isin(np.arange(ases), list(some)) for some in (present, candidates))
        bundles, first_move, bundle_of_move = np.unique(
            self._bundle_of[self._arc], return_index=True, return_inverse=True
        )
        owner = self.atlas.tail[self._arc[first_move]]
        room = csr_matrix(
            (self._room[len(self.atlas.arcs) + bundles], (range(len(bundles)), owner)), (len(bundles), ases)
        )
        moved = self._by_moves(bundle_of_move, len(bundles))
        no_dvr, no_factor = csr_matrix((len(bundles), self._pairs.count)), csr_matrix((len(bundles), 1))

        def widened(table: csr_matrix) -> csr_matrix:
            return hstack([table, csr_matrix((table.shape[0], ases))], "csr")

        constraints = [
            LinearConstraint(widened(self._loads), ub=self._room),
            LinearConstraint(widened(self._conserved), 0, 0),
            LinearConstraint(hstack([no_dvr, moved, no_factor, -room], "csr"), ub=0),
        ]
        for group in but:  # Any other group lacks one of its ASes, or has one more.
            is_in = np.isin(np.arange(ases), list(group))
            signs = np.append(np.zeros(variables), np.where(is_in, 1, -1) * may_join)
            constraints.append(LinearConstraint(signs, ub=len(group) - 1))

        # Of equally small groups, the one that carries most wins. That is never worth a whole AS more.
        most = self.load({*present, *candidates}) / self.dvr_load
        lowest = np.concatenate([np.zeros(variables - 1), [least_load / self.dvr_load], is_present])
        with silenced():
            solution = milp(
                c=np.concatenate([np.zeros(variables - 1), [-0.5 / most], may_join]),
                constraints=constraints,
                integrality=np.append(np.zeros(variables), np.ones(ases)),
                bounds=Bounds(lowest, np.append(np.full(variables, np.inf), is_present | may_join)),
                options={"node_limit": MOST_BRANCHES, "mip_rel_gap": 0.01},
            )
        if solution.x is None:
            return frozenset()
        return frozenset(np.flatnonzero((solution.x[variables:] > 0.5) & may_join).tolist())

    def _conservation(self, entering: Floats) -> csr_matrix:
        """A row for each pair at which the traffic has yet to arrive: what leaves it, less what comes in."""
        pairs = self._pairs
        arc = self._arc
        by_dvr = self._by_dvr(pairs.tail, pairs.count) - self._by_dvr(pairs.head, pairs.count)
        leaving = self._by_moves(pairs.tail[arc, self._destination], pairs.count)
        arriving = self._by_moves(pairs.head[arc, self._destination], pairs.count)
        under_way = ~np.eye(len(self.atlas), dtype=bool).ravel()
        return hstack([by_dvr, leaving - arriving, -entering[:, None]], "csr")[under_way]

    def _link_loads(self, other: Floats) -> csr_matrix:
        """A row for each arc, which DVR has to fit. Then one for each bundle, which moves fill, and each port."""
        arcs = len(self.atlas.arcs)
        by_dvr = self._by_dvr(np.arange(arcs)[:, None], arcs)
        without_moves = hstack([by_dvr, csr_matrix((arcs, self.moves)), other[:, None]], "csr")
        with_moves = hstack([by_dvr, self._by_moves(self._arc, arcs), other[:, None]], "csr")
        in_bundle = csr_matrix((np.ones(arcs), (self._bundle_of, np.arange(arcs))))
        at_port = csr_matrix(self.atlas.shared_ports.use(arcs))
        return vstack([without_moves, in_bundle @ with_moves, at_port @ with_moves], "csr")

    def _by_dvr(self, row: Ints, rows: int) -> csr_matrix:
        """The columns for DVR. Each pair's share for an arc goes in the `row` of that arc and destination."""
        used = self._dvr_shares > 0
        places = np.broadcast_to(row, used.shape)[used], self._pairs.tail[used]
        return csr_matrix((self._dvr_shares[used], places), (rows, self._pairs.count))

    def _by_moves(self, row: Ints, rows: int) -> csr_matrix:
        """The columns for the moves, each with a 1 in its `row`."""
        return csr_matrix((np.ones(self.moves), (row, np.arange(self.moves))), (rows, self.moves))


def _dvr_load_by_destination(case: Case, rates: Floats) -> Floats:
    """By peering arc and destination AS."""
    network = case.network
    one_at_a_time = (rates * is_chosen for is_chosen in np.eye(len(network.ases)))
    loads = [dvr_load(alone, network, case.routes)[: network.peering_arcs] for alone in one_at_a_time]
    return np.array(loads).T
