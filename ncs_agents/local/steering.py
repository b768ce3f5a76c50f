"""The `local` baseline: an AS alone moves the overflow of a full link to its other links.

As in Edge Fabric, each period the AS projects what DVR would put on each link, and plans from that. So a rule that
works does not remove its own reason. neighbours_routes.py says which links it may use, so that no mixture of the ASes'
rules can loop.

Tables are by exit and destination AS. A table of rules holds shares, and zeros for a destination left to DVR.
"""

import numpy as np

from bpr.arrays import Bools, Floats, ratio
from bpr.messages import Proposals, Rules, Verdict
from ncs_agents.agent import INTRA_AS_OVERLOAD, TAKES_NO_RULES, Agent
from ncs_agents.backlog import Reading
from ncs_agents.local.neighbours_routes import NeighboursRoutes, flagged
from ncs_agents.local.overflow import SMALLEST_SHARE, TARGET, Queues, relieved
from ncs_agents.rules import rules_in

FULL = 0.95
"""Rules start when a link would be fuller than this, and end when none would be over the target."""
OVERLOAD_SLACK = 0.02  # Of a link's capacity. Where loss cannot be avoided, a smaller gain is only noise.
MOVED_SLACK = 0.05  # Of the AS's traffic. Rules may move this much more than they need to.
ERROR_GAIN = 0.5  # Routers split in lumps, so a full correction would overshoot, and be undone a period later.
MOVE_COST, LONGER_COST, TRANSIT_COST = 1.0, 2.0, 3.0  # Of a byte that moves to such a route.
STEADY = 1e-4  # A smaller change in a rate, as a share, is none.
TRICKLE = 1.0  # Bytes a second. Less than this is not worth a rule.


