"""Starts and stops iperf."""

import math
import signal
import subprocess
import time
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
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

UDP_PAYLOAD = FRAME_BYTES - 42  # Less the Ethernet, IP and UDP headers.
TCP_PAYLOAD = FRAME_BYTES - 66  # Less the Ethernet, IP and TCP headers, with timestamps.
MAX_UDP_SENDERS = 48  # With more demands than this, each AS has one sender for all of its own.
SLOWEST_RATE = FRAME_BYTES / 30  # iperf refuses much longer gaps between packets.
SLOWEST_TCP_BITS = 800.0  # Per second and connection.
FOR_EVER = "0"  # A long time instead would overflow in iperf 2.1, and spoil its pacing.
LISTEN_SECONDS = 30
SUMMARY_SECONDS = 0.2  # For iperf to write its summary as it stops.

# Source ports are handed out in blocks with one port for each lane. These are the blocks' first ports.
UDP_PORTS = range(1024, 12_800, LANES)
TCP_PORTS = range(12_800, streams.FIRST_PROBE_PORT, LANES)

Group = tuple[Demand, ...]
"""The demands that one sender stands for. They have the same source AS and protocol."""


@dataclass
class Sender:
    group: Group
    paths: list[streams.Path]
    ports: list[int]
    """The first port of each block that it holds."""
    processes: list[subprocess.Popen[bytes]] = field(default_factory=list)

    @property
    def system(self) -> int:
        return self.group[0].source

    @property
    def is_udp(self) -> bool:
        return self.group[0].protocol == "udp"


def tcp_connections(demand: Demand, paths: int) -> int:
    """For each of a demand's paths."""
    return math.ceil((demand.streams or LANES) / paths)


class Traffic:
    def __init__(self, fabric: Fabric, logs: Logs) -> None:
        self.fabric = fabric
        self.layout = fabric.layout
        self.logs = logs
        self.udp_rate = 0.0
        self._senders: list[Sender] = []
        self._stopping: list[subprocess.Popen[bytes]] = []
        self._servers: dict[tuple[int, str], subprocess.Popen[bytes]] = {}
        self._tcp_ports = [cycle(TCP_PORTS) for _ in fabric.systems]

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
        deadline = time.monotonic() + LISTEN_SECONDS
        for system, protocol in new:
            table = f"/proc/{self.fabric.receivers[system].pid}/net/{protocol}"
            while not _listening(table):
                if self._servers[system, protocol].poll() is not None or time.monotonic() > deadline:
                    raise LabError(f"an iperf server did not start:\n{self.logs.last_lines(self._log(system, 'rx'))}")
                time.sleep(0.005)

    def offer(self, demands: list[Demand]) -> None:
        """Make the traffic equal these demands. Senders whose demands are unchanged carry on."""
        self.listen(demands)
        missing = Counter(_groups(demands))
        staying, ending = [], []
        for sender in self._senders:
            if missing[sender.group] > 0:
                missing[sender.group] -= 1
                staying.append(sender)
            else:
                ending.append(sender)

        # The slow work comes before the old senders end, so that the gap in the traffic is short.
        starting: list[Sender] = []
        for group in missing.elements():
            starting.append(self._new_sender(group, others=staying + ending + starting))
        self._senders = staying + starting
        each(self._load_rotation, starting)
        self._end(ending)
        for sender in starting:
            commands = _udp_commands(sender) if sender.is_udp else _tcp_commands(sender)
            sender.processes = [self._iperf(sender.system, "tx", command) for command in commands]
        self.udp_rate = sum(demand.rate for demand in demands if demand.protocol == "udp")

    def check(self) -> None:
        """Raises LabError if a sender has died. A TCP sender may give up when its path is cut."""
        self._stopping = [process for process in self._stopping if process.poll() is None]
        for sender in self._senders:
            if sender.is_udp and any(process.poll() is not None for process in sender.processes):
                raise LabError(f"iperf stopped:\n{self.logs.last_lines(self._log(sender.system, 'tx'))}")

    def close(self) -> None:
        """Stop gently, so that iperf writes its own summaries to the logs."""
        self._end(self._senders)
        time.sleep(SUMMARY_SECONDS)
        for server in self._servers.values():
            server.send_signal(signal.SIGTERM)
        time.sleep(SUMMARY_SECONDS)

    def _end(self, senders: list[Sender]) -> None:
        for sender in senders:
            for process in sender.processes:
                # A TCP sender that is blocked on a full socket would go on past a polite signal.
                process.send_signal(signal.SIGTERM if sender.is_udp else signal.SIGKILL)
                self._stopping.append(process)

    def _new_sender(self, group: Group, others: list[Sender]) -> Sender:
        """With ports that none of the others holds. It is not started yet."""
        first = group[0]
        paths = [path for demand in group for path in streams.paths(self.layout, demand)]
        taken = {port for other in others if other.system == first.source for port in other.ports}
        if first.protocol == "udp":
            # UDP ports are used again soon, as iperf's server keeps a thread for each client whose last packet
            # was lost.
            return Sender(group, paths, _adjacent_blocks(1, UDP_PORTS, taken))
        # TCP ports rest before they are used again, so each search goes on from where the last one stopped.
        twice_round = islice(self._tcp_ports[first.source], 2 * len(TCP_PORTS))
        connections = tcp_connections(first, len(paths)) * len(paths)
        return Sender(group, paths, _adjacent_blocks(math.ceil(connections / LANES), twice_round, taken))

    def _load_rotation(self, sender: Sender) -> None:
        if sender.is_udp:
            first_port = sender.ports[0]
            rules = streams.rotation_rules(streams.rotation(sender.paths, first_port), first_port)
            run(["nft", "-f", "-"], self.fabric.senders[sender.system].pid, rules)

    def _log(self, system: int, role: str) -> str:
        return f"iperf-{self.layout.system_names[system]}-{role}.log"

    def _iperf(self, system: int, role: str, options: list[str]) -> subprocess.Popen[bytes]:
        host = (self.fabric.senders if role == "tx" else self.fabric.receivers)[system]
        command = ["iperf", "-p", str(IPERF_PORT), *options]
        with self.logs.open(self._log(system, role)) as log:
            log.write(f"$ {' '.join(command)}\n".encode())
            return spawn(command, host.pid, log, log)


