"""What the user asks of an assessment."""

from dataclasses import dataclass

from bpr.algorithms import BASELINES
from bpr.model.network import Network
from topologies.parsing.units import rate

USUAL_PORTS = tuple(map(rate, ("10Mbps", "100Mbps", "1Gbps", "10Gbps", "100Gbps", "400Gbps")))


@dataclass(frozen=True)
class Target:
    """What the upgrades have to meet."""

    growth: float = 1.0
    """The factor on all traffic."""
    utilisation: float = 1.0
    """The highest that is allowed."""
    ports: tuple[float, ...] = USUAL_PORTS
    """The speeds that can be bought."""

    @property
    def load(self) -> float:
        """The load that fills a link where the grown traffic brings it to that utilisation."""
        return self.growth / self.utilisation


@dataclass(frozen=True)
class Scope:
    algorithms: tuple[str, ...]
    failures: int | None = None
    """How many of the worst to work out in full. None stands for all, here and for the ASes that join."""
    joins: int | None = None
    target: Target = Target()
    never: frozenset[int] | None = None
    """The ASes that will not join. None stands for the outsiders that sell transit and buy none, as Tier-1s do."""
    viewpoint: int | None = None
    """The AS whose traffic alone counts."""

    @property
    def with_dvr(self) -> list[str]:
        return ["dvr", *(name for name in self.algorithms if name != "dvr")]

    def never_joining(self, network: Network) -> frozenset[int]:
        if self.never is not None:
            return self.never
        tier_1 = {provider for provider, _ in network.providers} - {customer for _, customer in network.providers}
        return frozenset(as_ for as_ in tier_1 if not network.ases[as_].member)

    @property
    def has_joining(self) -> bool:
        return self.joins != 0 and any(name not in BASELINES for name in self.algorithms)
