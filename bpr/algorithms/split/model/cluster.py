"""The cluster as the controller pictures it in one period. Tables are by arc and destination AS."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bpr.algorithms.split.model.money import Costs
from bpr.algorithms.weighted import parameters
from bpr.algorithms.weighted.estimator import TrafficEstimate
from bpr.arrays import Bools, Floats, Ints, ratio
from bpr.model.pairs import Pairs
from bpr.model.ports import SharedPorts
from bpr.snapshot import Snapshot


@dataclass(frozen=True)
class Cluster:
    pairs: Pairs
    entering: Floats
    """By pair, as is `from_outsiders`: the share of it that its AS does not send itself."""
    from_outsiders: Floats
    onward: Floats
    """The share of what crosses that the next AS is seen to pass on. The rest counts as delivered."""
    capacity: Floats
    """By arc, as are `other` and `is_learnt`. Infinite for a link with no queue of its own, or none that is known."""
    other: Floats
    """The traffic that no rule can move."""
    is_learnt: Bools
    ports: SharedPorts
    at_ports: Floats
    """By queue of a port: the load from outside the model."""
    extra_hops: Ints
    money: Costs

    @classmethod
    def of(cls, snapshot: Snapshot, traffic: TrafficEstimate) -> "Cluster":
        atlas, observation = snapshot.atlas, traffic.observation
        capacity = np.where(observation.unreported, np.inf, snapshot.capacity)
        capacity = np.where(observation.learnt, observation.speed, capacity)
        ports = atlas.shared_ports
        seen = ~observation.unreported[ports.arc] & (snapshot.capacity[ports.arc] > 0)
        capacity[ports.arc[seen]] = np.inf
        return cls(
            pairs=traffic.pairs,
            entering=traffic.entering,
            from_outsiders=_share_from_outsiders(snapshot, traffic),
            onward=traffic.pairs.at_head(_passed_on(snapshot, traffic)) * ~snapshot.disputed[:, None],
            capacity=capacity,
            other=traffic.other + observation.speed - observation.room,
            is_learnt=observation.learnt,
            ports=SharedPorts(ports.capacity, ports.arc[seen], ports.outward[seen], ports.inward[seen]),
            at_ports=traffic.at_ports,
            extra_hops=atlas.extra_hops,
            money=Costs.of(snapshot, traffic),
        )

    @property
    def ases(self) -> int:
        return self.onward.shape[1]

    @cached_property
    def per_capacity(self) -> Floats:
        """By arc. A link that is down passes next to nothing."""
        return 1 / np.maximum(self.capacity, 1e-9 * max(self.entering.sum(), 1))

    @cached_property
    def smallest_link(self) -> float:
        """Of those that members report, and that work."""
        reported = np.append(self.capacity[~self.is_learnt], self.ports.capacity)
        return float(reported[(reported > 0) & np.isfinite(reported)].min(initial=max(self.entering.sum(), 1)))

    @cached_property
    def narrowest(self) -> Floats:
        """By arc: the capacity of its smallest queue."""
        narrowest, ports = self.capacity.copy(), self.ports
        narrowest[ports.arc] = np.minimum(ports.capacity[ports.outward], ports.capacity[ports.inward])
        return narrowest

    def utilisation(self, load: Floats) -> Floats:
        """By arc, of its fullest queue, if nothing is lost. `load` includes the other traffic."""
        return self.ports.utilisation(load, 1 / self.per_capacity.clip(min=1e-300), self.at_ports)


def _share_from_outsiders(snapshot: Snapshot, traffic: TrafficEstimate) -> Floats:
    """By pair."""
    atlas = snapshot.atlas
    has_unreported_entry = np.bincount(atlas.head, traffic.observation.unreported, len(atlas)) > 0
    share = 1 - ratio(snapshot.own_traffic.ravel(), traffic.latest.entering)
    return share * (np.repeat(has_unreported_entry, len(atlas)) & (share > parameters.SLACK))


def _passed_on(snapshot: Snapshot, traffic: TrafficEstimate) -> Floats:
    """By pair: the share of what arrives that is seen to go on.

    That is none at the destination, or where a silent AS's exits are unseen. An AS whose inside is too full passes on
    less than it gets. No rule can be aimed at that loss, as nothing says how it would change.
    """
    assert snapshot.loads
    ases, pairs = len(snapshot.atlas), traffic.pairs
    is_followed = pairs.leaving(~traffic.observation.unseen) > 0
    passed_on = (is_followed | np.repeat(snapshot.heard, ases)) * (1 - np.eye(ases).ravel())
    if snapshot.room:
        is_too_full = pairs.arriving(snapshot.room.inward < 0) > 0
        offered, arrived = pairs.leaving(snapshot.loads.offered), traffic.latest.from_neighbours
        passed_on *= np.where(is_too_full & (offered < arrived), ratio(offered, arrived), 1)
    return passed_on
