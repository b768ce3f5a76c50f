"""What an NCS knows about its own AS."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np

from bpr.arrays import Ints
from bpr.atlas import Atlas
from bpr.network import Network
from bpr.policy import permitted_edges
from ncs_agents.inside import InnerPaths, inner_paths


@dataclass(frozen=True)
class Exit:
    """One of the AS's outgoing peering arcs."""

    arc: int
    neighbour: int
    capacity: float
    quota: int = 1
    barred: tuple[int, ...] = ()
    """The destination ASes that the AS's policy, or the neighbour's, keeps off this link."""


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


@dataclass(frozen=True)
class Profile:
    system: int
    exits: tuple[Exit, ...]
    prefix_counts: tuple[int, ...]
    epoch: int = 0
    member: bool = True
    aggregates: bool = False
    deny: tuple[int, ...] = ()
    partitioned: bool = False
    """Whether a failure has left it without some route, so that bytes vanish without being queued."""
    inner_paths: InnerPaths | None = None


def profiles(network: Network, atlas: Atlas, dvr_exit: Ints) -> list[Profile]:
    barred = ~permitted_edges(atlas)
    counts = atlas.prefixes.counts
    links_at = Counter(network.tail_router[: network.peering_arcs].tolist())

    def exit_of(arc: int, hosted: float) -> Exit:
        quota = math.ceil(hosted / links_at[network.tail_router[arc]])  # The paper's N_P / N_L.
        kept_off = tuple(np.flatnonzero(barred[atlas.edge_of[arc]]).tolist())
        return Exit(arc, int(network.head[arc]), float(network.capacity[arc]), quota, kept_off)

    made = []
    for index, system in enumerate(network.systems):
        hosted = 1 if system.aggregates else (sum(counts) - counts[index]) / max(1, len(counts) - 1)
        exits = tuple(exit_of(arc, hosted) for arc in network.exits_of[index].tolist())
        partitioned = bool((atlas.hops[index] < 0).any() and not atlas.up.all())
        paths = inner_paths(network, index, dvr_exit)
        made.append(
            Profile(
                index, exits, counts, atlas.epoch, system.member, system.aggregates, system.deny, partitioned, paths
            )
        )
    return made
