"""Starts and stops iperf."""

import math
import signal
import subprocess
import time
from collections import Counter
from dataclasses import dataclass
from itertools import cycle, islice

from ryu_apps.ncs.openflow.tables import LANES
from testbed.emulation import streams
from testbed.emulation.fabric import Fabric
from testbed.emulation.layout import IPERF_PORT
from testbed.emulation.shell_out import each, run, spawn
from testbed.emulation.workspace import Logs
from testbed.errors import LabError
from testbed.running.engine import FRAME_BYTES
from topologies.scenario import Demand

UDP_PAYLOAD, TCP_PAYLOAD = FRAME_BYTES - 42, FRAME_BYTES - 66
MAX_UDP_SENDERS = 48  # With more demands than this, each AS has one sender for all of its own.
SLOWEST_RATE = FRAME_BYTES / 30  # iperf refuses much longer gaps between packets.
FOR_EVER = "0"  # A long time instead would overflow in iperf 2.1, and spoil its pacing.
UDP_PORTS, TCP_PORTS = range(1024, 12_800, LANES), range(12_800, 32_000, LANES)

Group = tuple[Demand, ...]


@dataclass
class Sender:
    group: Group
    ports: list[int]
    processes: list[subprocess.Popen[bytes]]


def tcp_connections(demand: Demand, paths: int) -> int:
    """For each of a demand's paths."""
    return math.ceil((demand.streams or LANES) / paths)


