"""What the emulator and the simulator each provide."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal, NamedTuple, Protocol

import numpy as np

from bpr.algorithms.ecmp import ecmp_shares, ucmp_shares
from bpr.arrays import Floats
from bpr.atlas import Atlas
from bpr.model.links import Damage
from bpr.model.network import Network
from bpr.routing.dvr import converge
from bpr.routing.igp import Igp, igp_of
from bpr.routing.routes import Routes
from ncs_agents.local.neighbours_routes import NeighboursRoutes, neighbours_routes
from ncs_agents.profile import LocalPolicy, Profile, profiles
from topologies.model.scenario import Demand, Scenario

FRAME_BYTES = 1514
"""A full Ethernet frame, which is what iperf is told to send."""

ControllerState = Literal["none", "running", "killed", "frozen", "cut off"]


@dataclass(frozen=True)
class Routing:
    """The ordinary routes of one epoch."""

    routes: Routes
    dvr: Routes
    """The same, unless the algorithm is `tuned`."""
    epoch: int = 0
    algorithm: str = "dvr"
    """Only a baseline's name makes a difference here. The others all start from DVR."""

    @classmethod
    def of(cls, scenario: Scenario, algorithm: str, dvr: Routes, epoch: int = 0) -> "Routing":
        routes = dvr
        if algorithm == "tuned":
            network = scenario.tuned_network.with_damage(dvr.network.damage)
            routes = converge(network, dvr.down).with_stale(dvr.stale, last=dvr)
        return cls(routes, dvr, epoch, algorithm)

    @property
    def network(self) -> Network:
        """With the metrics that are in force, and the damage that the routes avoid."""
        return self.routes.network

    @cached_property
    def atlas(self) -> Atlas:
        return Atlas.of(self.network, self.routes, self.epoch)

    @cached_property
    def profiles(self) -> list[Profile]:
        return profiles(self.network, self.atlas, self.routes.next_hops)

    @cached_property
    def shares(self) -> Floats | None:
        """The shares of `ecmp` or `ucmp` by arc and destination AS, if one of them is in use."""
        if self.algorithm == "ecmp":
            return ecmp_shares(self.atlas, self.routes)
        if self.algorithm == "ucmp":
            return ucmp_shares(self.atlas, self.routes, self.network.capacity[: self.network.peering_arcs])
        return None

    @cached_property
    def igps(self) -> list[Igp]:
        """By AS."""
        return [igp_of(self.network, as_) for as_ in range(len(self.network.ases))]

    def shares_at(self, router: int) -> dict[int, dict[int, float]]:
        """By destination AS and peering arc: where the router sends traffic for which there is no rule."""
        exits = self.network.exits_of[self.network.routers[router].as_].tolist()
        found = {}
        for goal, arcs in self.routes.next_hops.of_router(router).items():
            weighted = {} if self.shares is None else {arc: self.shares.item(arc, goal) for arc in exits}
            found[goal] = {arc: share for arc, share in weighted.items() if share} or dict.fromkeys(arcs, 1 / len(arcs))
        return found

    @cached_property
    def local_paths(self) -> dict[int, NeighboursRoutes]:
        """By AS, for those that steer their own traffic: under `local` the members, and otherwise none."""
        return neighbours_routes(self.atlas, self.routes) if self.algorithm == "local" else {}


class BgpCounts(NamedTuple):
    """Since BGP first converged."""

    updates: int
    """Routes announced or withdrawn between ASes."""
    resets: int
    """Peerings that went down."""
    ttl_expired: int
    """The packets that looped while BGP was converging, or just after."""


class SenderCounts(NamedTuple):
    """Bytes so far. Only the difference between two readings means anything."""

    offered: Floats
    """By source AS."""
    arrived: Floats
    """By source AS and destination AS."""


class OtherCounts(NamedTuple):
    """The bytes of the links' other traffic so far."""

    offered: float
    arrived: Floats
    """By arc. A port has the total of its peerings."""
    wanted: float
    """What should have been offered."""


@dataclass(frozen=True)
class Counters:
    """Totals since the start of the run, in bytes unless named otherwise."""

    time: float
    offered: float
    delivered: Floats
    """By destination AS."""
    carried: Floats
    """By arc."""
    queued: Floats
    """By arc, at this moment."""
    read_at: Floats
    """By arc: when `carried` and `queued` were read. On a slow machine that is well after `time`."""
    dropped: float
    latency_sum: float
    latency_weight: float
    ttl_expired: int
    packets: int = 0
    stray_packets: int = 0
    """Lost outside the links' queues."""
    udp_wanted: float = 0.0
    udp_sent: float = 0.0
    retransmissions: int = 0
    reports: int = 0
    """Those that the controller took."""
    late_reports: int = 0
    rounds: int = 0
    """Those with a controller at work, where a slow machine could starve its algorithm."""
    starved_rounds: int = 0
    bgp: BgpCounts | None = None
    """Where real daemons choose the routes."""
    tcp_wanted: float = 0.0
    in_doubt: float = 0.0
    """With bursts: the bytes by which the counters may disagree, as they are not all read at the same instant."""
    arc_dropped: Floats = field(default_factory=lambda: np.zeros(0))
    """By arc: what its full queue turned away."""
    other: OtherCounts | None = None
    """If the scenario has other traffic. Of the rest, only the figures by arc and the counts of packets include it."""

    @property
    def tcp_ahead(self) -> float:
        """The bytes sent beyond the demands so far. TCP may send segments again, and make up for a shortfall."""
        sent = self.offered - self.udp_sent - FRAME_BYTES * self.retransmissions
        return max(0.0, sent - self.tcp_wanted)


def other_arrived(before: Counters, after: Counters) -> Floats:
    """By arc: the other traffic among what it carried between two readings."""
    return after.other.arrived - before.other.arrived if before.other and after.other else np.zeros(len(after.carried))


class Engine(Protocol):
    """Time 0 is the start of the traffic. Each setter takes effect at once."""

    def advance(self, until: float) -> None: ...

    def counters(self) -> Counters: ...

    def senders(self) -> SenderCounts:
        """Too costly to read for every frame."""

    def offer(self, demands: list[Demand]) -> None: ...

    def offer_other(self, rates: Floats) -> None:
        """The links' other traffic, by arc. It is 0 on those that are down."""

    def set_damage(self, damage: Damage) -> None: ...

    def set_routing(self, routing: Routing) -> None: ...

    def set_controller(self, state: ControllerState, algorithm: str) -> None: ...

    def set_policy(self, as_: int, policy: LocalPolicy) -> None: ...

    def set_ncs(self, as_: int, running: bool) -> None: ...

    def freeze_ncs(self, as_: int, frozen: bool) -> None: ...

    def freeze_injector(self, as_: int) -> None: ...

    def restart_ovs(self, as_: int) -> None: ...
