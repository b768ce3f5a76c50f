"""What an assessment holds. The fields are the keys of assessment.json, which docs/assessing.md describes.

A *load* is a multiple of the scenario's traffic, and a *matrix* is a position in `Assessment.matrix_starts_s`.
"""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Point:
    load: float
    loss: float
    """The share of all traffic that is not delivered."""
    carried: bool


@dataclass(frozen=True)
class Growth:
    algorithm: str
    max_load: float
    headroom: float
    matrix: int
    full_links: list[str]
    """At that load."""
    curve: list[Point]

    @property
    def loss_today(self) -> float:
        return next(point.loss for point in self.curve if point.load == 1)

    @property
    def lapses(self) -> list[Point]:
        """The lower loads at which it was seen to lose traffic all the same."""
        return [point for point in self.curve if point.load < self.max_load and not point.carried]


@dataclass(frozen=True)
class Failure:
    link: str
    disconnects: str | None
    """What it cuts off, in words."""
    stranded_mbps: float
    """The most traffic that has no route."""
    optimum_load: float
    max_load: dict[str, float]
    """By algorithm."""


@dataclass(frozen=True)
class Bottleneck:
    """One direction of a link, under DVR."""

    link: str
    arc: int
    capacity_mbps: float
    peak_mbps: float
    """What it is offered at a load of 1."""
    full_at_load: float
    add_mbps: float
    """For DVR to carry the featured algorithm's `max_load`."""


@dataclass(frozen=True)
class Share:
    """One AS under one algorithm. The paths are those of the traffic that it sends, and None if there is none."""

    as_sender_mbps: float
    as_receiver_mbps: float
    transit_mbps: float
    as_hops: float | None
    delay_ms: float | None


@dataclass(frozen=True)
class Gain:
    name: str
    sends_mbps: float
    is_sent_mbps: float
    dvr: Share
    featured: Share
    most_added_delay_ms: float | None
    """The mean to one destination AS, for the one where it is highest."""


@dataclass(frozen=True)
class Gains:
    load: float
    matrix: int
    ases: list[Gain]


@dataclass(frozen=True)
class Join:
    name: str
    max_load: float
    """Once this AS and those before it have joined."""


@dataclass(frozen=True)
class Joining:
    members_before: int
    max_load_before: float
    steps: list[Join]


@dataclass(frozen=True)
class FullLink:
    """A link that is full on either engine. The figures are shares of its capacity."""

    link: str
    simulated: float
    emulated: float
    agrees: bool


@dataclass(frozen=True)
class Check:
    """One run on real packets."""

    algorithm: str
    share_of_max_load: float
    load: float
    scale: float
    valid: bool
    invalid_because: str | None
    simulated_loss: float
    emulated_loss: float
    full_links: list[FullLink]
    agrees: bool


@dataclass(frozen=True)
class Assessment:
    scenario: dict[str, str | int]
    peak_mbps: float
    """All the traffic of the busiest matrix."""
    matrix_starts_s: list[float]
    optimum_load: float
    optimum_exact: bool
    optimum_matrix: int
    policy_load: float | None
    """The optimum within the policies, if there are any."""
    dvr: Growth
    """The baseline for the rest, whether or not it is among the runs."""
    runs: list[Growth]
    featured: str | None
    """The algorithm that the upgrades, the gains and the joining are for."""
    links: int
    failures: list[Failure]
    bottlenecks: list[Bottleneck]
    gains: Gains | None
    gains_in_overload: Gains | None
    """At a higher load. Where nothing is lost, no AS can come off worse."""
    joining: Joining | None
    assumptions: list[str]
    routing_is_a_guess: bool
    """Whether DVR had none of the network's own metrics to go by."""
    verification: list[Check] = field(default_factory=list)

    @property
    def growths(self) -> list[Growth]:
        """The runs, with DVR first."""
        return [self.dvr, *(run for run in self.runs if run.algorithm != "dvr")]

    @property
    def survived(self) -> list[Failure]:
        """The failures that leave the network in one piece."""
        return [failure for failure in self.failures if not failure.disconnects]

    @property
    def featured_run(self) -> Growth | None:
        return self.run_of(self.featured)

    def run_of(self, algorithm: str | None) -> Growth | None:
        return next((run for run in self.runs if run.algorithm == algorithm), None)
