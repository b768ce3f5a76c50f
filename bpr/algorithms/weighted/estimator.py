"""What is inferred from the reports: where traffic enters the cluster, and what plain DVR would do with it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bpr.algorithms.weighted import parameters
from bpr.algorithms.weighted.dvr_shares import DvrShares
from bpr.algorithms.weighted.observation import Observation, Observer
from bpr.algorithms.weighted.smoothing import Smoother
from bpr.arrays import Bools, Floats, add_up, ratio
from bpr.atlas import Atlas
from bpr.model.network import reverse_arc
from bpr.model.pairs import Pairs
from bpr.snapshot import Snapshot

ROUNDING = 1e-6  # Of what passes through. Less than this is not taken to enter.


class Latest(NamedTuple):
    """The last period alone, with nothing averaged."""

    entering: Floats
    """By pair, as is `from_neighbours`."""
    from_neighbours: Floats
    crossed: Floats
    """By arc and destination AS: what is known to have reached the far end."""


@dataclass(frozen=True)
class TrafficEstimate:
    pairs: Pairs
    observation: Observation
    entering: Floats
    """By pair: the rate from outside the ASes that report."""
    dvr_shares: Floats
    """By arc and destination AS."""
    under_dvr: Floats
    """By arc and destination AS: the rate if there were no rules, and nothing were lost."""
    other: Floats
    """By arc: the traffic that is for no AS of the cluster."""
    at_ports: Floats
    """By queue of a port: the load from peerings that are not reported, or not in the cluster."""
    noise: float
    """The usual jitter of `entering`, as a share of it."""
    latest: Latest

    def resembles(self, earlier: "TrafficEstimate", capacity: Floats) -> bool:
        """`capacity` is by arc."""
        steady = parameters.STEADY
        load_change = abs(self.under_dvr.sum(axis=1) - earlier.under_dvr.sum(axis=1)) + abs(self.other - earlier.other)
        load_change += abs(self.observation.room - earlier.observation.room)
        capacity = capacity + self.observation.speed
        same_loads = (load_change <= steady * capacity) | (capacity == 0)
        same_entries = abs(self.entering - earlier.entering).sum() <= steady * earlier.entering.sum()
        same_ports = abs(self.at_ports - earlier.at_ports).sum() <= steady * earlier.at_ports.sum()
        return bool(same_loads.all() and same_entries and same_ports)


class TrafficEstimator:
    def __init__(self, atlas: Atlas) -> None:
        self.atlas = atlas
        self.pairs = Pairs(atlas.tail, atlas.head, len(atlas), len(atlas))
        self._observer = Observer(atlas)
        self._smoother = Smoother(self.pairs.count)
        self._other_smoother = Smoother(len(atlas.arcs))
        self._at_ports = np.zeros(len(atlas.shared_ports.capacity))
        self._dvr_shares = DvrShares(atlas, self.pairs)

    def estimate(self, snapshot: Snapshot) -> TrafficEstimate:
        assert snapshot.loads
        dvr_shares = self._dvr_shares.learn(snapshot)
        observation = self._observer.observe(snapshot)
        # What an AS offered to its links, less what its neighbours are known to have sent it.
        at_ports = _unreported_at_ports(snapshot, observation)
        crossed = _past_exchanges(snapshot, at_ports) + observation.passed_on
        from_neighbours = self.pairs.arriving(crossed)
        measured = self.pairs.leaving(snapshot.loads.offered) - from_neighbours
        rounding = ROUNDING * np.maximum(from_neighbours, 1)
        measured *= measured > rounding
        entering = self._smoother.level(measured)
        entering = entering * (entering > rounding)
        under_dvr = self.pairs.routed(entering, dvr_shares * ~observation.unseen)
        other = snapshot.loads.other * ~observation.unreported * (snapshot.capacity > 0)
        if other.any():
            other = self._other_smoother.level(other) * (other > 0)
        if at_ports.any() or self._at_ports.any():
            at_ports = self._held_while_full(at_ports, snapshot, observation.unreported)
        return TrafficEstimate(
            pairs=self.pairs,
            observation=observation,
            entering=entering,
            dvr_shares=dvr_shares,
            under_dvr=under_dvr,
            other=other,
            at_ports=at_ports,
            noise=self._smoother.noise,
            latest=Latest(measured, from_neighbours, crossed),
        )

    def _held_while_full(self, at_ports: Floats, snapshot: Snapshot, unreported: Bools) -> Floats:
        """A member counts only what gets through its port. What our rules push out must not pass for more room."""
        assert snapshot.loads
        ports, loads = self.atlas.shared_ports, snapshot.loads
        is_full = ports.load(loads.sent.sum(axis=1) + loads.other) + at_ports >= parameters.FULL * ports.capacity
        is_full[::2] = False  # What is offered to an outward queue is counted before it.
        # Where members send to that port too, their loss there shows how much the rest was before its own.
        is_counted = np.isfinite(snapshot.received) & ~unreported
        sent, received = (
            ports.load(np.where(is_counted, rate, 0)) for rate in (loads.sent.sum(axis=1), snapshot.received)
        )
        offered = at_ports * np.maximum(ratio(sent, received), 1)
        self._at_ports = np.where(is_full, np.maximum(offered, self._at_ports), at_ports)
        return self._at_ports


def _unreported_at_ports(snapshot: Snapshot, observation: Observation) -> Floats:
    """By queue. A member counts what its port takes in from a silent AS, and what it exchanges with peers outside."""
    assert snapshot.loads
    ports, loads = snapshot.atlas.shared_ports, snapshot.loads
    if not ports:
        return np.zeros(len(ports.capacity))
    queues, back, unseen = len(ports.capacity), reverse_arc(ports.arc), observation.unreported[ports.arc]
    counted = np.nan_to_num(snapshot.received[ports.arc]) + loads.other_received[back]
    from_silent = add_up(ports.inward, counted * unseen, queues)
    reported = (loads.sent[ports.arc].sum(axis=1) + loads.other[ports.arc]) * ~unseen
    unexplained = add_up(ports.inward, loads.port_received[back] - reported, queues)
    return np.maximum(from_silent, unexplained) + add_up(ports.outward, loads.other_at_port[ports.arc], queues)


def _past_exchanges(snapshot: Snapshot, at_ports: Floats) -> Floats:
    """By arc and destination AS: what was sent, less what an exchange dropped at the receiver's port."""
    assert snapshot.loads
    ports, loads = snapshot.atlas.shared_ports, snapshot.loads
    if not ports:
        return loads.sent
    overload = (ports.load(loads.offered.sum(axis=1) + loads.other) + at_ports) / ports.capacity
    sent = loads.sent.sum(axis=1)
    sent[ports.arc] += loads.other[ports.arc] / np.maximum(overload[ports.outward], 1)
    passing = np.clip(ratio(ports.capacity - at_ports, ports.load(sent)), 0, 1)
    # Mean rates miss what bursts lose there. A member at the far end has counted what came.
    counted = ratio(snapshot.received[ports.arc], loads.sent[ports.arc].sum(axis=1))
    arriving = loads.sent.copy()
    arriving[ports.arc] *= np.where(np.isnan(counted), passing[ports.inward], counted)[:, None]
    return arriving
