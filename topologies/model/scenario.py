"""A checked scenario: a network, its traffic, and what happens when."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np

from bpr.arrays import Floats
from bpr.messages import LinkFigure
from bpr.model.network import Network
from bpr.routing.dvr import converge
from bpr.routing.routes import Routes
from bpr.routing.tuning import tuned
from bpr.settings import Settings
from topologies.model.bursts import Bursts
from topologies.model.schema import Action
from topologies.parsing.clock import Clock
from topologies.parsing.wording import WARNING

WARMUP_PERIODS = 3
MAX_DEMANDS = 1_000_000


@dataclass(frozen=True)
class Demand:
    """Traffic that enters at `routers` of AS `source`, evenly, and goes evenly to the prefixes of AS `to`."""

    source: int
    routers: tuple[int, ...]
    to: int
    rate: float
    protocol: Literal["udp", "tcp"] = "udp"
    start: float = 0.0
    stop: float = math.inf
    streams: int | None = None
    bursts: Bursts | None = None
    """None for smooth traffic. Otherwise `rate` is the long-run mean."""
    to_router: int | None = None
    """If set, the traffic goes on through AS `to` as far as this router. It may then start in that AS."""

    @property
    def pair(self) -> tuple[tuple[int, ...], int, int | None]:
        """Where it enters, and where it goes."""
        return self.routers, self.to, self.to_router

    def destination(self, network: Network) -> int:
        return self.to if self.to_router is None else network.destination_of_pop[self.to_router]

    def scaled(self, factor: float) -> "Demand":
        """For a network that is scaled likewise. Its batches change in size, and arrive at the same times."""
        return replace(self, rate=self.rate * factor, bursts=self.bursts and self.bursts.scaled(factor))


@dataclass(frozen=True)
class Event:
    at: float
    action: Action
    description: str
    ases: tuple[int, ...] = ()
    links: tuple[int, ...] = ()
    name: str = ""
    value: float = 0.0
    """A factor, a delay or a rate."""
    lasting: float = math.inf
    about_backlog: bool = True
    """For a lie, as are the next two."""
    link_figures: tuple[LinkFigure, ...] = ()
    withholds_ledger: bool = False
    routers: tuple[int, ...] = ()
    members: tuple[tuple[int, int], ...] = ()
    """Where it names only some members of its `links`: each is a link, and a position among its members."""
    risks: tuple[str, ...] = ()


@dataclass(frozen=True)
class Daily:
    """A cosine that starts the day at `low` times the traffic, and reaches all of it at midday."""

    length: float
    low: float

    def factor(self, time: float) -> float:
        return self.low + (1 - self.low) * (1 - math.cos(2 * math.pi * time / self.length)) / 2


@dataclass(frozen=True)
class Scenario:
    name: str
    description: str
    network: Network
    demands: tuple[Demand, ...]
    settings: Settings
    duration: float
    fixed_warmup: float | None = None
    router_memory: float | None = None
    """If set, all of a router's links share this many bytes instead of having a buffer each."""
    reconvergence: float = 3.0
    max_drift: float | None = None
    daily: Daily | None = None
    events: tuple[Event, ...] = ()
    live: bool = False
    """Whether someone is watching, and needs a reading every second."""
    scale: float = 1.0
    """The factor that has been applied to the file's capacities, buffers and rates."""
    series_end: float | None = None
    """When the last series of matrices ends, if the traffic has one."""
    notes: tuple[str, ...] = ()
    """How its links and its traffic files were read."""
    speedup: float = 1.0
    """How many times as fast as it was measured that last series plays."""
    series_start: float | None = None
    clock: Clock = field(default_factory=Clock)
    """Gives that series' own times, from the scenario's multiplied by the `speedup`."""
    has_model_traffic: bool = False
    """Whether some of the traffic comes from a model, and so was never measured."""
    traffic_follows_capacity: bool = False
    """Whether some is sized by `load`, and so would change with the speed of a link."""
    comments: tuple[str, ...] = ()
    """Those at the top of its file, where an import lists what it assumed."""
    has_metrics: bool = False
    """Whether any link was given one. If not, DVR is only a guess at the network's real routing."""
    tuned_for_other_traffic: Network | None = None
    """What `tuned` keeps to, in a copy of a scenario whose demands have been replaced."""
    period_chosen: bool = field(default=True, compare=False)
    """Whether the user chose it. If not, a slow machine may lengthen it, and likewise the duration."""
    duration_chosen: bool = field(default=True, compare=False)
    detours_stated: frozenset[int] = field(default=frozenset(), compare=False)
    """The ASes for which its file gives `detours`. Outside the lab, no other is taken to keep marks."""
    backbone: str = field(default="", compare=False, repr=False)
    """The file's keys for the network, as JSON, from which a replay builds it again. Empty for a large network."""

    @property
    def warmup(self) -> float:
        """The start of each run that the means leave out."""
        if self.fixed_warmup is not None and self.fixed_warmup < self.duration:
            return self.fixed_warmup
        settling = WARMUP_PERIODS * self.settings.period
        if not math.isfinite(self.duration):
            return settling
        return min(settling, self.duration // 3)  # A short run must keep something to measure.

    @property
    def invented(self) -> list[str]:
        """The comments that say what an import made up, for want of it in the files."""
        return [comment for comment in self.comments if "assumed" in comment.lower()]

    @property
    def doubts(self) -> list[str]:
        """The comments in which an import warns that it may have misread the files."""
        return [comment for comment in self.comments if comment.startswith(WARNING)]

    @cached_property
    def routes(self) -> Routes:
        return converge(self.network)

    @cached_property
    def tuned_network(self) -> Network:
        """With the metrics of `tuned`. The search for them takes seconds."""
        return self.tuned_for_other_traffic or tuned(self.network, self.mean_rates())

    def mean_rates(self) -> Floats:
        """By router and destination, over the run or the whole of its series. Events do not count."""
        moments = [moment for demand in self.demands for moment in (demand.start, demand.stop) if moment < math.inf]
        end = self.duration if self.duration < math.inf else 2 * max(moments) + 1  # A live run has none.
        end = max(end, self.series_end or 0)
        by_entry: dict[tuple[tuple[int, ...], int], float] = defaultdict(float)
        for demand in self.demands:
            seconds = max(min(demand.stop, end) - demand.start, 0)
            by_entry[demand.routers, demand.destination(self.network)] += demand.rate * seconds / end
        rates = np.zeros((len(self.network.routers), len(self.network.destination_as)))
        for (routers, to), rate in by_entry.items():
            rates[list(routers), to] += rate / len(routers)
        return rates

    @cached_property
    def bursty(self) -> bool:
        return any(demand.bursts for demand in self.demands)

    def receivers(self) -> set[int]:
        """The ASes to which any traffic is sent."""
        crowds = (event.ases for event in self.events if event.action == "flash-crowd")
        return {demand.to for demand in self.demands}.union(*crowds)

    def counts(self) -> dict[str, int]:
        network = self.network
        return {
            "ases": len(network.ases),
            "routers": len(network.routers),
            "peering_links": len(network.peering_links),
            "demands": len(self.demands),
        }

    def scaled(self, factor: float) -> "Scenario":
        if factor == 1:
            return self
        alarm = self.settings.alarm.scaled(factor)
        safety = self.settings.safety.scaled(factor)
        # Of the events' values, only a flash crowd's is a rate.
        events = tuple(
            replace(event, value=event.value * factor) if event.action == "flash-crowd" else event
            for event in self.events
        )
        return replace(
            self,
            network=self.network.scaled(factor),
            tuned_for_other_traffic=self.tuned_for_other_traffic and self.tuned_for_other_traffic.scaled(factor),
            demands=tuple(demand.scaled(factor) for demand in self.demands),
            settings=replace(self.settings, alarm=alarm, safety=safety),
            router_memory=self.router_memory and self.router_memory * factor,
            max_drift=self.max_drift and self.max_drift * factor**2,  # It is in bytes squared.
            events=events,
            scale=self.scale * factor,
        )
