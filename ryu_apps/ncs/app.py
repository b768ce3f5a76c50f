"""The NCS of one AS, as a Ryu app. It passes what the routers say to the dataplane, and runs the control loop."""

import socket
from typing import Any

from ryu_apps.config import ConfigError, ConfigFile
from ryu_apps.framework import App, handler, ofp_event, ofproto, shed_idle_switches, start_app
from ryu_apps.idle_clients import IdleClients
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.loop import ControlLoop
from ryu_apps.ncs.meters.queues import interface_counts
from ryu_apps.ncs.openflow.dataplane import OpenFlowDataplane
from ryu_apps.process import exit_on_error

CONFIG = NcsConfig
SPARE_CONNECTIONS = 100  # Beside one for each switch.


class NcsApp(App):
    OFP_VERSIONS = (ofproto.OFP_VERSION,)

    def __init__(self, config: NcsConfig, file: ConfigFile[NcsConfig], clients: IdleClients) -> None:
        super().__init__()
        self._clients = clients
        self._dpids = {switch.dpid for switch in config.switches}
        self.dataplane = OpenFlowDataplane(config)
        self.loop = ControlLoop(config, file, self.dataplane)

    def run(self) -> None:
        self.loop.run()

    @handler.set_ev_cls(ofp_event.EventOFPStateChange, [handler.MAIN_DISPATCHER, handler.DEAD_DISPATCHER])
    @exit_on_error
    def on_state(self, event: Any) -> None:
        if event.state == handler.MAIN_DISPATCHER:
            if event.datapath.id in self._dpids:
                self._clients.vouch_for(*event.datapath.address[:2])
            self.dataplane.router_connected(event.datapath)
        else:
            self.dataplane.router_disconnected(event.datapath)

    @handler.set_ev_cls(
        [
            ofp_event.EventOFPFlowStatsReply,
            ofp_event.EventOFPFlowRemoved,
            ofp_event.EventOFPPortStatus,
            ofp_event.EventOFPPacketIn,
            ofp_event.EventOFPErrorMsg,
        ],
        handler.MAIN_DISPATCHER,
    )
    @exit_on_error
    def on_message(self, event: Any) -> None:
        self.dataplane.handle(event.msg)


def _require_interfaces(config: NcsConfig) -> None:
    wanted = {name: "switches" for switch in config.switches for name in switch.host_ports.values()}
    wanted |= {queue.interface: "queues" for queue in config.queues}
    present = interface_counts()
    for name, key in wanted.items():
        if name not in present:
            raise ConfigError(f"{key}: there is no interface {name!r} here. Give the name that it has on this machine.")


def start(file: ConfigFile[NcsConfig]) -> NcsApp:
    config = file.read()
    _require_interfaces(config)
    address = config.listen.host, config.listen.port
    # Raises OSError if it is taken. The frameworks would fail in a thread, and run on without it.
    socket.create_server(address).close()
    clients = IdleClients(most=len(config.switches) + SPARE_CONNECTIONS)
    shed_idle_switches(clients)
    app: NcsApp = start_app(NcsApp, address, config=config, file=file, clients=clients)
    return app
