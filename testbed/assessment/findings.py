"""What an assessment holds. The fields are the keys of assessment.json, which docs/assessing.md describes.

A *load* is a multiple of the scenario's traffic, and a *matrix* is a position in `Assessment.matrix_starts_s`.
A field has a default if an earlier release's file lacks it.
"""

from dataclasses import dataclass, field
from typing import ClassVar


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
    """The name of what failed, of whatever kind."""
    disconnects: str | None
    """What it cuts off, in words, if it strands some traffic."""
    stranded_mbps: float
    """The most traffic that has no route."""
    optimum_load: float
    max_load: dict[str, float]
    """By algorithm."""
    kind: str = "link"
    peak_mbps: float | None = None
    """The traffic of which its loads are multiples. What starts or ends at a failed router goes with it."""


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
    inside: bool = False
    """Whether it is an intra-AS link."""
    sender: str | None = None
    """The AS that it leaves. None for the way in from an exchange, which many share."""

    @property
    def is_overloaded(self) -> bool:
        return self.full_at_load < 1 - 1e-9


@dataclass(frozen=True)
class MeasuredLoad:
    """One direction of a link, under DVR."""

    MOST_DIFFERENCE: ClassVar[float] = 0.1

    link: str
    capacity_mbps: float
    measured_mbps: float
    modelled_mbps: float
    """For a series: what is nearest to the measured load, from the mean up to the peak."""
    modelled_mean_mbps: float
    modelled_peak_mbps: float
    difference: float
    """Modelled less measured, as a share of the capacity."""

    @property
    def differs(self) -> bool:
        return abs(self.difference) > self.MOST_DIFFERENCE


@dataclass(frozen=True)
class Upgrade:
    link: str
    ases: list[str]
    capacity_mbps: float
    """Now, in its slower direction."""
    port_mbps: float
    ports: int
    """All that it then has."""
    ports_to_buy: int
    needed_after: str | None
    """The failure that decided its size, if one did."""


@dataclass(frozen=True)
class Plan:
    algorithm: str
    with_failures: bool
    upgrades: list[Upgrade]
    unmet: list[str | None]
    """The failures after which no upgrade helps. None stands for the normal state."""

    @property
    def bought_mbps(self) -> float:
        return sum(upgrade.ports_to_buy * upgrade.port_mbps for upgrade in self.upgrades)


@dataclass(frozen=True)
class Purchases:
    growth: float
    utilisation: float
    plans: list[Plan]
    """For DVR and the featured algorithm: in the normal state, and after any one of the failures that were tried."""

    def plan(self, algorithm: str | None, with_failures: bool) -> Plan | None:
        wanted = algorithm, with_failures
        return next((plan for plan in self.plans if (plan.algorithm, plan.with_failures) == wanted), None)


@dataclass(frozen=True)
class Bill:
    """For one link. The two mappings are by algorithm: DVR, and the featured one."""

    link: str
    payer: str
    payee: str
    price: float
    commit_mbps: float
    percentile_mbps: dict[str, float]
    """The 95th, of the five-minute means in the busier direction."""
    monthly: dict[str, float]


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

    @property
    def total_mbps(self) -> float:
        return sum(as_.sends_mbps for as_ in self.ases)


@dataclass(frozen=True)
class Join:
    name: str
    max_load: float
    """Once this AS and those before it have joined."""


@dataclass(frozen=True)
class Joining:
    LEAST_GAIN: ClassVar[float] = 0.02

    members_before: int
    max_load_before: float
    steps: list[Join]
    candidates: int | None = None
    """How many ASes could join, whether or not each was tried."""
    max_load_of_all: float | None = None
    """Once they all have."""
    never: list[str] = field(default_factory=list)

    @property
    def first_group(self) -> list[Join]:
        """The steps up to the first that gains. It is empty if none does."""
        for count, step in enumerate(self.steps, 1):
            if step.max_load > (1 + self.LEAST_GAIN) * self.max_load_before:
                return self.steps[:count]
        return []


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
    """All the traffic of the busiest matrix. With a `viewpoint`, only that AS's."""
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
    routing_is_a_guess: bool = True
    """Whether DVR had none of the network's own metrics to go by."""
    verification: list[Check] = field(default_factory=list)
    matrix_times: list[str] = field(default_factory=list)
    """When each matrix begins, as the traffic's file writes its times."""
    traffic_is_a_model: bool = False
    traffic_follows_capacity: bool = False
    has_other_traffic: bool = False
    invented: list[str] = field(default_factory=list)
    """Those of the assumptions that an import made for want of the facts."""
    doubts: list[str] = field(default_factory=list)
    """An import's warnings."""
    outsiders: list[str] = field(default_factory=list)
    viewpoint: str | None = None
    failures_tried: int | None = None
    """Under DVR at least. Only the worst of them may be among the `failures`."""
    failures_untried: int = 0
    more_stranding: list[Failure] = field(default_factory=list)
    """Those that strand traffic, and found no place among the `failures`. Their loads are not worked out."""
    measured_loads: list[MeasuredLoad] = field(default_factory=list)
    purchases: Purchases | None = None
    bills: list[Bill] = field(default_factory=list)

    @property
    def growths(self) -> list[Growth]:
        """The runs, with DVR first."""
        return [self.dvr, *(run for run in self.runs if run.algorithm != "dvr")]

    @property
    def survived(self) -> list[Failure]:
        """The failures after which all traffic has a route."""
        return [failure for failure in self.failures if not failure.stranded_mbps]

    @property
    def stranding(self) -> list[Failure]:
        return [failure for failure in self.failures + self.more_stranding if failure.stranded_mbps]

    def worst_for(self, algorithm: str) -> Failure:
        """Of the `survived`. Those are in DVR's order, in which differences too small to be sure of are ties."""
        return self.survived[0] if algorithm == "dvr" else min(self.survived, key=lambda one: one.max_load[algorithm])

    @property
    def featured_run(self) -> Growth | None:
        return self.run_of(self.featured)

    def run_of(self, algorithm: str | None) -> Growth | None:
        return next((run for run in self.runs if run.algorithm == algorithm), None)
