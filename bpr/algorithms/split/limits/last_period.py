"""What the last period's rules really did, beside what DVR would have done with the same traffic.

Tables are by arc and destination AS.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bpr.algorithms.split.limits.parties import Parties
from bpr.algorithms.split.model.cluster import Cluster
from bpr.algorithms.split.model.flow import Entries, Flow, downstream, surviving
from bpr.algorithms.split.model.gradient import Values
from bpr.algorithms.split.model.queues import real_queue
from bpr.algorithms.split.moves import Moves
from bpr.algorithms.weighted import parameters
from bpr.algorithms.weighted.estimator import TrafficEstimate
from bpr.arrays import Bools, Floats, ratio
from bpr.snapshot import Snapshot

COUNTING_ERROR = 2 * parameters.SLACK  # Of an offer. A plan may pass an allowance by half of it.
BLAMED = 0.25  # A link is blamed for a party's loss if it caused this share of what the worst link did.


def passing_inside(snapshot: Snapshot, traffic: TrafficEstimate) -> Floats:
    """By pair: the share of what came into a member that got as far as its exits."""
    assert snapshot.loads
    if not snapshot.room:
        return np.ones(traffic.pairs.count)
    came_in = snapshot.own_traffic.ravel() + traffic.latest.from_neighbours
    offered = traffic.pairs.leaving(snapshot.loads.offered)
    return np.where((offered > 0) & (offered < came_in), ratio(offered, came_in), 1)


class LastPeriod:
    def __init__(self, snapshot: Snapshot, traffic: TrafficEstimate, cluster: Cluster, shielding: Floats) -> None:
        """`shielding` is by pair. It is below 1 where DVR lost more inside the AS than is lost there now."""
        assert snapshot.loads
        self.cluster = cluster
        self._traffic = traffic
        self._shielding = shielding
        loads, observation = snapshot.loads, traffic.observation
        self._offered = loads.offered + observation.passed_on / observation.passing[:, None]
        # The model of DVR has no queues that drain, so the rules get no credit for theirs.
        self._crossed = np.minimum(self._offered, loads.sent + observation.passed_on)
        self._sent = self._crossed.sum(axis=1)
        arcs = cluster.ports.arc
        self._crossed[arcs] *= ratio(traffic.latest.crossed[arcs], loads.sent[arcs]).clip(max=1)
        lost = ratio((self._offered - self._crossed).sum(axis=1), self._offered.sum(axis=1))
        self.link_passing = np.where(observation.learnt, observation.passing.clip(max=1), 1 - lost)
        """By arc: the share that got across."""

    @cached_property
    def under_dvr(self) -> Flow:
        return Flow.of(self.cluster, self._traffic.dvr_shares, real_queue)

    @cached_property
    def added(self) -> Floats:
        """What was offered beyond DVR's offer. It is negative where less was."""
        return self._offered - self.under_dvr.offers

    @cached_property
    def extra(self) -> Floats:
        """Likewise, where it is more than the counters' error. 0 elsewhere."""
        return self.added * (self.added > COUNTING_ERROR * self._offered)

    @cached_property
    def passing(self) -> Floats:
        return np.where(self._offered > 0, ratio(self._crossed, self._offered), self.link_passing[:, None])

    @cached_property
    def survival(self) -> Floats:
        """By pair."""
        return self._surviving(self._weights, self.passing)

    @cached_property
    def port_passing(self) -> Floats:
        """By queue of a port: the share of the members' traffic that it let through."""
        ports = self.cluster.ports
        offered, sent, crossed = map(ports.load, (self._offered.sum(axis=1), self._sent, self._crossed.sum(axis=1)))
        is_outward = np.arange(len(sent)) % 2 == 0
        return 1 - np.where(is_outward, ratio(offered - sent, offered), ratio(sent - crossed, sent))

    def unexplained(self, loss: Floats) -> Floats:
        """The loss on each probed path, where the links in the model lost far less. 0 elsewhere."""
        if not (loss > 0).any():
            return np.zeros_like(loss)
        cluster = self.cluster
        survival = self._surviving(self._weights, np.minimum(self.passing, self.link_passing[:, None]))
        explained = cluster.onward * (1 - cluster.pairs.at_head(survival))
        explained[cluster.ports.arc] += 1 - self.link_passing[cluster.ports.arc, None]
        return np.where(loss > 2 * explained + parameters.SLACK, loss, 0)

    def served(self, parties: Parties) -> tuple[Floats, Floats]:
        """By party: what got through, and what would have under DVR.

        Where nothing was added to a link, DVR would have lost at least as much there, whatever the mean rates say.
        Where nothing was taken off it either, DVR would have lost the same. Bursts lose more than steady traffic does,
        so each destination keeps the luck that it had beside the others.
        """
        dvr = self._shielded_dvr()
        gets_more: Bools = np.any(self._offered - dvr.offers > COUNTING_ERROR * self._offered, axis=1)
        has_extra = self._sharing_a_queue(gets_more)
        link_passing = np.where(has_extra, dvr.passing, np.minimum(dvr.passing, self.link_passing))
        in_proportion = ratio(link_passing, self.link_passing)[:, None] * self.passing
        passing = np.where(has_extra[:, None], dvr.passing[:, None], in_proportion)
        gets_less: Bools = np.any(dvr.offers - self._offered > COUNTING_ERROR * dvr.offers, axis=1)
        is_unchanged = ~has_extra & ~self._sharing_a_queue(gets_less)
        passing[is_unchanged] = self.passing[is_unchanged]
        at_ports = np.minimum(dvr.port_passing, self.port_passing)
        at_ports_under_dvr = np.where(self.cluster.ports.load(gets_more.astype(float)) > 0, dvr.port_passing, at_ports)
        under_dvr = parties.served(self._surviving(dvr.weights, passing), link_passing, at_ports_under_dvr)
        return parties.served(self.survival, self.link_passing, at_ports), under_dvr

    def at_fault(self, values: Values, widely: bool) -> Bools:
        """By arc. Only the bytes of the parties that have lost have `values`.

        At fault is the extra on the links where they lost most. If those had none, it is their own way there.
        `widely` adds every move that touches those links' ASes, as even less traffic can open a way inside an AS.
        """
        ports = self.cluster.ports
        wronged, wronged_on_links = self.cluster.entering * values.entering, values.other > 0
        wronged_on_links[ports.arc] |= values.at_ports[ports.outward] + values.at_ports[ports.inward] > 0
        entries = Entries.of(self.cluster, self._weights > 0)
        passed_on = (self._weights * self.passing).take(entries.place) * entries.onward
        carried = self.cluster.pairs.at_tail(downstream(entries, passed_on, wronged, wronged)) * self._weights
        lost = (carried * (1 - self.passing)).sum(axis=1)
        lossy = self._sharing_a_queue((lost > BLAMED * max(lost.max(), 0)) | wronged_on_links)
        at_fault = lossy & self.extra.any(axis=1)
        if not at_fault.any():
            at_fault = np.any((carried > 0) & (self.extra > 0), axis=1)
        return at_fault | self._of_moves_that_touch(lossy | at_fault) if widely else at_fault

    def _of_moves_that_touch(self, arcs: Bools) -> Bools:
        """By arc: whether it has extra traffic of a move that changes what the ASes of these arcs forward."""
        pairs = self.cluster.pairs
        as_it_was = Flow.of(self.cluster, self._weights, real_queue, self.under_dvr)
        move_of = pairs.at_tail(Moves(self.under_dvr, as_it_was).of_pair)
        return np.any((self.extra > 0) & np.isin(move_of, move_of[arcs]), axis=1)

    def _shielded_dvr(self) -> Flow:
        """Under DVR, a full intra-AS link spares the links behind it."""
        cluster, shielding = self.cluster, self._shielding
        if (shielding >= 1 - parameters.SLACK).all():
            return self.under_dvr
        onward = cluster.onward * cluster.pairs.at_head(shielding)
        shielded = replace(cluster, entering=cluster.entering * shielding, onward=onward)
        return Flow.of(shielded, self._traffic.dvr_shares, real_queue)

    @cached_property
    def _weights(self) -> Floats:
        pairs = self.cluster.pairs
        return np.where(pairs.totals(self._offered) > 0, pairs.normalised(self._offered), self._traffic.dvr_shares)

    def _surviving(self, weights: Floats, passing: Floats) -> Floats:
        entries = Entries.of(self.cluster, weights > 0)
        return surviving(entries, (weights * passing).take(entries.place), np.ones(self.cluster.pairs.count))

    def _sharing_a_queue(self, flags: Bools) -> Bools:
        """By arc: these, and any that use the same port."""
        ports = self.cluster.ports
        shared = flags.copy()
        if ports:
            flagged_queues = ports.load(flags.astype(float)) > 0
            shared[ports.arc] = flagged_queues[ports.outward] | flagged_queues[ports.inward]
        return shared
