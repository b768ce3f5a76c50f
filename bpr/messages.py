"""What an NCS and the controller tell each other. Arrays "by link" follow the AS's own peering arcs in order."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from bpr.arrays import Bools, Floats, Ints
from bpr.model.links import Tariff
from bpr.model.marks import MAX_MARK as MAX_MARK

MAX_OVERDUE = 300  # Seconds. Room for the usual BGP hold times of 90, 180 and 240.
MAX_WAIT = 100.0  # Seconds. No probe is waited for so long.
STANDING_QUEUE = 0.01  # Seconds. A shorter wait is that of a few packets, on a link that has room.

OTHER_LOADS = ("other", "other_received", "other_at_port", "port_received")

LinkFigure = Literal["offered", "sent", "ledger-sent", "ledger-received"]
"""What a report gives for each link: two figures in its loads, and two in its ledger."""


class Refusal(Exception):
    """A message that was turned down, and changed nothing."""

    def __init__(self, code: str, detail: str) -> None:
        super().__init__(detail)
        self.code = code


@dataclass(frozen=True)
class LinkOffer:
    arc: int
    capacity: float
    """0 while the link is down."""
    usable: bool
    """Whether rules may use it."""
    quota: int = 1
    """How many of the paper's rules it may carry."""
    tariff: Tariff | None = None
    """If this AS pays for the link."""
    resets_marks: bool = False
    """Whether a probe came back from the neighbour with a lower mark."""


@dataclass(frozen=True)
class Membership:
    """An AS's usable links, capacities and preferences. Sent at the start, and again when they change."""

    links: tuple[LinkOffer, ...]
    alarm: float
    accepting: bool = True
    aggregates: bool = False
    deny: tuple[int, ...] = ()
    detours: bool = False
    """Whether it takes detours, and otherwise leaves every packet's mark as it is, even with its NCS dead."""
    overdue: float = 0.0
    """The most seconds by which one of its rules can outlive its lifetime."""
    max_links: int | None = None
    """The most links that one rule may share traffic among, if there is a limit."""


@dataclass(frozen=True)
class OwnRoutes:
    """An AS's ordinary routes, as its routers have them now."""

    next_hops: frozenset[tuple[int, int]]
    """Each is an arc, and a destination AS for which some router leaves by it."""
    paths: frozenset[tuple[int, tuple[int, ...]]] = frozenset()
    """Each is an arc, and the ASes of a path that is announced on it, from the neighbour to the destination."""
    down: frozenset[int] = frozenset()
    """The arcs that are down, or on which the neighbour announces nothing."""
    unknown: frozenset[int] = frozenset()
    """The destination ASes whose next hops it cannot tell."""
    divided: bool = False
    """Whether a failure has cut the AS in two."""


Hops: TypeAlias = list[list[tuple[int, int]]]
"""By destination AS: steps from one AS to the next."""


@dataclass(frozen=True)
class RoutesBeyond:
    """What the atlas of one epoch says of the ways beyond an AS's links."""

    epoch: int
    barred: tuple[tuple[int, ...], ...]
    """By link, as is `probed`: destination ASes, as in the exits of an NCS's profile."""
    probed: tuple[tuple[int, ...], ...]
    hops: Hops


@dataclass(frozen=True)
class Ledger:
    """Totals for one period, by which neighbours keep each other honest."""

    entered: float
    delivered: float
    queued: float
    sent: Floats
    """By link."""
    sent_in_transit: Floats
    """By link: the part of `sent` that the neighbour has to pass on."""
    received: Floats
    """By link, in the opposite direction."""
    imbalance: float = 0.0
    """By how much more than the audit's tolerance the AS's own counts fail to add up."""


@dataclass(frozen=True)
class LinkLoads:
    """Bytes per second."""

    offered: Floats
    """By link and destination AS, as is `sent`."""
    sent: Floats
    other: Floats = field(default_factory=lambda: np.zeros(0))
    """By link: what it is offered besides, for no AS of the cluster. Leave this and the rest out for none."""
    other_received: Floats = field(default_factory=lambda: np.zeros(0))
    """By link: such traffic in the opposite direction."""
    other_at_port: Floats = field(default_factory=lambda: np.zeros(0))
    """By link: what its port at an exchange is offered for peers outside the cluster. One link of each port has it."""
    port_received: Floats = field(default_factory=lambda: np.zeros(0))
    """Likewise: all that its port takes in, from peers in the cluster and outside it."""
    has_other: bool = field(init=False, repr=False)
    """False if those four were left out, as in most reports. Readers then save the work of looking at them."""

    def __post_init__(self) -> None:
        left_out = [name for name in OTHER_LOADS if not len(getattr(self, name))]
        object.__setattr__(self, "has_other", len(left_out) < len(OTHER_LOADS))
        for name in left_out:
            object.__setattr__(self, name, np.zeros(len(self.offered)))


