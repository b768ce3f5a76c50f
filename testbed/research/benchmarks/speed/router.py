"""What it costs an NCS to read a router that has a full table. The router is a network namespace."""

import math
import resource
import time
from collections.abc import Callable
from ipaddress import IPv4Network
from statistics import fmean

from ncs_agents.rules import Rule
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.linux.kernel.inspector import Inspector
from ryu_apps.ncs.linux.orders import Orders
from ryu_apps.ncs.linux.router_meter import RouterMeter
from ryu_apps.ncs.linux.snippet import ip_commands
from ryu_apps.ncs.linux.watchdog import Order
from testbed.emulation.operators_files import OperatorsFiles
from testbed.emulation.sandbox.isolation import Lab
from testbed.emulation.sandbox.shell_out import run, tune
from testbed.emulation.sandbox.worker import Channel
from testbed.errors import LabError
from testbed.research.benchmarks.measuring import Table
from topologies.builder.scenario import scenario_from_dict

ROUTES, CLUSTERS_ROUTES, EXITS, DESTINATIONS = 1_000_000, 10_000, 4, 20
PERIODS = 20
FIRST_ADDRESS = 11 << 24


def full_table() -> Table:
    with Lab(_read_a_router) as lab:
        seconds = dict(lab.messages())
    rows = [["Rules", "Mean (s)", "Worst (s)"]]
    rows += [[case, f"{fmean(times):.3f}", f"{max(times):.3f}"] for case, times in seconds.items()]
    return f"CPU time a period, to read {ROUTES:,} routes, {CLUSTERS_ROUTES:,} of them the cluster's", rows


def _prefix(number: int) -> str:
    return str(IPv4Network((FIRST_ADDRESS + (number << 8), 24)))


def _config() -> NcsConfig:
    """Each destination lies behind every exit. The cluster's prefixes are spread evenly over the table."""
    prefixes = list(map(_prefix, range(0, ROUTES, ROUTES // CLUSTERS_ROUTES)))
    neighbours = [f"N{number}" for number in range(EXITS)]
    goals = {f"D{number}": {"prefixes": prefixes[number::DESTINATIONS]} for number in range(DESTINATIONS)}
    ases: dict[str, object] = {"Home": {"dataplane": "linux"}, **{name: {} for name in neighbours}, **goals}
    links = [{"between": [name, other], "capacity": "10Gbps"} for name in neighbours for other in ("Home", *goals)]
    traffic = [{"from": "Home", "to": "D0", "rate": "1Gbps"}]
    scenario = scenario_from_dict({"ases": ases, "links": links, "traffic": traffic, "period": "10s"})
    texts = dict(OperatorsFiles(scenario, "split", port=9, shadow=False, password=False).texts())
    return NcsConfig.model_validate_json(texts["ncs-home.json"])


def _read_a_router(channel: Channel) -> None:
    config = _config()
    linux = config.linux
    assert linux
    tune(1, {"ipv4/conf/all/rp_filter": 2})
    for link in linux.peerings:
        run(["ip", "link", "add", link.interface, "up", "type", "veth", "peer", f"far-{link.arc}"])
        run(["ip", "link", "set", f"far-{link.arc}", "up"])
        run(["ip", "address", "add", "192.0.2.1", "peer", str(link.next_hop), "dev", link.interface])
        run(["tc", "qdisc", "add", "dev", link.interface, "root", "pfifo"])
    next_hops = [link.next_hop for link in linux.peerings]
    _ip(*(command for _, command in ip_commands(config, 0)))
    _ip(*(f"route add {_prefix(number)} via {next_hops[number % EXITS]} proto bird" for number in range(ROUTES)))

    meter, inspector = RouterMeter(config, lambda event: None), Inspector(config, linux)
    orders: dict[int, Order] = {}

    def read() -> None:
        meter.read()
        if inspector.inspect(orders, sent_at=0.0) or inspector.strays or not meter.is_current:
            raise LabError("the benchmark's router is not as it was ordered.")

    meter.read()
    channel.send("None", [_cpu_seconds(read) for _ in range(PERIODS)])
    for order in _orders_for_all(config):
        inspector.require_fit(order)
        orders[order.target] = order
        hops = " ".join(f"nexthop via {next_hop} weight {order.routes[0].weight}" for next_hop in next_hops)
        _ip(*(f"route add {prefix} table 177 proto bird {hops}" for prefix in order.known))
    channel.send("Every prefix, over all four exits", [_cpu_seconds(read) for _ in range(PERIODS)])


def _orders_for_all(config: NcsConfig) -> list[Order]:
    linux, profile = config.linux, config.profile
    assert linux
    goals = [entry.as_ for entry in profile.announced]
    paths = {
        str(link.next_hop): {
            prefix: [linux.as_numbers[exit_.neighbour], entry.asn]
            for entry in profile.announced
            for prefix in entry.prefixes
        }
        for link, exit_ in zip(linux.peerings, profile.exits, strict=True)
    }
    orders = Orders(config, linux)
    return [orders.order(Rule(goal, tuple(profile.arcs), (1 / EXITS,) * EXITS, 0), math.inf, paths) for goal in goals]


def _ip(*commands: str) -> None:
    run(["ip", "-batch", "-"], lines=commands)


def _cpu_seconds(work: Callable[[], None]) -> float:
    """With that of the commands that it runs, and the kernel's on their behalf."""

    def so_far() -> float:
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    before = so_far()
    work()
    return so_far() - before
