"""The most that some members could carry, as a small LP. Like `split`, it does not see the inside of an AS.

A *pair* is an AS and a destination. The variables are, in this order: what each pair sends by DVR; each *move*, which
is one destination's traffic on one edge, by a member's own choice; and the factor on all the traffic.
"""

from collections.abc import Collection

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_matrix, hstack, identity, vstack

from bpr.arrays import Bools, Floats, Ints, add_up, where_true
from bpr.model.pairs import Pairs
from bpr.routing.loads import dvr_load
from bpr.safety.policy import permitted_edges
from testbed.assessment.search.case import Case


class CoalitionModel:
    def __init__(self, case: Case, rates: Floats) -> None:
        """`rates` is by router and destination AS."""
        self.atlas = atlas = case.routing().atlas
        self._pairs = pairs = Pairs(atlas.tail, atlas.head, len(atlas), len(atlas))
        self._edge, self._destination = where_true(permitted_edges(atlas))
        self.moves = len(self._edge)

        by_dvr = _dvr_load_by_destination(case, rates)
        self.forwarded = add_up(atlas.tail, by_dvr.sum(axis=1), len(atlas))
        """By AS, under DVR."""
        # Where DVR has no traffic to show its shares, they are even.
        self._dvr_shares = pairs.normalised(np.where(pairs.totals(by_dvr) > 0, by_dvr, atlas.dvr_arcs))

        # The solver likes numbers near 1: so a factor of 1 just fills DVR's first link, whose capacity is the unit.
        capacity = case.network.capacity[: len(atlas.arcs)]
        utilisation = by_dvr.sum(axis=1) / capacity
        self.dvr_load = 1 / float(utilisation.max())
        unit = capacity[utilisation.argmax()]
        entering = case.network.by_as(rates)
        self._through = pairs.leaving(by_dvr) * self.dvr_load / unit
        """By pair, under DVR."""
        self._conserved = self._conservation(entering.ravel() * self.dvr_load / unit)
        self._loads = self._link_loads()
        self._room = np.concatenate([capacity, add_up(atlas.edge_of, capacity, len(atlas.first_arc))]) / unit

    def load(self, members: Collection[int]) -> float:
        pairs = self._pairs.count
        joined = np.isin(np.arange(len(self.atlas)), list(members))
        # As in `split`, an outsider is given no more than under DVR, as its links may be full of others' traffic.
        beyond_dvr = hstack([identity(pairs), csr_matrix((pairs, self.moves)), -self._through[:, None]], "csr")
        held = beyond_dvr[np.repeat(~joined, len(joined))]
        highest = np.concatenate([np.full(pairs, np.inf), np.where(self._open_moves(joined), np.inf, 0), [np.inf]])
        solution = linprog(
            c=np.append(np.zeros(len(highest) - 1), -1),  # linprog minimises.
            A_ub=vstack([self._loads, held]),
            b_ub=np.append(self._room, np.zeros(held.shape[0])),
            A_eq=self._conserved,
            b_eq=np.zeros(self._conserved.shape[0]),
            bounds=np.column_stack([np.zeros_like(highest), highest]),
        )
        return self.dvr_load * (-float(solution.fun) if solution.success else 1.0)

    def _open_moves(self, joined: Bools) -> Bools:
        atlas = self.atlas
        is_open: Bools = (joined[atlas.edge_tail, None] & atlas.vouched_for(joined))[self._edge, self._destination]
        return is_open

    def _conservation(self, entering: Floats) -> csr_matrix:
        """A row for each pair at which the traffic has yet to arrive: what leaves it, less what comes in."""
        pairs = self._pairs
        arc = self.atlas.first_arc[self._edge]
        by_dvr = self._by_dvr(pairs.tail, pairs.count) - self._by_dvr(pairs.head, pairs.count)
        leaving = self._by_moves(pairs.tail[arc, self._destination], pairs.count)
        arriving = self._by_moves(pairs.head[arc, self._destination], pairs.count)
        under_way = ~np.eye(len(self.atlas), dtype=bool).ravel()
        return hstack([by_dvr, leaving - arriving, -entering[:, None]], "csr")[under_way]

    def _link_loads(self) -> csr_matrix:
        """A row for each arc, which DVR has to fit. Then one for each edge, as moves fill whatever room it has left."""
        arcs, edges = len(self.atlas.arcs), len(self.atlas.first_arc)
        on_arcs = [self._by_dvr(np.arange(arcs)[:, None], arcs), csr_matrix((arcs, self.moves + 1))]
        dvr_on_edges = self._by_dvr(self.atlas.edge_of[:, None], edges)
        on_edges = [dvr_on_edges, self._by_moves(self._edge, edges), csr_matrix((edges, 1))]
        return vstack([hstack(on_arcs), hstack(on_edges)], "csr")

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
