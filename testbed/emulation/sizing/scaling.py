"""Fits a scenario to what this machine can forward, or refuses it."""

import math
import os
import socket
import time
from dataclasses import replace

import numpy as np

from bpr.arrays import Floats
from bpr.model.network import Network
from bpr.model.prefixes import MAX_PREFIXES_PER_AS
from bpr.routing.dvr import converge
from ryu_apps.ncs.openflow.tables import MAX_EXITS
from testbed.emulation.bgp.bird_config import longest_distance
from testbed.emulation.network.layout import RANGE_SIZE, Layout
from testbed.emulation.routers import router_class, router_classes
from testbed.emulation.sizing.demand_profile import all_conditions, is_steady, one_demand_per_pair
from testbed.emulation.sizing.path_lengths import LONGEST_PATH, PathLengths
from testbed.emulation.sizing.peak_load import peak_load
from topologies.errors import InputError
from topologies.model.matrices import sums_in_force
from topologies.model.scenario import Scenario

USUAL_PATH = 8  # `rate_per_core` holds for paths of up to so many OVS routers. A longer one costs in proportion.
MAX_CORES = 4  # One AS's OVS uses one core, so more help little.
ORDINARY_SECONDS = 0.01  # What the loop in `_slowness` takes on an ordinary machine.
ORDINARY_SPREAD = 2  # So many times that again is still ordinary, and the figures here have room for it.
REPORT_SECONDS = 0.06  # Of one core, for an NCS to read its queues and report, with room to spare.
LATEST_GATHER = 0.6  # The rest of the period is for fetching and installing the proposals.
USUAL_LATEST_GATHER = 0.5  # Where the lab picks the period.
SHARE_BESIDE_BROWSER = 0.6

MAX_ASES = 120
MAX_ROUTERS = 1000
MAX_ROUTERS_PER_AS = 100
MAX_TARGETS = 1000
MAX_TCP_SENDERS = 100
MAX_IBGP_SESSIONS = 10_000
MAX_BURST_SLOTS = 100_000  # A second, over all sources. The pacers are told of each change of rate.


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
    return max(1.0, min(times) / ORDINARY_SECONDS - ORDINARY_SPREAD)


def scaled_to_machine(scenario: Scenario, scale: float | None = None, watched: bool = False) -> Scenario:
    """The scenario at `scale` or one that fits, with time enough in each period for the reports.

    `watched` leaves room for a browser on the same machine.
    """
    scenario = _without_long_lists(scenario)
    slowness = _slowness()
    reporting_seconds = REPORT_SECONDS * slowness * len(scenario.network.ases) / _cores()
    if not scenario.period_chosen:
        scenario = _with_period_of_at_least(scenario, math.ceil(reporting_seconds / USUAL_LATEST_GATHER))
    settings = scenario.settings
    needed_gather = min(round(reporting_seconds / settings.period, 2), LATEST_GATHER)
    settings = replace(settings, gather=max(settings.gather, needed_gather))
    return replace(scenario, settings=settings).scaled(scale or _scale_at(scenario, slowness, watched))


def _without_long_lists(scenario: Scenario) -> Scenario:
    """A block that is steered whole goes by its AS's number. Every app would read all its prefixes at each reload."""
    still_whole = MAX_PREFIXES_PER_AS + 1
    ases = tuple(replace(as_, announces=as_.announces[:still_whole]) for as_ in scenario.network.ases)
    return replace(scenario, network=replace(scenario.network, ases=ases))


def _with_period_of_at_least(scenario: Scenario, period: float) -> Scenario:
    """The run keeps its number of periods, unless the user has set its length or anything in it happens at a time."""
    usual = scenario.settings.period
    if period <= usual:
        return scenario
    note = f"The period is {period:g} s, as this machine cannot keep one of {usual:g} s. --period sets it."
    duration = scenario.duration
    if not scenario.duration_chosen and not scenario.events and is_steady(scenario):
        duration = math.ceil(duration * period / usual)
    settings = replace(scenario.settings, period=float(period))
    return replace(scenario, settings=settings, duration=float(duration), notes=(*scenario.notes, note))


def scale_for_machine(scenario: Scenario) -> float:
    """The factor for all capacities, buffers and rates: 1, or a smaller round number."""
    return _scale_at(scenario, _slowness())


def _scale_at(scenario: Scenario, slowness: float, watched: bool = False) -> float:
    network = scenario.network
    rate_per_core = min(routers.rate_per_core(network) for routers in router_classes(network))
    budget = rate_per_core * min(_cores(), MAX_CORES) / slowness
    if watched:
        budget *= SHARE_BESIDE_BROWSER
    peak = peak_load(scenario, _path_weights(scenario))
    # Rounded to one digit, a budget that is already cut could be nearly halved again.
    return 1.0 if peak <= budget else _round_down(budget / peak, digits=2 if watched else 1)


def _cores() -> int:
    return len(os.sched_getaffinity(0))


