"""An AS whose routers are Linux kernels with BIRD. Its NCS gives them rules as iBGP routes."""

from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from bpr.model.links import Damage
from bpr.model.network import Network
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.linux.snippet import SESSION, bird_snippet
from ryu_apps.ncs.linux_config import DETOUR_TABLE, RULE_TABLE
from testbed.emulation.bgp.bird_config import BirdConfigs
from testbed.emulation.bgp.daemons import Daemons
from testbed.emulation.network.hosts import protocol_counts
from testbed.emulation.network.layout import FEW_ROUTERS, Layout, host_interface, router_port
from testbed.emulation.routers.base import Routers, Routes, Site
from testbed.emulation.routers.linux import igp_paths, kernel_routes
from testbed.emulation.routers.linux.kernel_routes import ForwardingNamespaces
from testbed.emulation.routers.linux.ncs_section import linux_section
from testbed.emulation.routers.linux.router_sockets import get_routes, serve, set_detours
from testbed.emulation.routers.linux.wiring import ForwardingWiring
from testbed.emulation.sandbox.shell_out import run, tune
from testbed.errors import LabError
from testbed.run.engine import Routing

if TYPE_CHECKING:
    from testbed.emulation.network.mininet_classes import Cable

SMALL_RATE_PER_CORE = 60e6 / 8
LARGE_RATE_PER_CORE = 20e6 / 8
"""Half or less of the most that `bench bgp` and `bench bgp-paper` find valid."""
ROUTER_COST = 0.25
PATHS = "paths"
"""Among a router's routes, whose other keys are prefixes: its table from igp_paths.py."""


class LinuxRouters(Routers):
    """They need no links for a full mesh, as they share a LAN."""

    always_runs_bird = True
    follows_bgp = True
    splits_by_hash = True
    starts_in_shadow = True

    def __init__(self, site: Site) -> None:
        from testbed.emulation.routers.linux.mininet_classes import KernelRouter

        super().__init__(site)
        for router in self.routers:
            options = {"address": self.layout.router_address(router), "ports_pid": site.space}
            self.nodes[router] = site.net.addHost(self.layout.bridges[router], KernelRouter, **options)
        self.bird_pids = {router: node.pid for router, node in self.nodes.items()}
        self._namespaces = ForwardingNamespaces(self.layout, site.as_)
        self._tables = [RULE_TABLE, DETOUR_TABLE] if self.network.ases[site.as_].keeps_marks else [RULE_TABLE]

    @classmethod
    def rate_per_core(cls, network: Network) -> float:
        return SMALL_RATE_PER_CORE if len(network.routers) <= FEW_ROUTERS else LARGE_RATE_PER_CORE

    @classmethod
    def costs(cls, network: Network, as_: int) -> dict[int, float]:
        return dict.fromkeys(network.routers_of[as_].tolist(), ROUTER_COST)

    @classmethod
    def adapt_ncs(cls, keys: dict[str, Any], layout: Layout, routing: Routing, in_lab: bool) -> dict[str, Any]:
        profile = keys["profile"]
        keys = keys | {"linux": linux_section(layout, routing.atlas, profile.as_, in_lab)}
        if in_lab:
            return keys
        # On an operator's routers the NCS counts with nftables, and has none of the lab's ports and queues.
        return keys | {"switches": [], "queues": [], "profile": replace(profile, igp_paths=None)}

    @classmethod
    def operators_files(cls, layout: Layout, ncs: NcsConfig) -> dict[str, str]:
        routers = layout.network.routers_of[ncs.profile.as_].tolist()
        return {f"bird-{layout.bridges[router]}.conf": bird_snippet(ncs, layout.position(router)) for router in routers}

    def cable_for(self, link: int) -> "type[Cable]":
        from testbed.emulation.network.mininet_classes import Cable

        return Cable

    def wire(self, ncs: NcsConfig) -> BirdConfigs:
        ForwardingWiring(self._namespaces, self.site.space, self.bird_pids, ncs).connect()
        assert ncs.linux
        for router, entry in zip(self.routers, ncs.linux.routers, strict=True):
            for name, answer in ((entry.nft_socket, set_detours), (entry.route_socket, get_routes)):
                if name:
                    serve(name, self.site.space, partial(answer, self.bird_pids[router]))
        snippets = {router: bird_snippet(ncs, self.layout.position(router)) for router in self.routers}
        return BirdConfigs(self._namespaces, snippets)

    def start(self, daemons: Daemons) -> None:
        self._daemons = daemons

    def static_routes(self, routing: Routing, router: int) -> Routes:
        paths = igp_paths.path_rules(self._namespaces, routing.igps[self.site.as_], router)
        return self._namespaces.static_routes(routing, router) | {PATHS: paths}

    def withdraw(self, router: int, old: Routes, new: Routes, with_rules: bool) -> None:
        if with_rules:
            self._daemons.flush_rules(router)
        self._send(router, kernel_routes.withdrawals(_to_prefixes(old), _to_prefixes(new)))
        if old.get(PATHS, "") != new[PATHS]:
            self._set_paths(router, igp_paths.dropping_all(self._namespaces, router))

    def add(self, router: int, old: Routes, new: Routes) -> None:
        self._send(router, kernel_routes.additions(_to_prefixes(old), _to_prefixes(new)))
        if old.get(PATHS, "") != new[PATHS]:
            self._set_paths(router, new[PATHS])

    def set_damage(self, damage: Damage) -> None:
        commands = [
            f"link set dev {router_port(host_interface(router, port))} {'down' if router in damage.routers else 'up'}"
            for router in self.routers
            for port in self.layout.cables_that_fail_with(router)
        ]
        run(["ip", "-batch", "-"], self.site.space, commands)

    def listed_rules(self, router: int) -> list[str]:
        listing = ""
        for table in self._tables:
            with suppress(LabError):  # A table exists only from its first route on.
                listing += run(["ip", "-oneline", "route", "show", "table", str(table)], self.bird_pids[router])
        return [route.replace(" \\\t", "\n  ").strip() for route in listing.splitlines()]

    def drop_rules_of_frozen_ncs(self) -> None:
        """The injector drops them all when its session with the first router is reset."""
        self._daemons.ask(self.routers[0], f"restart {SESSION}")

    def ttl_expired(self) -> int:
        """The kernel counts an expired TTL as a header error, and the lab's packets have no other."""
        return sum(protocol_counts(pid)["IpInHdrErrors"] for pid in self.bird_pids.values())

    def prepare_prompt(self) -> None:
        for pid in self.bird_pids.values():
            tune(pid, {"ipv4/icmp_ratemask": 0})  # Or traceroute's probes would go unanswered.

    def commands_to_try(self, router: int) -> list[str]:
        return ["ip route", *(f"ip route show table {table}" for table in self._tables)]

    def _send(self, router: int, commands: list[str]) -> None:
        if commands:
            run(["ip", "-batch", "-"], self.bird_pids[router], commands)

    def _set_paths(self, router: int, table: str) -> None:
        run(["nft", "-f", "-"], self.bird_pids[router], [*igp_paths.CLEAR, table])


def _to_prefixes(routes: Routes) -> Routes:
    return {prefix: route for prefix, route in routes.items() if prefix != PATHS}


ROUTERS = LinuxRouters
