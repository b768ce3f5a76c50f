"""What an NCS knows about its own AS."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bpr.arrays import Bools, Floats, Ints
from bpr.atlas import Atlas
from bpr.messages import RoutesBeyond
from bpr.model.links import Tariff
from bpr.model.network import Network
from bpr.model.prefixes import Announced, Prefixes
from bpr.protocol.wire import MAX_INDEX
from bpr.routing.islands import Islands
from bpr.routing.routes import NextHops
from bpr.safety.beyond import probed_edges
from bpr.safety.policy import permitted_edges
from ncs_agents.igp_paths import IgpPaths, igp_paths
from ncs_agents.link_lie import LinkLie


@dataclass(frozen=True)
class Exit:
    """One of the AS's outgoing peering arcs."""

    arc: int
    neighbour: int
    capacity: float
    quota: int = 1
    barred: tuple[int, ...] = ()
    """The destination ASes that the AS's policy, or the neighbour's, keeps off this link."""
    port: int | None = None
    """If it crosses an exchange: its port's position in the profile's `ports`."""
    probed: tuple[int, ...] = ()
    """If the neighbour is an outsider: the destination ASes whose paths behind this link are probed."""
    tariff: Tariff | None = None
    """If this AS pays for the link."""


@dataclass(frozen=True)
class LocalPolicy:
    """How the AS behaves toward the controller. It can change while the NCS runs."""

    accepting: bool = True
    shadow: bool = False
    """Log each proposal, and install nothing."""
    unusable: tuple[int, ...] = ()
    """Arcs that rules must not use."""
    deny: tuple[int, ...] = ()
    """ASes to keep rules away from, besides those that DVR already avoids."""
    misstate: float = 1.0
    """For drills: the factor by which it misreports its backlog."""
    delay: float = 0.0
    """For drills: how long proposals take to arrive."""
    link_lie: LinkLie | None = None
    """For drills: how it misreports its links."""


@dataclass(frozen=True)
class Profile:
    as_: int
    exits: tuple[Exit, ...]
    prefix_counts: tuple[int, ...]
    epoch: int = 0
    member: bool = True
    aggregates: bool = False
    deny: tuple[int, ...] = ()
    partitioned: bool = False
    """Whether a failure has left it without some route, so that bytes vanish without being queued."""
    igp_paths: IgpPaths | None = None
    detours: bool = True
    """Whether its routers can take detours, and otherwise leave the DSCP field as it is."""
    rules_linger: bool = False
    """Whether a fault can keep one of its rules in force past its lifetime, by up to `Settings.overdue`."""
    max_links: int | None = None
    """The most links that its routers can share one rule's traffic among, if there is a limit."""
    announced: tuple[Announced, ...] = ()
    """The real prefixes of each AS in the cluster that lists any."""
    ports: tuple[float, ...] = ()
    """The outward capacity of each of its ports at exchanges."""
    divided: bool = False
    """Whether a failure has cut it in two. Its NCS tells the controller so."""

    def __post_init__(self) -> None:
        if self.max_links is not None and not 1 <= self.max_links <= MAX_INDEX:
            raise ValueError("max_links is out of range. Give 1 or more, or leave it out for no limit")

    def following(self, beyond: RoutesBeyond) -> "Profile":
        """For the controller's renewed atlas."""
        rows = zip(self.exits, beyond.barred, beyond.probed, strict=True)
        exits = tuple(replace(exit_, barred=barred, probed=probed) for exit_, barred, probed in rows)
        return replace(self, epoch=beyond.epoch, exits=exits)

    @cached_property
    def prefixes(self) -> Prefixes:
        return Prefixes(self.prefix_counts, self.announced)

    @cached_property
    def arcs(self) -> list[int]:
        return [exit_.arc for exit_ in self.exits]

    @cached_property
    def neighbours(self) -> Ints:
        return np.array([exit_.neighbour for exit_ in self.exits], dtype=np.intp)

    @cached_property
    def capacities(self) -> Floats:
        return np.array([exit_.capacity for exit_ in self.exits], dtype=float)

    @cached_property
    def queue_capacities(self) -> Floats:
        """Of each exit, and then of each port."""
        return np.append(self.capacities, self.ports)

    @cached_property
    def queue_use(self) -> Floats:
        """By exit or port, and by exit: 1 where the second's traffic loads the first."""
        on_port = [[exit_.port == port for exit_ in self.exits] for port in range(len(self.ports))]
        return np.vstack([np.eye(len(self.exits)), *on_port])

    def queue_loads(self, by_exit: Floats, at_port: Floats | float = 0.0) -> Floats:
        """By exit and then by port. `at_port` is by exit, and loads only its port."""
        return np.append(by_exit, self.queue_use[len(by_exit) :] @ (by_exit + at_port))

    @cached_property
    def probed(self) -> Bools:
        """By exit and destination AS."""
        return np.array([np.isin(range(len(self.prefix_counts)), exit_.probed) for exit_ in self.exits])

    @cached_property
    def quotas(self) -> dict[int, int]:
        """By arc."""
        return {exit_.arc: exit_.quota for exit_ in self.exits}


def profiles(network: Network, atlas: Atlas, next_hops: NextHops) -> list[Profile]:
    """Each AS's own part of a network, under the routes of one epoch."""
    permitted = permitted_edges(atlas)
    barred, probed = ~permitted, probed_edges(atlas, permitted)
    with_islands = Islands(network).as_of[len(atlas) :].tolist()
    counts = atlas.prefixes.counts
    links_at = Counter(network.tail_router[: network.peering_arcs].tolist())

    def exit_of(arc: int, prefixes_per_as: float, ports: list[int]) -> Exit:
        port = network.port_of_arc[arc]
        return Exit(
            arc=arc,
            neighbour=int(network.head[arc]),
            capacity=float(network.capacity[arc]),
            quota=math.ceil(prefixes_per_as / links_at[network.tail_router[arc]]),  # The paper's N_P / N_L.
            barred=tuple(np.flatnonzero(barred[atlas.edge_of[arc]]).tolist()),
            port=None if port is None else ports.index(port),
            probed=tuple(np.flatnonzero(probed[atlas.edge_of[arc]]).tolist()),
            tariff=network.tariff_paid_at(arc),
        )

    def profile_of(index: int) -> Profile:
        as_ = network.ases[index]
        mean_of_the_others = (sum(counts) - counts[index]) / max(1, len(counts) - 1)
        prefixes_per_as = 1 if as_.aggregates else mean_of_the_others
        ports = [position for position, port in enumerate(network.ports) if network.as_of[port.a] == index]
        return Profile(
            as_=index,
            exits=tuple(exit_of(arc, prefixes_per_as, ports) for arc in network.exits_of[index].tolist()),
            prefix_counts=counts,
            epoch=atlas.epoch,
            member=as_.member,
            aggregates=as_.aggregates,
            deny=as_.deny,
            partitioned=bool((atlas.hops[index] < 0).any() and not atlas.up.all()) or index in with_islands,
            igp_paths=igp_paths(network, index, next_hops),
            detours=as_.detours,
            rules_linger=as_.rules_linger,
            announced=atlas.prefixes.announced,
            ports=tuple(network.ports[port].capacity[0] for port in ports),
            divided=index in atlas.divided,
        )

    return [profile_of(index) for index in range(len(network.ases))]
