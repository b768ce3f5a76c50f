"""An AS whose routers are the bridges of an Open vSwitch of its own. Its NCS speaks OpenFlow to them."""

from typing import TYPE_CHECKING

from bpr.model.links import Damage
from bpr.model.network import Network
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.openflow.tables import COOKIE_KIND_MASK, RULE_COOKIE
from testbed.emulation.bgp.bird_config import BirdConfigs
from testbed.emulation.bgp.daemons import Daemons
from testbed.emulation.bgp.namespaces import Namespaces
from testbed.emulation.bgp.wiring import Wiring
from testbed.emulation.network.layout import FEW_ASES, FEW_ROUTERS
from testbed.emulation.routers.base import Routers, Routes, Site
from testbed.emulation.routers.openflow import static_flows
from testbed.emulation.routers.openflow.patch_ports import patched_links
from testbed.emulation.routers.openflow.private_ovs import PrivateOvs
from testbed.emulation.sandbox.shell_out import RUN
from testbed.errors import LabError
from testbed.run.engine import Routing

if TYPE_CHECKING:
    from testbed.emulation.network.mininet_classes import Cable

SMALL_RATE_PER_CORE = 50e6 / 8
LARGE_RATE_PER_CORE = 15e6 / 8
"""What a userspace OVS forwards without loss, with room for the apps. Its cost grows with the number of ports."""


def _is_small(network: Network) -> bool:
    return len(network.routers) <= FEW_ROUTERS and len(network.ases) <= FEW_ASES


class OpenFlowRouters(Routers):
    def __init__(self, site: Site) -> None:
        from testbed.emulation.network.mininet_classes import PlainHost
        from testbed.emulation.routers.openflow.mininet_classes import Bridge

        super().__init__(site)
        name, datapath = self.layout.as_names[site.as_], site.kernel.datapath
        crowded = datapath == "userspace" and len(self.network.routers) > FEW_ROUTERS
        yielding = datapath == "userspace" and not _is_small(self.network)
        self.ovs = PrivateOvs(name, site.space, site.logs.open(f"ovs-{name}.log"), crowded, yielding)
        self._patched = patched_links(self.network, site.as_)
        self._drops: dict[int, Routes] = {router: {} for router in self.routers}
        for router in self.routers:
            options = {"ovs": self.ovs, "datapath": datapath, "dpid": f"{router + 1:x}"}
            self.nodes[router] = site.net.addSwitch(self.layout.bridges[router], Bridge, **options)
        # A bridge has no addresses, so its BIRD runs beside it. The lab copies the routes that it chooses into flows.
        with_bird = self.routers if self.network.routing == "bgp" else []
        self._bird_hosts = {router: PlainHost(f"{self.layout.bridges[router]}_bgp") for router in with_bird}
        self.bird_pids = {router: host.pid for router, host in self._bird_hosts.items()}

    @classmethod
    def rate_per_core(cls, network: Network) -> float:
        return SMALL_RATE_PER_CORE if _is_small(network) else LARGE_RATE_PER_CORE

    @classmethod
    def costs(cls, network: Network, as_: int) -> dict[int, float]:
        """A router with only patch ports costs next to nothing."""
        patched = patched_links(network, as_)
        cabled = {end for index, link in enumerate(network.links) if index not in patched for end in (link.a, link.b)}
        return {router: 1 if router in cabled else 0 for router in network.routers_of[as_].tolist()}

    def cable_for(self, link: int) -> "type[Cable]":
        from testbed.emulation.network.mininet_classes import Cable
        from testbed.emulation.routers.openflow.mininet_classes import Patch

        return Patch if link in self._patched else Cable

    def add_mesh_link(self, a: int, b: int) -> None:
        from testbed.emulation.routers.openflow.mininet_classes import Patch

        ends = self.nodes[a], self.nodes[b], self.layout.port_toward(a, b), self.layout.port_toward(b, a)
        self.site.net.addLink(*ends, Patch, intfName1=f"in-{a}-{b}", intfName2=f"in-{b}-{a}")

    def wire(self, ncs: NcsConfig) -> BirdConfigs:
        namespaces = Namespaces(self.layout, self.site.as_)
        Wiring(namespaces, self.site.space, self.bird_pids).connect()
        return BirdConfigs(namespaces, snippets={})

    def start(self, daemons: Daemons) -> None:
        self._install_fixed_flows()

    def static_routes(self, routing: Routing, router: int) -> Routes:
        return static_flows.route_flows(self.layout, routing, router)

    def withdraw(self, router: int, old: Routes, new: Routes, with_rules: bool) -> None:
        rules = [static_flows.DELETE_RULES] if with_rules else []
        self._send(router, rules + static_flows.withdrawals(old, new))

    def add(self, router: int, old: Routes, new: Routes) -> None:
        self._send(router, static_flows.additions(old, new))

    def set_damage(self, damage: Damage) -> None:
        for router, old in self._drops.items():
            self._drops[router] = new = static_flows.failure_flows(self.layout, damage, router)
            self._send(router, static_flows.withdrawals(old, new) + static_flows.additions(old, new))

    def listed_rules(self, router: int) -> list[str]:
        wanted = f"cookie={RULE_COOKIE:#x}/{COOKIE_KIND_MASK:#x}"
        listing = self.ovs.ofctl("dump-flows", self.layout.bridges[router], wanted)
        return [line.strip() for line in listing.splitlines() if "cookie=" in line]

    def require_running(self) -> None:
        if (status := self.ovs.switch.poll()) is not None:
            name = self.network.ases[self.site.as_].name
            raise LabError(f"the Open vSwitch of {name} died, with status {status}.")

    def restart(self) -> None:
        self.ovs.restart()
        self._install_fixed_flows()

    def prepare_prompt(self) -> None:
        sockets = RUN / "openvswitch"  # Where ovs-ofctl looks for a bridge.
        sockets.mkdir(exist_ok=True)
        for node in self.nodes.values():
            (sockets / f"{node.name}.mgmt").symlink_to(self.ovs.folder / f"{node.name}.mgmt")
        for router, pid in self.bird_pids.items():
            # A bridge's shell is in its AS's namespace, and BIRD's routes are not.
            in_birds = f'mnexec -a {pid} ip "$@"'
            self.nodes[router].cmd(
                f'ip() {{ case " $* " in *" r "* | *" ro"*) {in_birds} ;; *) command ip "$@" ;; esac; }}'
            )

    def commands_to_try(self, router: int) -> list[str]:
        return [f"ovs-ofctl -O OpenFlow13 dump-flows {self.layout.bridges[router]} table=1"]

    def _install_fixed_flows(self) -> None:
        for router, flows in static_flows.fixed_flows(self.layout, self.site.as_).items():
            self._send(router, flows + static_flows.additions({}, self._drops[router]))

    def _send(self, router: int, flows: list[str]) -> None:
        if flows:
            self.ovs.ofctl("add-flows", self.layout.bridges[router], "-", lines=flows)


ROUTERS = OpenFlowRouters