def _path_weights(scenario: Scenario) -> Floats:
    """By router and destination: how many times its traffic counts."""
    network = scenario.network
    if len(network.routers) > MAX_ROUTERS or len(network.ases) > MAX_ASES:
        # It will be refused, and has too many paths to measure.
        return np.ones((len(network.routers), len(network.destination_as)))
    costs = np.zeros(len(network.routers))
    for as_ in range(len(network.ases)):
        for router, cost in router_class(network, as_).costs(network, as_).items():
            costs[router] = cost
    return np.maximum(1, PathLengths(Layout(network), scenario.routes, costs).to_receiver / USUAL_PATH)


def _peak_tcp_senders(scenario: Scenario) -> int:
    tcp = [demand for demand in scenario.demands if demand.protocol == "tcp" and demand.start < scenario.duration]
    senders = [len(demand.routers) * scenario.network.ases[demand.to].prefixes for demand in tcp]
    return round(max(sums_in_force(tcp, senders, {demand.start for demand in tcp}).values(), default=0))


def _peak_burst_slots(scenario: Scenario) -> int:
    demands = [demand for demand in scenario.demands if demand.start < scenario.duration]
    slots = [len(demand.routers) / demand.bursts.slot if demand.bursts else 0 for demand in demands]
    return round(max(sums_in_force(demands, slots, {demand.start for demand in demands}).values(), default=0))


def _round_down(value: float, digits: int) -> float:
    exponent = math.floor(math.log10(value)) + 1 - digits
    return float(f"{math.floor(value / 10**exponent)}e{exponent}")  # By way of text, as 3 * 0.1 is not 0.3.


def needs_bird(network: Network) -> bool:
    return network.routing == "bgp" or any(routers.always_runs_bird for routers in router_classes(network))


def require_emulable(scenario: Scenario) -> None:
    network = scenario.network
    prefixes = [as_.prefixes for as_ in network.ases]
    tcp = _peak_tcp_senders(scenario)
    meshes = sum(math.comb(len(routers), 2) for routers in network.routers_of) if network.routing == "bgp" else 0
    for count, limit, what in (
        (len(network.ases), MAX_ASES, "ASes"),
        (len(network.routers), MAX_ROUTERS, "routers"),
        (max(map(len, network.routers_of)), MAX_ROUTERS_PER_AS, "routers in one AS"),
        (max(map(len, network.exits_of)), MAX_EXITS, "peering links at one AS"),
        (sum(prefixes), MAX_TARGETS, "prefixes"),
        (tcp, MAX_TCP_SENDERS, "TCP senders at once (one per router and prefix of each demand)"),
        (meshes, MAX_IBGP_SESSIONS, "iBGP sessions (one per pair of routers in an AS)"),
    ):
        if count > limit:
            raise InputError(
                f"{scenario.name}: it has {count} {what}; emulation takes at most {limit}. Use `bpr simulate`."
            )
    if (slots := _peak_burst_slots(scenario)) > MAX_BURST_SLOTS:
        raise InputError(
            f"{scenario.name}: its bursts take {slots:,} slots a second, over all routers and destinations; emulation"
            f" takes at most {MAX_BURST_SLOTS:,}. Give a longer 'slot', or use `bpr simulate`."
        )
    _require_addresses_for_pops(scenario)
    _require_paths_within_ttl(scenario)
    longest = longest_distance(single_exit=network.exits == "single")
    if network.routing == "bgp" and np.sort(network.cost)[-len(network.ases) :].sum() > longest:
        raise InputError(
            f"{scenario.name}: its metrics could add up to more than {longest:,}, which is all that the lab's BGP can"
            " carry. Make them smaller, or use `bpr simulate`."
        )
    if scenario.settings.loop_check == "paper":
        raise InputError(
            f"{scenario.name}: 'loop_check: paper' can loop real packets. Remove it, or use `bpr simulate`."
        )
    if scenario.router_memory:
        raise InputError(
            f"{scenario.name}: emulated links have a queue each. Remove 'queues: router', or use `bpr simulate`."
        )


def _require_addresses_for_pops(scenario: Scenario) -> None:
    layout = Layout(scenario.network)
    for index, as_ in enumerate(scenario.network.ases):
        room = layout.prefixes.network(layout.prefixes.leaves[index].start).num_addresses // RANGE_SIZE - 1
        if (pops := len(layout.pops_of(index))) > room:
            raise InputError(
                f"{scenario.name}: traffic goes to {pops} routers of {as_.name!r}. With its {as_.prefixes} prefixes,"
                f" the lab has addresses for {room}. Give it fewer prefixes, or use `bpr simulate`."
            )


def _require_paths_within_ttl(scenario: Scenario) -> None:
    """For DVR's paths, also those around the links that the scenario cuts."""
    network = scenario.network
    if len(network.routers) <= LONGEST_PATH:
        return
    demands = one_demand_per_pair(scenario)
    layout = Layout(network)
    for damage in sorted({one.damage for one in all_conditions(scenario)}, key=lambda damage: len(damage.links)):
        lengths = PathLengths(layout, converge(network.with_damage(damage), damage.links))
        for demand in demands:
            if (length := lengths.longest(demand)) > LONGEST_PATH:
                ends = " and ".join(repr(network.ases[end].name) for end in (demand.source, demand.to))
                raise InputError(
                    f"{scenario.name}: {'after a cut, ' if damage else ''}traffic between {ends} passes"
                    f" {length} routers, and a packet's TTL lasts for {LONGEST_PATH}. Use `bpr simulate`."
                )
