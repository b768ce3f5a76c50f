"""Runs pacer.py on each sending host that needs it, and tells it what to send."""

import json
import math
import subprocess
import sys
from collections import Counter
from contextlib import suppress
from ipaddress import IPv4Address

from ryu_apps.ncs.openflow.tables import LANES
from testbed.emulation import pacer, streams
from testbed.emulation.fabric import Fabric
from testbed.emulation.layout import IPERF_PORT, Layout
from testbed.emulation.pacer import Order, Ports
from testbed.emulation.shell_out import spawn
from testbed.emulation.workspace import Logs
from testbed.errors import LabError
from topologies.scenario import Demand

PORTS = Ports(IPERF_PORT, streams.FIRST_PACED_PORT, streams.FIRST_TCP_PORT, streams.FIRST_PROBE_PORT)


def orders(layout: Layout, demands: list[Demand]) -> list[Order]:
    found = []
    seen: Counter[str] = Counter()
    for demand in demands:
        sources = [layout.sender_address(router) for router in demand.routers]
        destinations = streams.receiver_addresses(layout, demand.to)
        per_path = demand.streams or LANES
        if demand.protocol == "tcp":  # A connection costs more than a stream of datagrams, so the paths share them.
            per_path = math.ceil(per_path / (len(sources) * len(destinations)))
        elif (in_a_row := streams.addresses_per_prefix(layout, demand)) > 1:
            destinations = [str(IPv4Address(first) + step) for first in destinations for step in range(in_a_row)]
        kind = f"{demand.protocol} {demand.routers} {demand.to} {demand.streams}"
        seen[kind] += 1
        found.append(Order(f"{kind} #{seen[kind]}", demand.protocol, demand.rate, sources, destinations, per_path))
    return found


class Pacers:
    def __init__(self, fabric: Fabric, logs: Logs) -> None:
        self.fabric = fabric
        self.logs = logs
        self._processes: dict[int, subprocess.Popen[bytes]] = {}

    def prepare(self, demands: list[Demand]) -> None:
        """Start those that these demands need, and wait until they are up."""
        new = {demand.source for demand in demands} - self._processes.keys()
        command = [sys.executable, "-I", "-S", pacer.__file__, *map(str, PORTS)]
        for system in new:
            with self.logs.open(self._log(system)) as log:
                pid = self.fabric.senders[system].pid
                self._processes[system] = spawn(command, pid, subprocess.PIPE, log, commands=subprocess.PIPE)
        for system in new:
            output = self._processes[system].stdout
            if not (output and output.readline()):
                raise self._stopped(system)

    def offer(self, demands: list[Demand]) -> None:
        self.prepare(demands)
        by_source: dict[int, list[Demand]] = {system: [] for system in self._processes}
        for demand in demands:
            by_source[demand.source].append(demand)
        for system, own in by_source.items():
            pipe = self._processes[system].stdin
            assert pipe
            with suppress(BrokenPipeError):  # `check` tells of it.
                pipe.write(f"{json.dumps(orders(self.fabric.layout, own))}\n".encode())
                pipe.flush()

    def check(self) -> None:
        """Raises LabError if one has died."""
        for system, process in self._processes.items():
            if process.poll() is not None:
                raise self._stopped(system)

    def _stopped(self, system: int) -> LabError:
        return LabError(f"a sender stopped:\n{self.logs.last_lines(self._log(system))}")

    def _log(self, system: int) -> str:
        return f"pacer-{self.fabric.layout.system_names[system]}.log"
