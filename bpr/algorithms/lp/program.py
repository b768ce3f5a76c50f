"""The linear program, solved by HiGHS. Tables are by bundle and destination AS.

There is a variable for each *move*, which is one destination's traffic on one bundle by a rule. A pair that can have
no rule has one variable for all its traffic, which DVR shares out. Then come each queue's excess over the knee, and
the peak utilisation. The *queues* are the bundles', and then those of the ports at exchanges.
"""

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_matrix, diags, hstack, identity, vstack

from bpr.algorithms.lp.problem import Problem
from bpr.algorithms.weighted.estimator import TrafficEstimate
from bpr.arrays import Bools, Floats, Ints, add_up, ratio, where_true
from bpr.snapshot import Snapshot

# Among the solutions with the least peak, a byte costs 1 for each AS hop, and:
OFF_DVR = 0.1  # this much more where DVR would not take that hop,
KNEE, ABOVE_KNEE = 0.95, 100.0  # and this much more where the bundle is fuller than the knee.

SMALLEST_WEIGHT = 1e-4
ROUNDING = 1e-6  # The solver's, as a share.
TOTAL_IN_UNITS = 1e3  # The solver takes any amount under 1e-7 for nothing.
MANY_VARIABLES = 15_000  # From here on, an interior point method is quicker than the simplex.
MAX_SECONDS = 60.0


