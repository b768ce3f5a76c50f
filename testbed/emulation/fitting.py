"""Fits a scenario to what this machine can forward, or refuses it."""

import math
import os
import socket
import time
from dataclasses import replace

from bpr.network import Network
from ryu_apps.ncs.openflow.tables import MAX_EXITS
from testbed.running.conditions import Timetable
from topologies.errors import InputError
from topologies.scenario import Scenario

FEW_ROUTERS = 50
FEW_SYSTEMS = 10
SMALL_RATE_PER_CORE = 50e6 / 8
LARGE_RATE_PER_CORE = 15e6 / 8
"""What a userspace OVS forwards without loss, with room for the apps. Its cost grows with the number of ports."""
SMALL_KERNEL_RATE_PER_CORE = 60e6 / 8
LARGE_KERNEL_RATE_PER_CORE = 20e6 / 8
"""With no OVS at all: half or less of the most that `bench bgp` and `bench bgp-paper` find valid."""
MAX_CORES = 4  # One AS's OVS uses one core, so more help little.
REFERENCE_SECONDS = 0.03  # Three times what the loop in `_slowness` takes on an ordinary machine.
REPORT_SECONDS = 0.06  # Of one core, for an NCS to read its queues and report, with room to spare.
LATEST_GATHER = 0.6  # The rest of the period is for fetching and installing the proposals.
PEAK_SEARCH_SECONDS = 86_400  # A run may be endless, so only its first day is searched for the peak.

MAX_SYSTEMS = 120
MAX_ROUTERS = 1000
MAX_ROUTERS_PER_AS = 100
MAX_TARGETS = 1000
MAX_TCP_SENDERS = 100
MAX_INNER_SESSIONS = 10_000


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
    slowness = _slowness()
    settings = scenario.settings
    reporting_seconds = REPORT_SECONDS * slowness * len(scenario.network.systems) / _cores()
    needed_gather = min(round(reporting_seconds / settings.period, 2), LATEST_GATHER)
    settings = replace(settings, gather=max(settings.gather, needed_gather))
    return replace(scenario, settings=settings).scaled(scale or _scale_at(scenario, slowness))


def fitting_scale(scenario: Scenario) -> float:
    """The factor for all capacities, buffers and rates: 1, or a smaller round number."""
    return _scale_at(scenario, _slowness())


def _scale_at(scenario: Scenario, slowness: float) -> float:
    budget = _rate_per_core(scenario.network) * min(_cores(), MAX_CORES) / slowness
    peak = _peak_rate(scenario)
    return 1.0 if peak <= budget else _round_down_to_one_digit(budget / peak)


def _rate_per_core(network: Network) -> float:
    few_routers = len(network.routers) <= FEW_ROUTERS
    if len(network.linux_systems) == len(network.systems):
        return SMALL_KERNEL_RATE_PER_CORE if few_routers else LARGE_KERNEL_RATE_PER_CORE
    return SMALL_RATE_PER_CORE if few_routers and len(network.systems) <= FEW_SYSTEMS else LARGE_RATE_PER_CORE


def _cores() -> int:
    return len(os.sched_getaffinity(0))


def _peak_rate(scenario: Scenario) -> float:
    stretches = Timetable(scenario).stretches(0, min(scenario.duration, PEAK_SEARCH_SECONDS))
    totals = []
    for conditions in {conditions for _, conditions in stretches}:
        totals.append(sum(demand.rate for demand in conditions.demands(scenario)))
    return max(totals)


def _round_down_to_one_digit(value: float) -> float:
    exponent = math.floor(math.log10(value))
    digit = math.floor(value / 10**exponent)
    return float(f"{digit}e{exponent}")  # By way of text, as 3 * 0.1 is not 0.3.


def needs_bird(network: Network) -> bool:
    return network.routing == "bgp" or bool(network.linux_systems)


def require_emulable(scenario: Scenario) -> None:
    network = scenario.network
    prefixes = [system.prefixes for system in network.systems]
    tcp = sum(len(demand.routers) * prefixes[demand.to] for demand in scenario.demands if demand.protocol == "tcp")
    meshes = sum(math.comb(len(routers), 2) for routers in network.routers_of) if network.routing == "bgp" else 0
    for count, limit, what in (
        (len(network.systems), MAX_SYSTEMS, "ASes"),
        (len(network.routers), MAX_ROUTERS, "routers"),
        (max(map(len, network.routers_of)), MAX_ROUTERS_PER_AS, "routers in one AS"),
        (max(map(len, network.exits_of)), MAX_EXITS, "peering links at one AS"),
        (sum(prefixes), MAX_TARGETS, "prefixes"),
        (tcp, MAX_TCP_SENDERS, "TCP senders (one per router and prefix of each demand)"),
        (meshes, MAX_INNER_SESSIONS, "iBGP sessions (one per pair of routers in an AS)"),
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