class LocalSteering:
    """Call `steer` each period, after the agent's `measure`. It holds for one epoch of DVR."""

    def __init__(self, agent: Agent, routes: NeighboursRoutes) -> None:
        self.agent = agent
        self._ases = agent.prefixes.as_count
        shape = len(routes.dvr), self._ases
        self._on_dvr = flagged(routes.dvr, shape)
        as_good = self._on_dvr | flagged(routes.others, shape)
        kinds = [as_good, flagged(routes.longer, shape), flagged(routes.transit, shape)]
        self._move_cost = np.select(kinds, [MOVE_COST, LONGER_COST, TRANSIT_COST])
        """0 where the exit offers no route."""
        self._dvr = _shares(self._on_dvr.astype(float))
        """How DVR shares each destination among the exits. That depends on the routers at which it enters."""
        self._demand = np.zeros(self._ases)
        """Bytes a second, by destination AS."""
        self._split_error = np.zeros(len(routes.dvr))
        """By exit: how much more the rules put on it than their shares say, as routers split by connection."""
        self._other = np.zeros(len(agent.profile.queue_capacities))
        """The load that is for no AS of the cluster, by queue: each exit's, and then each port's at an exchange."""
        self._installed = self._rules_in_force()
        """The rules with which this period began."""
        self._solved_for: tuple[Floats, ...] = ()

    def steer(self, round_: int, reading: Reading, now: float) -> tuple[Proposals, Verdict]:
        """Bring the agent's rules up to date. Returns the rules that the AS wanted, and which it held back."""
        offered = self.agent.prefixes.per_as(reading.offered) / reading.seconds
        self._observe(offered)
        if other := reading.other:
            self._other = self.agent.profile.queue_loads(other.offered, other.beside) / reading.seconds
        wanted = self._plan(now)
        proposals = self._as_proposals(round_, wanted)
        rules = rules_in(proposals, now)

        rejected = {}
        if rules and (reason := self._objection(wanted, reading)):
            rejected = {rule.target: reason for rule in rules}
            self.agent.rules.clear(reason)
        else:
            self.agent.rules.replace_all(rules)
        self._installed = self._rules_in_force()
        return proposals, Verdict(round_, rejected)

    def _observe(self, offered: Floats) -> None:
        # A rule hides how DVR would share its destination, so there the last shares seen stand.
        under_dvr = offered * self._on_dvr
        seen = under_dvr.any(axis=0) & ~self._installed.any(axis=0) & ~self._stranded()
        self._dvr[:, seen] = _shares(under_dvr[:, seen])

        # A dead link counts nothing. Its destinations need a way out even if none of their traffic was seen.
        at_least = np.where(self._stranded(), np.maximum(self._demand, TRICKLE), 0)
        self._demand = np.maximum(offered.sum(axis=0), at_least)

        current = self._rules_in_force()
        held_all_period = current.any(axis=0) & (current == self._installed).all(axis=0)
        error = (offered - current * offered.sum(axis=0))[:, held_all_period].sum(axis=1)
        self._split_error += ERROR_GAIN * (error - self._split_error)
        self._split_error[~current.any(axis=1)] = 0  # No rule uses the link.

    def _plan(self, now: float) -> Floats:
        """The rules for the next period."""
        current = self._rules_in_force()
        threshold = TARGET if current.any() else FULL
        if (self._loads(self._dvr @ self._demand) <= threshold * self._capacity()).all():
            return np.zeros_like(current)

        allowed = self._allowed(now)
        best = self._best_rules(allowed)
        still_allowed = not current[~allowed].any()
        if still_allowed and self._good_enough(current, best):
            return current
        return best

    def _best_rules(self, allowed: Bools) -> Floats:
        # A rule covers all of a destination's traffic, so it cannot leave a part on a link that rules must not use.
        pinned = (self._on_dvr & ~allowed)[~self._down()].any(axis=0)
        has_choice = allowed.sum(axis=0) > np.where(self._stranded(), 0, 1)
        movable = has_choice & ~pinned & (self._demand >= TRICKLE)
        rules = np.zeros(allowed.shape)
        if not movable.any():
            return rules

        other_load = self._loads(self._dvr[:, ~movable] @ self._demand[~movable] + self._split_error)
        dvr = self._dvr[:, movable]
        queues = Queues(self._capacity(), other_load, self.agent.profile.queue_use)
        shares = self._relieved(dvr, self._demand[movable], (self._move_cost * allowed)[:, movable], queues)
        differs = (abs(shares - dvr) > SMALLEST_SHARE).any(axis=0)
        rules[:, movable] = shares * differs
        return rules

    def _relieved(self, dvr: Floats, demand: Floats, move_cost: Floats, queues: Queues) -> Floats:
        """The same problem would have the same solution, so steady traffic costs no solving."""
        problem = dvr, demand, move_cost, queues.capacity, queues.capacity - queues.fixed_load
        if not (self._solved_for and all(map(_hardly_differ, problem, self._solved_for))):
            self._solved_for, self._solution = problem, relieved(dvr, demand, move_cost, queues)
        return self._solution

    def _good_enough(self, current: Floats, best: Floats) -> bool:
        """Whether the rules in place are so near the best that a change would only disturb the traffic."""
        capacity = self._capacity()
        load = self._loads(self._with_dvr(current) @ self._demand + self._split_error)
        best_load = self._loads(self._with_dvr(best) @ self._demand + self._split_error)

        # A link that need lose nothing has to keep half of the room that it could have.
        lossless = best_load < capacity * (1 - SMALLEST_SHARE)
        with_room = np.maximum(FULL * capacity, (best_load + capacity) / 2)
        ceiling = np.where(lossless, with_room, best_load + OVERLOAD_SLACK * capacity)
        needlessly_moved = self._moved(current) - self._moved(best)
        return bool((load <= ceiling).all() and needlessly_moved <= MOVED_SLACK * self._demand.sum())

    def _objection(self, rules: Floats, reading: Reading) -> str | None:
        policy, igp_paths = self.agent.policy, self.agent.profile.igp_paths
        if not policy.accepting:
            return TAKES_NO_RULES
        if igp_paths and igp_paths.harms(reading, rules, self._capacity()[: len(rules)]):
            return INTRA_AS_OVERLOAD
        return "shadow mode" if policy.shadow else None

    def _allowed(self, now: float) -> Bools:
        """The links that a rule may use now."""
        links = self.agent.links
        closed = self._exits_among(links.down | links.flapping(now) | set(self.agent.policy.unusable))
        return (self._move_cost > 0) & ~self._against_policy() & ~closed[:, None]

    def _against_policy(self) -> Bools:
        profile = self.agent.profile
        barred = flagged(tuple(exit_.barred for exit_ in profile.exits), self._on_dvr.shape)
        newly_denied = list(set(self.agent.policy.deny) - set(profile.deny))
        if not newly_denied:
            return barred

        # `barred` knows nothing of these ASes, and with no controller nobody looks beyond the neighbour.
        # So only a path that ends at the neighbour is sure to avoid them.
        sure = profile.neighbours[:, None] == np.arange(self._ases)
        sure[:, newly_denied] = False
        return barred | ~sure

    def _as_proposals(self, round_: int, rules: Floats) -> Proposals:
        profile = self.agent.profile
        exits, destinations = np.nonzero(rules)
        rows = Rules(np.array(profile.arcs, dtype=np.intp)[exits], destinations, rules[exits, destinations])
        return Proposals(round_, profile.epoch, self.agent.settings.lifetime, rows, complete=True)

    def _rules_in_force(self) -> Floats:
        """Each covers a whole AS's block, and those are the first targets."""
        return self.agent.rules.weights()[:, : self._ases]

    def _with_dvr(self, rules: Floats) -> Floats:
        """The shares of every destination."""
        return np.where(rules.any(axis=0), rules, self._dvr)

    def _moved(self, rules: Floats) -> float:
        """Bytes a second that leave by another link than under DVR. Those on a worse route count for more."""
        gained = np.maximum(self._with_dvr(rules) - self._dvr, 0)
        return float((gained * self._move_cost).sum(axis=0) @ self._demand)

    def _stranded(self) -> Bools:
        """By destination AS: whether DVR still sends it to a link that is down."""
        return np.count_nonzero(self._on_dvr[self._down()], axis=0) > 0

    def _loads(self, by_exit: Floats) -> Floats:
        """By queue, with the other traffic."""
        return self.agent.profile.queue_loads(by_exit) + self._other

    def _capacity(self) -> Floats:
        """By queue."""
        profile = self.agent.profile
        return np.append(np.where(self._down(), 0, profile.capacities), profile.ports)

    def _down(self) -> Bools:
        return self._exits_among(self.agent.links.down)

    def _exits_among(self, arcs: set[int]) -> Bools:
        return np.array([arc in arcs for arc in self.agent.profile.arcs], dtype=bool)


def _hardly_differ(one: Floats, other: Floats) -> bool:
    return one.shape == other.shape and bool((abs(one - other) <= STEADY * abs(other)).all())


def _shares(amounts: Floats) -> Floats:
    return ratio(amounts, amounts.sum(axis=0))
