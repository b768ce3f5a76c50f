"""All that the lab needs from one kind of router.

The class itself is also asked outside the lab, to size a run and to write configuration files. Mininet is loaded only
inside, so a kind imports its Mininet classes in the methods that use them.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias

from bpr.model.links import Damage
from bpr.model.network import Network
from ryu_apps.ncs.config import NcsConfig
from testbed.emulation.bgp.bird_config import BirdConfigs
from testbed.emulation.bgp.daemons import Daemons
from testbed.emulation.network.layout import Layout
from testbed.emulation.sandbox.machine import Kernel
from testbed.emulation.sandbox.workspace import Logs
from testbed.run.engine import Routing

if TYPE_CHECKING:
    from mininet.node import Node

    from testbed.emulation.network.mininet_classes import Backbone, Cable

Routes: TypeAlias = dict[str, str]
"""One router's ordinary routes in its own syntax: what to do with a packet, by what matches it."""


@dataclass(frozen=True)
class Site:
    """Where one AS's routers are built."""

    layout: Layout
    as_: int
    net: "Backbone"
    space: int
    """The process id of the AS's namespace, in which its NCS runs and all its cables end."""
    kernel: Kernel
    logs: Logs


class Routers(ABC):
    """All the routers of one AS. The lab makes them, cables them, and calls `wire` and then `start`."""

    always_runs_bird: ClassVar[bool] = False
    """Whether they need BIRD even where the routes are static."""
    follows_bgp: ClassVar[bool] = False
    """Whether they take BGP's routes, and drop the rules that those make unsafe, without the lab's help."""
    splits_by_hash: ClassVar[bool] = False
    """Whether a weighted rule is only as exact as a hash, so that it needs many streams."""
    starts_in_shadow: ClassVar[bool] = False
    """Whether `bpr configure` takes them for an operator's real routers, whose NCS should only watch at first."""

    def __init__(self, site: Site) -> None:
        """A subclass adds its nodes to `site.net`, and fills in the two dictionaries."""
        self.site = site
        self.layout = site.layout
        self.network = site.layout.network
        self.routers: list[int] = self.network.routers_of[site.as_].tolist()
        self.nodes: dict[int, Node] = {}
        """By router."""
        self.bird_pids: dict[int, int] = {}
        """By router: the namespace for its BIRD. Empty if the AS runs none."""

    # Sizing

    @classmethod
    @abstractmethod
    def rate_per_core(cls, network: Network) -> float:
        """The bytes a second that one core forwards without loss, in a network of this size and only this kind."""

    @classmethod
    @abstractmethod
    def costs(cls, network: Network, as_: int) -> dict[int, float]:
        """By router: what it costs the machine to pass a packet through it, where an OVS bridge costs 1."""

    # Configuration

    @classmethod
    def adapt_ncs(cls, keys: dict[str, Any], layout: Layout, routing: Routing, in_lab: bool) -> dict[str, Any]:
        """The keys of the NCS's file, with whatever it needs in order to reach these routers."""
        return keys

    @classmethod
    def operators_files(cls, layout: Layout, ncs: NcsConfig) -> dict[str, str]:
        """What else `bpr configure` writes for the AS, by file name."""
        return {}

    # Building

    @abstractmethod
    def cable_for(self, link: int) -> "type[Cable]":
        """For a link whose first end is one of these routers."""

    def add_mesh_link(self, a: int, b: int) -> None:  # noqa: B027
        """For each pair of routers, in an AS that lists no intra-AS links."""

    @abstractmethod
    def wire(self, ncs: NcsConfig) -> BirdConfigs:
        """Join the namespaces of `bird_pids` to the AS's cables. It is called only if there are any."""

    @abstractmethod
    def start(self, daemons: Daemons) -> None:
        """Mininet has started its nodes. Set up all that stays the same when the routes change."""

    # Running

    @abstractmethod
    def static_routes(self, routing: Routing, router: int) -> Routes:
        """Those that the lab has to install."""

    @abstractmethod
    def withdraw(self, router: int, old: Routes, new: Routes, with_rules: bool) -> None:
        """Remove the old routes that are not among the new. `with_rules` also removes all the NCS's rules."""

    @abstractmethod
    def add(self, router: int, old: Routes, new: Routes) -> None:
        """Install the new routes that are not among the old."""

    @abstractmethod
    def set_damage(self, damage: Damage) -> None:
        """Part these routers from their hosts if they have failed, and stop any failed link that is no veth pair."""

    @abstractmethod
    def listed_rules(self, router: int) -> list[str]:
        """The NCS's rules, one to an entry, as the router itself lists them."""

    def drop_rules_of_frozen_ncs(self) -> None:  # noqa: B027
        """Before a change of routes, stop anything that could put back the rules that `withdraw` removes."""

    def ttl_expired(self) -> int:
        """How many packets have run out of TTL here, apart from those that the NCS is told of."""
        return 0

    def require_running(self) -> None:  # noqa: B027
        """Raises LabError if they have died. The packets that they lose would be put down to a slow machine."""

    def restart(self) -> None:
        """For a kind that can suffer `restart-ovs`. The lab then adds the routes again."""
        raise NotImplementedError

    # Mininet's prompt

    @abstractmethod
    def prepare_prompt(self) -> None:
        """Make the usual commands work when they are typed after a router's name."""

    @abstractmethod
    def commands_to_try(self, router: int) -> list[str]:
        """Those that show the router's routes and rules."""
