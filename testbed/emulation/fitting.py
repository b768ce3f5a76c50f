"""Fits a scenario to what this machine can forward, or refuses it."""

import math
import os
import socket
import time
from dataclasses import replace

from ryu_apps.ncs.openflow.tables import MAX_EXITS
from testbed.running.conditions import Timetable
from topologies.errors import InputError
from topologies.scenario import Scenario

FEW_ROUTERS, FEW_SYSTEMS = 50, 10
SMALL_RATE_PER_CORE, LARGE_RATE_PER_CORE = 50e6 / 8, 15e6 / 8
"""What a userspace OVS forwards without loss, with room for the apps. Its cost grows with the number of ports."""
MAX_CORES = 4  # One AS's OVS uses one core, so more help little.
REFERENCE_SECONDS = 0.03  # Three times what the loop in `_slowness` takes on an ordinary machine.
REPORT_SECONDS = 0.06  # Of one core, for an NCS to read its queues and report, with room to spare.
LATEST_GATHER = 0.6  # The rest of the period is for fetching and installing the proposals.
MAX_SYSTEMS, MAX_ROUTERS, MAX_ROUTERS_PER_AS, MAX_TARGETS, MAX_TCP_SENDERS = 120, 1000, 100, 1000, 100


def _slowness() -> float:
    """How many times slower than normal this machine passes packets: 1, unless its CPU is itself emulated."""
    one, other = socket.socketpair(type=socket.SOCK_DGRAM)
    times = []
    with one, other:
        for _ in range(5):
            started = time.thread_time()
            for _ in range(2000):
                one.send(bytes(1500))
                other.recv(2000)
            times.append(time.thread_time() - started)
    return max(1.0, min(times) / REFERENCE_SECONDS)


def fitted(scenario: Scenario, scale: float | None = None) -> Scenario:
    """The scenario at `scale` or one that fits, with the decision late enough in each period for the reports."""
    settings = scenario.settings
    needed = REPORT_SECONDS * _slowness() * len(scenario.network.systems) / len(os.sched_getaffinity(0))
    gather = max(settings.gather, min(round(needed / settings.period, 2), LATEST_GATHER))
    return replace(scenario, settings=replace(settings, gather=gather)).scaled(scale or fitting_scale(scenario))


def fitting_scale(scenario: Scenario) -> float:
    """The factor for all capacities, buffers and rates: 1, or a smaller round number."""
    stretches = Timetable(scenario).stretches(0, min(scenario.duration, 86_400))
    peak = max(sum(demand.rate for demand in c.demands(scenario)) for c in {conditions for _, conditions in stretches})
    small = len(scenario.network.routers) <= FEW_ROUTERS and len(scenario.network.systems) <= FEW_SYSTEMS
    per_core = SMALL_RATE_PER_CORE if small else LARGE_RATE_PER_CORE
    budget = per_core * min(len(os.sched_getaffinity(0)), MAX_CORES) / _slowness()
    if peak <= budget:
        return 1.0
    exponent = math.floor(math.log10(budget / peak))
    return float(f"{math.floor(budget / peak / 10**exponent)}e{exponent}")


def require_emulable(scenario: Scenario) -> None:
    network = scenario.network
    prefixes = [system.prefixes for system in network.systems]
    tcp = sum(len(demand.routers) * prefixes[demand.to] for demand in scenario.demands if demand.protocol == "tcp")
    for count, limit, what in (
        (len(network.systems), MAX_SYSTEMS, "ASes"),
        (len(network.routers), MAX_ROUTERS, "routers"),
        (max(map(len, network.routers_of)), MAX_ROUTERS_PER_AS, "routers in one AS"),
        (max(map(len, network.exits_of)), MAX_EXITS, "peering links at one AS"),
        (sum(prefixes), MAX_TARGETS, "prefixes"),
        (tcp, MAX_TCP_SENDERS, "TCP senders (one per router and prefix of each demand)"),
    ):
        if count > limit:
            raise InputError(
                f"{scenario.name}: it has {count} {what}; emulation takes at most {limit}. Use `bpr simulate`."
            )
    if scenario.settings.loop_check == "paper":
        raise InputError(
            f"{scenario.name}: 'loop_check: paper' can loop real packets. Remove it, or use `bpr simulate`."
        )
    if scenario.router_memory:
        raise InputError(
            f"{scenario.name}: emulated links have a queue each. Remove 'queues: router', or use `bpr simulate`."
        )
