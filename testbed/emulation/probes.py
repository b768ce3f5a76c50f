"""One-way latency, by small UDP probes that take the traffic's own paths and queues. All hosts share one clock."""

import random
import selectors
import socket
import struct
import threading
import time
from itertools import accumulate

from testbed.emulation import streams
from testbed.emulation.fabric import Fabric
from testbed.emulation.layout import PROBE_PORT
from testbed.emulation.shell_out import network_of
from topologies.scenario import Demand

PROBE_BYTES = 50
"""On the wire."""
PER_SECOND = 40
SWEEP_SECONDS = 8
MAX_SHARE = 0.004  # Of the traffic.
IP_PKTINFO, SO_TIMESTAMPNS = 8, 35
TIMESPEC = struct.Struct("@ll")


class Probes:
    def __init__(self, fabric: Fabric) -> None:
        self.layout = fabric.layout
        self.sent = 0
        self.received = [0 for _ in fabric.systems]
        self.total_delay = 0.0
        self._plan: tuple[list[tuple[int, streams.Path]], list[float]] = [], []
        self._reached: set[tuple[int, int]] = set()
        self._selector = selectors.DefaultSelector()
        self._outlets = []
        for system in fabric.systems:
            with network_of(fabric.senders[system].pid):
                self._outlets.append(socket.socket(type=socket.SOCK_DGRAM))
            with network_of(fabric.receivers[system].pid):
                inlet = socket.socket(type=socket.SOCK_DGRAM)
            inlet.bind(("", PROBE_PORT))
            inlet.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
            self._selector.register(inlet, selectors.EVENT_READ, (system, inlet))
        threading.Thread(target=self._run, daemon=True).start()

    def follow(self, demands: list[Demand]) -> None:
        """Probe each path in proportion to its rate."""
        paths = [(demand.source, path) for demand in demands for path in streams.paths(self.layout, demand)]
        self._plan = paths, list(accumulate(path.rate for _, path in paths))

    def sweep(self, pairs: set[tuple[int, int]]) -> int:
        """How many of these pairs of ASes a packet gets through between."""
        deadline, resend = time.monotonic() + SWEEP_SECONDS, 0.0
        while (missing := pairs - self._reached) and time.monotonic() < deadline:
            if time.monotonic() >= resend:
                resend = time.monotonic() + SWEEP_SECONDS / 4
                for source, goal in missing:
                    self._outlets[source].sendto(source.to_bytes(2), (self.layout.receiver_address(goal), PROBE_PORT))
            time.sleep(0.01)
        return len(pairs) - len(missing)

    def _run(self) -> None:
        chance, due = random.Random(0), time.monotonic()
        while True:
            for key, _ in self._selector.select(max(0.0, due - time.monotonic())):
                self._receive(*key.data)
            if time.monotonic() < due:
                continue
            paths, rates = self._plan
            per_second = min(PER_SECOND, MAX_SHARE * rates[-1] / PROBE_BYTES) if paths else 0
            due = time.monotonic() + (min(1.0, chance.uniform(0.5, 1.5) / per_second) if per_second else 0.05)
            if per_second:
                system, path = chance.choices(paths, cum_weights=rates)[0]
                source = socket.IPPROTO_IP, IP_PKTINFO, struct.pack("@i4s4x", 0, socket.inet_aton(path.source))
                self.sent += 1
                self._outlets[system].sendmsg(
                    [struct.pack("d", time.time())], [source], 0, (path.destination, PROBE_PORT)
                )

    def _receive(self, system: int, inlet: socket.socket) -> None:
        data, ((_, _, stamp),), _, _ = inlet.recvmsg(64, 64)
        if len(data) == 2:
            self._reached.add((int.from_bytes(data), system))
        elif len(data) == 8:
            seconds, nanoseconds = TIMESPEC.unpack(stamp)
            self.total_delay += seconds + nanoseconds / 1e9 - struct.unpack("d", data)[0]
            self.received[system] += 1
