"""One-way latency, by small UDP probes that take the traffic's own paths and queues. All hosts share one clock."""

import random
import selectors
import socket
import struct
import threading
import time
from itertools import accumulate

from testbed.emulation.fabric import Fabric
from testbed.emulation.network.layout import PROBE_PORT
from testbed.emulation.sandbox.shell_out import network_of
from testbed.emulation.traffic import streams
from testbed.emulation.traffic.pacer_program import source_address
from topologies.model.scenario import Demand

PROBE_BYTES = 50
"""On the wire."""
PER_SECOND = 40
SWEEP_SECONDS = 8
MAX_SHARE = 0.004  # Of the traffic.
IDLE_SECONDS = 0.05
LONGEST_GAP = 1.0

# The two payloads are told apart by their length.
SENT_AT = struct.Struct("d")
SWEEP_BYTES = 2  # The number of the AS that sent it.

# Linux's own, which the socket module lacks.
SO_TIMESTAMPNS = 35
TIMESPEC = struct.Struct("@ll")


def timestamping_socket(port: int) -> socket.socket:
    """The kernel notes when each datagram arrives, so it does not matter how late it is read."""
    inlet = socket.socket(type=socket.SOCK_DGRAM)
    inlet.bind(("", port))
    inlet.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
    return inlet


def arrival_time(ancillary: list[tuple[int, int, bytes]]) -> float:
    [(_level, _kind, kernel_timestamp)] = ancillary
    seconds, nanoseconds = TIMESPEC.unpack(kernel_timestamp)
    return float(seconds + nanoseconds / 1e9)


class Probes:
    def __init__(self, fabric: Fabric) -> None:
        self.layout = fabric.layout
        self.sent = 0
        self.received = [0 for _ in fabric.ases]
        self.total_delay = 0.0
        self._plan: tuple[list[tuple[int, streams.Path]], list[float]] = [], []
        """Each path with its source AS, and their cumulative rates. One value, as another thread reads it."""
        self._reached: set[tuple[int, int]] = set()
        self._selector = selectors.DefaultSelector()
        self._outlets = []
        for as_ in fabric.ases:
            with network_of(fabric.senders[as_].pid):
                self._outlets.append(socket.socket(type=socket.SOCK_DGRAM))
            with network_of(fabric.receivers[as_].pid):
                inlet = timestamping_socket(PROBE_PORT)
            self._selector.register(inlet, selectors.EVENT_READ, (as_, inlet))
        threading.Thread(target=self._run, daemon=True).start()

    def follow(self, demands: list[Demand]) -> None:
        """Probe each path in proportion to its rate."""
        paths = [(demand.source, path) for demand in demands for path in streams.paths(self.layout, demand)]
        self._plan = paths, list(accumulate(path.rate for _, path in paths))

    def sweep(self, pairs: set[tuple[int, int]]) -> int:
        """How many of these pairs of ASes a packet gets through between."""
        deadline = time.monotonic() + SWEEP_SECONDS
        resend_at = 0.0
        missing = pairs - self._reached
        while missing and time.monotonic() < deadline:
            if time.monotonic() >= resend_at:
                resend_at = time.monotonic() + SWEEP_SECONDS / 4
                for source, goal in missing:
                    address = self.layout.receiver_address(goal), PROBE_PORT
                    self._outlets[source].sendto(source.to_bytes(SWEEP_BYTES), address)
            time.sleep(0.01)
            missing = pairs - self._reached
        return len(pairs) - len(missing)

    def _run(self) -> None:
        chance = random.Random(0)
        due = time.monotonic()
        while True:
            for key, _ in self._selector.select(max(0.0, due - time.monotonic())):
                self._receive(*key.data)
            if time.monotonic() < due:
                continue
            paths, cumulative_rates = self._plan
            total_rate = cumulative_rates[-1] if paths else 0
            per_second = min(PER_SECOND, MAX_SHARE * total_rate / PROBE_BYTES)
            if not per_second:
                due = time.monotonic() + IDLE_SECONDS
                continue
            # At uneven times, so that probes do not fall into step with the paced traffic.
            due = time.monotonic() + min(LONGEST_GAP, chance.uniform(0.5, 1.5) / per_second)
            [(as_, path)] = chance.choices(paths, cum_weights=cumulative_rates)
            self._send(as_, path)

    def _send(self, as_: int, path: streams.Path) -> None:
        ancillary = source_address(path.source)
        self.sent += 1
        self._outlets[as_].sendmsg([SENT_AT.pack(time.time())], ancillary, 0, (path.destination, PROBE_PORT))

    def _receive(self, as_: int, inlet: socket.socket) -> None:
        payload, ancillary, _flags, _sender = inlet.recvmsg(64, 64)
        if len(payload) == SWEEP_BYTES:
            source = int.from_bytes(payload)
            self._reached.add((source, as_))
        elif len(payload) == SENT_AT.size:
            (sent_at,) = SENT_AT.unpack(payload)
            self.total_delay += arrival_time(ancillary) - sent_at
            self.received[as_] += 1
