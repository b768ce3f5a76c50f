"""Configuration for the controller and for each NCS, with fresh credentials."""

import secrets
from dataclasses import replace
from typing import Any

from pydantic import SecretStr

from bpr.settings import Settings
from ncs_agents.profile import LocalPolicy, Profile
from ryu_apps.config import Address
from ryu_apps.controller.access import digest
from ryu_apps.controller.config import ControllerConfig
from ryu_apps.ncs.config import NcsConfig, Probing, Queue, Recording, Switch, Upstream
from testbed.emulation.network.layout import (
    RECEIVER_PORT,
    REFLECTOR_PORT,
    SENDER_PORT,
    Layout,
    host_interface,
    interface,
    other_interface,
    probe_interface,
    router_port,
)
from testbed.emulation.routers import router_class
from testbed.run.engine import Routing


class Configs:
    """The attributes say what the next files will hold."""

    def __init__(self, layout: Layout, settings: Settings, routing: Routing, address: Address, algorithm: str) -> None:
        self.layout = layout
        self.settings = settings
        self.routing = routing
        self.filed: Routing | None = None
        """Where the NCSes renew the atlas: the routing that the files keep to, whatever BGP has done since."""
        self.address = address
        self.algorithm = algorithm
        self.in_lab = True
        self.has_controller = True
        self.rerouting = False
        """While the static routes change, no AS may make rules of its own."""
        self.recordings: dict[int, Recording] = {}
        """By AS."""
        self.expect_traceroute = False
        self.probing = False
        """Whether the ASes are wired for probes, and have reflectors."""
        self.with_delays = False
        self.origin: float | None = 0.0
        self.policies = [LocalPolicy() for _ in layout.network.ases]
        self.tokens = [secrets.token_urlsafe(32) for _ in layout.network.ases]

    def controller(self, serial: int = 0) -> ControllerConfig:
        return ControllerConfig(
            settings=self.settings,
            origin=self.origin,
            serial=serial,
            listen=self.address,
            algorithm=self.algorithm,
            credentials={digest(token): as_ for as_, token in enumerate(self.tokens)},
            atlas=(self.filed or self.routing).atlas,
        )

    def ncs(self, as_: int, serial: int = 0) -> NcsConfig:
        network = self.layout.network
        upstream = Upstream(url=f"http://{self.address.host}:{self.address.port}", token=SecretStr(self.tokens[as_]))
        keys = {
            "settings": self.settings,
            "origin": self.origin,
            "serial": serial,
            "name": network.ases[as_].name,
            "controller": upstream if self.has_controller else None,
            "local": None if self.rerouting else self.routing.local_paths.get(as_),
            "conduct": self.policies[as_],
            "expect_traceroute": self.expect_traceroute,
            "profile": self._profile(as_),
            "switches": self._switches(as_),
            "queues": self._queues(as_),
            "probing": self._probing(as_),
            "recording": self.recordings.get(as_),
            "tells_routes": bool(self.filed) or not self.in_lab,
        }
        kind = router_class(network, as_)
        if self.filed and not kind.follows_bgp:
            keys |= self._what_its_bgp_knows(as_)
        return NcsConfig(**kind.adapt_ncs(keys, self.layout, self.filed or self.routing, self.in_lab))

    def _what_its_bgp_knows(self, as_: int) -> dict[str, Any]:
        """The lab stands between such routers and their BIRDs, so only it can tell their NCS of these."""
        policy, exits = self.policies[as_], self.layout.network.exits_of[as_].tolist()
        without_routes = tuple(arc for arc in exits if arc // 2 in self.routing.routes.down)
        return {
            "route_changes": self.routing.epoch,
            "conduct": replace(policy, unusable=policy.unusable + without_routes),
        }

    def _profile(self, as_: int) -> Profile:
        profile = self.routing.profiles[as_]
        if self.filed:
            filed = self.filed.profiles[as_]
            beyond = zip(profile.exits, filed.exits, strict=True)
            exits = tuple(replace(own, barred=old.barred, probed=old.probed) for own, old in beyond)
            profile = replace(profile, epoch=filed.epoch, exits=exits)
        if self.probing:
            return profile
        return replace(profile, exits=tuple(replace(exit_, probed=()) for exit_ in profile.exits))

    def _probing(self, as_: int) -> Probing | None:
        layout, network = self.layout, self.layout.network
        if not (self.probing and as_ in layout.probing):
            return None
        reflectors = [
            [layout.receiver_addresses(goal, pop)[0] for pop in (None, *layout.pops_of(goal))]
            for goal in range(len(network.ases))
        ]
        return Probing(
            source=layout.prober_address(as_),
            port=REFLECTOR_PORT,
            devices=list(map(probe_interface, network.exits_of[as_].tolist())),
            reflectors=reflectors,
            longest_delay=sum(link.delay for link in network.links) if self.with_delays else 0,
        )

    def _switches(self, as_: int) -> list[Switch]:
        layout = self.layout
        switches = []
        for router in layout.network.routers_of[as_].tolist():
            ports = [SENDER_PORT, RECEIVER_PORT] if router in layout.receiving_routers(as_) else [SENDER_PORT]
            host_ports = {port: host_interface(router, port) for port in ports}
            switches.append(Switch(dpid=router + 1, address=layout.router_address(router), host_ports=host_ports))
        return switches

    def _queues(self, as_: int) -> list[Queue]:
        return [
            Queue(
                arc=arc,
                dpid=int(self.layout.network.tail_router[arc]) + 1,
                port=self.layout.port(arc),
                interface=interface(arc),
                device=self.layout.first_queue(arc),
                sink=router_port(other_interface(arc)) if self.layout.has_other_traffic(arc) else None,
            )
            for arc in self.layout.queues_of[as_]
        ]