class Program(Problem):
    def __init__(self, snapshot: Snapshot, traffic: TrafficEstimate, earlier: "Program | None") -> None:
        super().__init__(snapshot, traffic, earlier)
        bundles = self.bundles
        self._unit = traffic.entering.sum() / TOTAL_IN_UNITS
        self._entering = bundles.with_extra(traffic.entering) / self._unit
        seen = bundles.pairs.routed(self._entering, self.dvr_weights * ~bundles.unseen)
        self._under_dvr = self.dvr_weights * bundles.pairs.at_tail(self._entering + bundles.pairs.arriving(seen))
        self._speed = snapshot.capacity * ~traffic.observation.unreported + traffic.observation.speed
        """By arc, as is `_other`. 0 where it is not known."""
        self._other = traffic.other + traffic.observation.speed - traffic.observation.room
        capacity = add_up(bundles.of_arc, self._speed, len(bundles))
        self._is_measured = capacity > 0
        self._has_room_limit = (traffic.observation.learnt | traffic.observation.blind)[bundles.first_arc]
        self._room = traffic.observation.room[bundles.first_arc] / self._unit

        ports, every_bundle = bundles.ports, identity(len(bundles), format="csr")
        self._queue_use = vstack([every_bundle, csr_matrix(ports.use(len(bundles)))], "csr")
        """By queue and bundle."""
        self._capacity = np.append(capacity, ports.capacity) / self._unit
        other = self._queue_use @ add_up(bundles.of_arc, self._other, len(bundles))
        self._fixed_load = (other + np.append(np.zeros(len(bundles)), traffic.at_ports)) / self._unit

    def utilisation(self, shares: Floats) -> Floats:
        """By arc, under some rules, if nothing were lost. 0 where it is not known."""
        traffic = self._traffic
        ruled = (traffic.pairs.totals(shares) > 0) & ~self.feasible.unsafe(self._in_use(shares)).any(axis=0)
        in_force = np.where(ruled, shares, traffic.dvr_shares) * ~traffic.observation.unseen
        load = traffic.pairs.routed(traffic.entering, in_force).sum(axis=1)
        ports = self._snapshot.atlas.shared_ports
        return ports.utilisation(load + self._other, self._speed, traffic.at_ports) * (self._speed > 0)

    def _in_use(self, shares: Floats) -> Bools:
        """By arc and destination AS."""
        return (self.with_dvr(self.bundles.from_arcs(shares)) > 0)[self.bundles.of_arc]

    def solve(self, allowed: Bools) -> Floats:
        """The rules' weights, over the `allowed` bundles. All are 0 if the solver finds nothing."""
        pairs, count = self.bundles.pairs, len(self._capacity)
        has_traffic = self._under_dvr.sum(axis=0) > 0
        is_move = allowed & has_traffic
        by_dvr = (self.dvr_weights > 0) & (pairs.totals(is_move) == 0) & has_traffic
        dvr_pairs, variable_of_entry = np.unique(pairs.tail[by_dvr], return_inverse=True)
        moves, flows = int(is_move.sum()), int(is_move.sum()) + len(dvr_pairs)

        # Each entry puts a share of one variable on one bundle, for one destination.
        bundle, destination = np.concatenate([where_true(is_move), where_true(by_dvr)], axis=1)
        variable = np.concatenate([np.arange(moves), moves + variable_of_entry])
        share = np.concatenate([np.ones(moves), self.dvr_weights[by_dvr]])

        def summed_by(rows: Ints, size: int) -> csr_matrix:
            return csr_matrix((share, (rows, variable)), (size, flows))

        leaving = summed_by(pairs.tail[bundle, destination], pairs.count)
        arriving = summed_by(self.bundles.head[bundle, destination], pairs.count)
        under_way = (self.bundles.is_destination == 0) & has_traffic[self.bundles.destination]
        conservation = hstack([leaving - arriving, csr_matrix((pairs.count, count + 1))], "csr")[under_way]
        limits, highest_loads = self._limits(summed_by(bundle, len(self.bundles)))
        highest = np.concatenate([np.full(moves, np.inf), self._most_by_dvr()[dvr_pairs], np.full(count + 1, np.inf)])

        def minimise(costs: Floats) -> Floats | None:
            solution = linprog(
                costs,
                A_ub=limits,
                b_ub=highest_loads,
                A_eq=conservation,
                b_eq=self._entering[under_way],
                bounds=np.column_stack([np.zeros_like(highest), highest]),
                method="highs-ipm" if flows > MANY_VARIABLES else "highs",
                options={"time_limit": MAX_SECONDS},
            )
            return solution.x if solution.success else None

        least_peak = minimise(np.append(np.zeros(flows + count), 1))
        if least_peak is None:
            return np.zeros(allowed.shape)
        highest[-1] = (1 + ROUNDING) * least_peak[-1]
        hop_costs = np.append(1 + OFF_DVR * (self.dvr_weights[is_move] == 0), np.ones(len(dvr_pairs)))
        cheapest = minimise(np.concatenate([hop_costs, np.full(count, ABOVE_KNEE), [0]]))

        rates = np.zeros(allowed.shape)
        rates[is_move] = (least_peak if cheapest is None else cheapest)[:moves]
        weights = pairs.normalised(np.maximum(rates, 0))
        return pairs.normalised(weights * (weights >= SMALLEST_WEIGHT))

    def _limits(self, load: csr_matrix) -> tuple[csr_matrix, Floats]:
        """The inequalities, from a matrix that gives each bundle's load. The peak counts in multiples of DVR's."""
        count, capacity, fixed = len(self._capacity), self._capacity, self._fixed_load
        dvr_load = self._under_dvr.sum(axis=1)
        per_peak = ratio(np.ones(count), capacity * ratio(self._queue_use @ dvr_load + fixed, capacity).max())
        at_queues, is_known = self._queue_use @ load, capacity > 0
        no_excess, no_peak = csr_matrix((count, count)), csr_matrix((count, 1))
        within_peak = hstack([diags(per_peak) @ at_queues, no_excess, -np.ones((count, 1))], "csr")[is_known]
        within_knee = hstack([at_queues, -identity(count), no_peak], "csr")[is_known]
        within_room = hstack([load, csr_matrix((len(dvr_load), count + 1))], "csr")[self._has_room_limit]
        highest = (
            (-per_peak * fixed)[is_known],
            (KNEE * capacity - fixed)[is_known],
            (1 + ROUNDING) * np.maximum(self._room, dvr_load)[self._has_room_limit],
        )
        return vstack([within_peak, within_knee, within_room], "csr"), np.concatenate(highest)

    def _most_by_dvr(self) -> Floats:
        """By pair. One whose DVR leads over a link that is down, or that nobody sees, gets no more than it has."""
        pairs = self.bundles.pairs
        blind = (~self._is_measured[:, None] | self.bundles.unseen) & (self.dvr_weights > 0)
        return np.where(pairs.leaving(blind) > 0, (1 + ROUNDING) * pairs.leaving(self._under_dvr), np.inf)