@dataclass(frozen=True)
class Probed:
    """What probes found on the paths behind the links to outsiders. By link and destination AS; NaN where none went."""

    loss: Floats
    """The share that was lost on the way there, in this period."""
    wait: Floats
    """The seconds for which the latest were held up in queues on the way there."""

    @property
    def known(self) -> Bools:
        return np.isfinite(self.loss)

    @property
    def congested(self) -> Bools:
        return (self.loss > 0) | (self.wait > STANDING_QUEUE)


@dataclass(frozen=True)
class Room:
    """How much more traffic an AS can carry across itself, in bytes per second. By link and destination AS.

    Each figure holds if nothing else changes. It is negative where there is too much, and infinite for no limit.
    """

    inward: Floats
    """Of traffic that enters by the link."""
    outward: Floats
    """Of traffic that a rule sends out by the link."""


@dataclass(frozen=True)
class Report:
    round: int
    epoch: int
    backlog: Floats
    """U(n,c), by target."""
    forecast: Floats
    """G(n,c) for the coming period, by target."""
    held: Bools
    """By link and destination AS: where a priority rule may be in place."""
    calm: bool = False
    """With reports on congestion: this one stands until the next, for a lifetime at most."""
    ledger: Ledger | None = None
    loads: LinkLoads | None = None
    detours: tuple[int, ...] = ()
    """The destination ASes for which all that is `held` is a detour."""
    probed: Probed | None = None
    """This and `room` go only with `loads`."""
    room: Room | None = None


@dataclass(frozen=True)
class Rules:
    """Parallel arrays. The rows with one target, and arcs out of one AS, are one rule; its weights add up to 1."""

    arcs: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    targets: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    weights: Floats = field(default_factory=lambda: np.zeros(0))
    marks: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.intp))
    """Above 0 on the rows of a detour: see detours.py. Leave it out if there are none."""

    def __post_init__(self) -> None:
        # An algorithm may give lists.
        for name, kind in (("arcs", np.intp), ("targets", np.intp), ("weights", float), ("marks", np.intp)):
            object.__setattr__(self, name, np.asarray(getattr(self, name), dtype=kind))
        if not len(self.marks):
            object.__setattr__(self, "marks", np.zeros(len(self.arcs), dtype=np.intp))

    @classmethod
    def single_links(cls, arcs: Sequence[int] | Ints, targets: Sequence[int] | Ints) -> "Rules":
        """The paper's kind of rule: all of a target's traffic on one link."""
        return cls(np.asarray(arcs, dtype=np.intp), np.asarray(targets, dtype=np.intp), np.ones(len(arcs)))

    @classmethod
    def joined(cls, parts: Sequence["Rules"]) -> "Rules":
        if not parts:
            return cls()
        return cls(
            np.concatenate([part.arcs for part in parts]),
            np.concatenate([part.targets for part in parts]),
            np.concatenate([part.weights for part in parts]),
            np.concatenate([part.marks for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.arcs)

    def same_as(self, other: "Rules") -> bool:
        columns = "arcs", "targets", "weights", "marks"
        return all(np.array_equal(getattr(self, name), getattr(other, name)) for name in columns)

    def __getitem__(self, rows: Ints | Bools | slice) -> "Rules":
        return Rules(self.arcs[rows], self.targets[rows], self.weights[rows], self.marks[rows])


@dataclass(frozen=True)
class Proposals:
    round: int
    epoch: int
    lifetime: int
    rules: Rules
    complete: bool = False
    """Whether these replace all of the AS's rules. If not, they are added, within each link's quota."""


@dataclass(frozen=True)
class Verdict:
    round: int
    rejected: dict[int, str]
    """The reason, by target. Everything else was accepted."""