def _adjacent_blocks(count: int, candidates: Iterable[int], taken: set[int]) -> list[int]:
    """The first `count` free blocks of ports with no gap between them, as iperf numbers its ports in a row."""
    free = (port for port in candidates if port not in taken)
    blocks = [next(free) for _ in range(count)]
    while blocks[-1] - blocks[0] != LANES * (count - 1):
        blocks = [*blocks[1:], next(free)]
    return blocks


def _udp_commands(sender: Sender) -> list[list[str]]:
    """One iperf at most. It is given the first path, and nftables spreads its packets over them all."""
    rate = sum(path.rate for path in sender.paths)
    if rate < SLOWEST_RATE:
        return []
    payload_bits = 8 * rate * UDP_PAYLOAD / FRAME_BYTES  # A demand counts whole frames; iperf does not.
    options = ["-u", "--no-udp-fin", "-l", str(UDP_PAYLOAD), "-b", f"{payload_bits:.0f}"]
    return [_client(sender.paths[0], sender.ports[0]) + options]


def _tcp_commands(sender: Sender) -> list[list[str]]:
    """One iperf for each path."""
    connections = tcp_connections(sender.group[0], len(sender.paths))
    parallel = ["-P", str(connections), "--incr-srcport", "--no-connect-sync"]
    commands = []
    for index, path in enumerate(sender.paths):
        first_port = sender.ports[0] + index * connections
        payload_bits = max(SLOWEST_TCP_BITS, 8 * path.rate * TCP_PAYLOAD / FRAME_BYTES / connections)
        # The kernel paces each connection: iperf's own -b would keep a core busy.
        pacing = ["--fq-rate", f"{payload_bits:.0f}", "-l", "8K"]
        commands.append(_client(path, first_port) + parallel + pacing)
    return commands


def _client(path: streams.Path, source_port: int) -> list[str]:
    return ["-c", path.destination, "-B", f"{path.source}:{source_port}", "-t", FOR_EVER]


def _listening(table: str) -> bool:
    with open(table, encoding="ascii") as sockets:
        return f":{IPERF_PORT:04X} " in sockets.read()


def _groups(demands: list[Demand]) -> list[Group]:
    udp = [demand for demand in demands if demand.protocol == "udp" and demand.rate > 0]
    groups: list[Group] = [(demand,) for demand in demands if demand.protocol == "tcp" and demand.rate > 0]
    if len(udp) <= MAX_UDP_SENDERS:
        return groups + [(demand,) for demand in udp]
    for source in sorted({demand.source for demand in udp}):
        groups.append(tuple(demand for demand in udp if demand.source == source))
    return groups
