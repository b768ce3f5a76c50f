"""Runs pacer_program.py on each sending host that needs it, and tells it what to send."""

import fcntl
import json
import math
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from ipaddress import IPv4Address

from ryu_apps.ncs.openflow.tables import BUCKETS
from testbed.emulation.fabric import Fabric
from testbed.emulation.network.layout import IPERF_PORT, Layout
from testbed.emulation.sandbox.shell_out import spawn
from testbed.emulation.sandbox.workspace import Logs
from testbed.emulation.traffic import pacer_program, streams
from testbed.emulation.traffic.pacer_program import Order, Ports
from testbed.errors import LabError
from testbed.timetable.bursty_traffic import BurstyTraffic, Plan
from topologies.model.scenario import Demand, Scenario

PORTS = Ports(IPERF_PORT, streams.FIRST_PACED_PORT, streams.FIRST_TCP_PORT, streams.FIRST_PROBE_PORT)
# The pacers know the bursts in advance, so these are on time while the lab is busy with something else.
PLAN_SECONDS = 8.0  # What is added at a time...
LEAST_AHEAD = 12.0  # ...when less than this is left.
PIPE_BYTES = 2**20  # Room for a large AS's plans. On a crowded machine, waiting for each pacer takes seconds.


def orders(layout: Layout, demands: list[Demand]) -> list[Order]:
    found = []
    seen: Counter[str] = Counter()
    for demand in demands:
        sources = [layout.sender_address(router) for router in demand.routers]
        destinations = layout.receiver_addresses(demand.to, demand.to_router)
        per_path = demand.streams or BUCKETS
        if demand.protocol == "tcp":  # A connection costs more than a stream of datagrams, so the paths share them.
            per_path = math.ceil(per_path / (len(sources) * len(destinations)))
        elif (in_a_row := streams.addresses_per_prefix(layout, demand)) > 1:
            destinations = [str(IPv4Address(first) + step) for first in destinations for step in range(in_a_row)]
        kind = f"{demand.protocol} {demand.pair} {demand.streams}"
        seen[kind] += 1
        found.append(Order(f"{kind} #{seen[kind]}", demand.protocol, demand.rate, sources, destinations, per_path))
    return found


def by_router(order: Order, plans: Iterator[Plan]) -> list[Order]:
    """A bursty demand's order as one for each of its routers, which takes the next of the `plans`."""
    return [
        order._replace(name=f"{order.name} from {source}", rate=0.0, sources=[source], plan=next(plans))
        for source in order.sources
    ]


class Pacer:
    """One running pacer_program.py."""

    def __init__(self, pid: int, logs: Logs, log_name: str) -> None:
        """It starts in the namespace of the process `pid`."""
        self._logs = logs
        self._log_name = log_name
        command = [sys.executable, "-I", "-S", pacer_program.__file__, *map(str, PORTS)]
        with logs.open(log_name) as log:
            self._process = spawn(command, pid, subprocess.PIPE, log, commands=subprocess.PIPE)

    def wait_until_up(self) -> None:
        commands, output = self._process.stdin, self._process.stdout
        if not (commands and output and output.readline()):
            raise self._stopped()
        with suppress(PermissionError):  # A small pipe is only slower.
            fcntl.fcntl(commands, fcntl.F_SETPIPE_SZ, PIPE_BYTES)

    def send(self, wanted: list[Order]) -> None:
        """These replace all its earlier orders."""
        pipe = self._process.stdin
        assert pipe
        with suppress(BrokenPipeError):  # `check` tells of it.
            pipe.write(f"{json.dumps(wanted)}\n".encode())
            pipe.flush()

    def check(self) -> None:
        """Raises LabError if it has died."""
        if self._process.poll() is not None:
            raise self._stopped()

    def _stopped(self) -> LabError:
        return LabError(f"a sender stopped:\n{self._logs.last_lines(self._log_name)}")


class Pacers:
    """Those of the sending hosts."""

    def __init__(self, fabric: Fabric, logs: Logs, scenario: Scenario, now: Callable[[], float]) -> None:
        """`now` gives the time in the run."""
        self.fabric = fabric
        self.logs = logs
        self._now = now
        self._smooth: list[Demand] = []
        self._bursty = BurstyTraffic(scenario)
        self._planned_until = 0.0
        self._by_as: dict[int, Pacer] = {}

    def prepare(self, demands: list[Demand]) -> None:
        """Start those that these demands need, and wait until they are up."""
        new = {demand.source for demand in demands} - self._by_as.keys()
        for as_ in new:
            log_name = f"pacer-{self.fabric.layout.as_names[as_]}.log"
            self._by_as[as_] = Pacer(self.fabric.senders[as_].pid, self.logs, log_name)
        for as_ in new:
            self._by_as[as_].wait_until_up()

    def offer(self, demands: list[Demand]) -> None:
        self.prepare(demands)
        self._smooth = [demand for demand in demands if not demand.bursts]
        self._bursty.follow(demands)
        self._planned_until = 0.0
        self._give_orders()

    def plan_ahead(self) -> None:
        """Call it often. It extends the plans of the bursts well before they run out."""
        if self._bursty.active and self._planned_until < self._now() + LEAST_AHEAD:
            self._give_orders()

    def check(self) -> None:
        """Raises LabError if one has died."""
        for pacer in self._by_as.values():
            pacer.check()

    def _give_orders(self) -> None:
        demands = self._smooth + self._bursty.active
        plans = self._next_plans()
        by_source: dict[int, list[Order]] = {as_: [] for as_ in self._by_as}
        for demand, order in zip(demands, orders(self.fabric.layout, demands), strict=True):
            by_source[demand.source] += by_router(order, plans) if demand.bursts else [order]
        for as_, own in by_source.items():
            self._by_as[as_].send(own)

    def _next_plans(self) -> Iterator[Plan]:
        """By source, on the pacers' clock. Should one run out, its source falls silent and the shortfall shows."""
        now = self._now()
        origin = time.monotonic() - now
        start = max(now, self._planned_until)
        self._planned_until = end = start + PLAN_SECONDS
        silence = [(origin + end, 0.0)]
        return (plan + silence for plan in self._bursty.plans(start, end, origin))
