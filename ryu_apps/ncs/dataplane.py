"""All that the control loop needs from an AS's routers, whatever protocol they speak."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias, runtime_checkable

from bpr.messages import OwnRoutes
from ncs_agents.backlog import Reading
from ncs_agents.rules import Rule
from ryu_apps.ncs.config import NcsConfig


@dataclass(frozen=True)
class LinkChanged:
    """The state of a peering link, which may be the same as before."""

    arc: int
    up: bool


@dataclass(frozen=True)
class RuleLost:
    """The routers have dropped a rule, or one of them would not take it."""

    target: int
    reason: str


@dataclass(frozen=True)
class AllRulesLost:
    """A router has come or gone, so the routers no longer hold the same rules."""

    reason: str


@dataclass(frozen=True)
class MarksProbed:
    """Whether the neighbour on a peering link leaves DSCP as it is, which may be the same as before."""

    arc: int
    kept: bool


Event: TypeAlias = LinkChanged | RuleLost | AllRulesLost | MarksProbed


class Dataplane(Protocol):
    """Only the control loop's thread calls these."""

    def subscribe(self, notify: Callable[[Event], None]) -> None:
        """Called once, before anything else. `notify` may then be called from any thread."""

    def in_control(self) -> bool:
        """Whether every router is in reach, and holds no rule that the NCS has removed."""

    def expect_reading(self, seconds: float) -> None:
        """`read_counters` comes in this many seconds. Counters that are slow to fetch can be asked for ahead."""

    def read_counters(self) -> Reading:
        """What has happened since the last call."""

    def objection(self, rule: Rule) -> str | None:
        """Why the routers could not take this rule now, if that is known beforehand."""

    def install(self, rules: Sequence[Rule], now: float) -> None:
        """Add, replace or renew rules on every router. Each has to end on time even if the NCS dies."""

    def remove(self, targets: Sequence[int]) -> None:
        """Remove these targets' rules from every router that has them."""

    def reconfigure(self, config: NcsConfig) -> None:
        """Take up a configuration that differs in nothing that needs a restart."""


@runtime_checkable
class KnowsRoutes(Protocol):
    """What a `Dataplane` adds, for its NCS to keep the controller's atlas current."""

    def read_routes(self) -> OwnRoutes | None:
        """The ordinary ones, as they are now. None if they cannot be read, so that no rule relies on them."""