class Traffic:
    def __init__(self, fabric: Fabric, logs: Logs) -> None:
        self.fabric, self.layout, self.logs = fabric, fabric.layout, logs
        self.udp_rate = 0.0
        self._senders: list[Sender] = []
        self._stopping: list[subprocess.Popen[bytes]] = []
        self._servers: dict[tuple[int, str], subprocess.Popen[bytes]] = {}
        self._ports = [cycle(TCP_PORTS) for _ in fabric.systems]

        def load_rules(system: int) -> None:
            receiver = streams.receiver_rules(self.layout.receiver_address(system))
            run(["nft", "-f", "-"], fabric.senders[system].pid, [streams.SENDER_RULES])
            run(["nft", "-f", "-"], fabric.receivers[system].pid, [receiver])

        each(load_rules, fabric.systems)

    def listen(self, demands: list[Demand]) -> None:
        """Start the servers that these demands need, and wait until they are up."""
        new = {(demand.to, demand.protocol) for demand in demands} - self._servers.keys()
        for system, protocol in new:
            options = ["-u", "-w", "2M", "-l", str(UDP_PAYLOAD)] if protocol == "udp" else []
            self._servers[system, protocol] = self._iperf(system, "rx", ["-s", *options])
        deadline = time.monotonic() + 30
        for system, protocol in new:
            table = f"/proc/{self.fabric.receivers[system].pid}/net/{protocol}"
            while not _listening(table):
                if self._servers[system, protocol].poll() is not None or time.monotonic() > deadline:
                    raise LabError(f"an iperf server did not start:\n{self.logs.last_lines(self._log(system, 'rx'))}")
                time.sleep(0.005)

    def offer(self, demands: list[Demand]) -> None:
        """Make the traffic equal these demands. Senders whose demands are unchanged carry on."""
        self.listen(demands)
        wanted, running = Counter(_groups(demands)), self._senders
        self._senders, ending = [], list[Sender]()
        for sender in running:
            (self._senders if wanted[sender.group] > 0 else ending).append(sender)
            wanted[sender.group] -= 1
        starting = [self._prepare(group, ending) for group in wanted.elements()]
        each(self._load_rotation, [sender for sender, _ in starting])
        self._end(ending)
        for sender, commands in starting:
            sender.processes = [self._iperf(sender.group[0].source, "tx", command) for command in commands]
        self.udp_rate = sum(demand.rate for demand in demands if demand.protocol == "udp")

    def check(self) -> None:
        """Raises LabError if a sender has died. A TCP sender may give up when its path is cut."""
        self._stopping = [process for process in self._stopping if process.poll() is None]
        for sender in self._senders:
            if sender.group[0].protocol == "udp" and any(process.poll() is not None for process in sender.processes):
                raise LabError(f"iperf stopped:\n{self.logs.last_lines(self._log(sender.group[0].source, 'tx'))}")

    def close(self) -> None:
        """Stop gently, so that iperf writes its own summaries to the logs."""
        self._end(self._senders)
        time.sleep(0.2)
        for server in self._servers.values():
            server.send_signal(signal.SIGTERM)
        time.sleep(0.2)

    def _end(self, senders: list[Sender]) -> None:
        for process in (process for sender in senders for process in sender.processes):
            # A TCP sender that is blocked on a full socket would go on past a polite signal.
            process.send_signal(signal.SIGTERM if "-u" in process.args else signal.SIGKILL)  # type: ignore[operator]
            self._stopping.append(process)

    def _prepare(self, group: Group, ending: list[Sender]) -> tuple[Sender, list[list[str]]]:
        demand, paths = group[0], self._paths(group)
        common, sender = ["-t", FOR_EVER], Sender(group, [], [])
        taken = {
            port for other in self._senders + ending if other.group[0].source == demand.source for port in other.ports
        }
        # TCP ports rest before they are used again. UDP ports are used again soon, as iperf's server keeps a thread
        # for each client whose last packet was lost.
        ports = UDP_PORTS if demand.protocol == "udp" else islice(self._ports[demand.source], 2 * len(TCP_PORTS))
        free = (port for port in ports if port not in taken)
        self._senders.append(sender)
        if demand.protocol == "udp":
            sender.ports.append(next(free))
            rate = sum(path.rate for path in paths)
            options = [
                "-u",
                "--no-udp-fin",
                "-l",
                str(UDP_PAYLOAD),
                "-b",
                f"{8 * rate * UDP_PAYLOAD / FRAME_BYTES:.0f}",
            ]
            ends = ["-c", paths[0].destination, "-B", f"{paths[0].source}:{sender.ports[0]}"]
            return sender, [[*ends, *common, *options]] if rate >= SLOWEST_RATE else []
        commands, count = [], tcp_connections(demand, len(paths))
        sender.ports += [next(free) for _ in range(math.ceil(count * len(paths) / LANES))]
        while sender.ports[-1] - sender.ports[0] != LANES * (len(sender.ports) - 1):
            sender.ports = [*sender.ports[1:], next(free)]
        for index, path in enumerate(paths):
            rate = max(800.0, 8 * path.rate * TCP_PAYLOAD / FRAME_BYTES / count)
            ends = ["-c", path.destination, "-B", f"{path.source}:{sender.ports[0] + index * count}"]
            # The kernel paces each connection: iperf's own -b would keep a core busy.
            options = ["-P", str(count), "--incr-srcport", "--no-connect-sync", "--fq-rate", f"{rate:.0f}", "-l", "8K"]
            commands.append([*ends, *common, *options])
        return sender, commands

    def _paths(self, group: Group) -> list[streams.Path]:
        return [path for demand in group for path in streams.paths(self.layout, demand)]

    def _load_rotation(self, sender: Sender) -> None:
        if sender.group[0].protocol == "udp":
            rules = streams.rotation_rules(
                streams.rotation(self._paths(sender.group), sender.ports[0]), sender.ports[0]
            )
            run(["nft", "-f", "-"], self.fabric.senders[sender.group[0].source].pid, rules)

    def _log(self, system: int, role: str) -> str:
        return f"iperf-{self.layout.system_names[system]}-{role}.log"

    def _iperf(self, system: int, role: str, options: list[str]) -> subprocess.Popen[bytes]:
        host = (self.fabric.senders if role == "tx" else self.fabric.receivers)[system]
        command = ["iperf", "-p", str(IPERF_PORT), *options]
        with self.logs.open(self._log(system, role)) as log:
            log.write(f"$ {' '.join(command)}\n".encode())
            return spawn(command, host.pid, log, log)


def _listening(table: str) -> bool:
    with open(table, encoding="ascii") as sockets:
        return f":{IPERF_PORT:04X} " in sockets.read()


def _groups(demands: list[Demand]) -> list[Group]:
    """The demands that each sender stands for."""
    udp = [demand for demand in demands if demand.protocol == "udp" and demand.rate > 0]
    groups: list[Group] = [(demand,) for demand in demands if demand.protocol == "tcp" and demand.rate > 0]
    if len(udp) <= MAX_UDP_SENDERS:
        return groups + [(demand,) for demand in udp]
    return groups + [tuple(d for d in udp if d.source == source) for source in sorted({d.source for d in udp})]
