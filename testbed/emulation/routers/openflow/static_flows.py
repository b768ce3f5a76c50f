"""The flows that stand for each AS's ordinary routing, in ovs-ofctl's syntax.

The lab installs them, as BGP would, so they owe nothing to the NCS or the controller.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np

from bpr.arrays import Floats
from bpr.model.links import Damage
from bpr.model.prefixes import block
from bpr.routing.igp import Igp
from ryu_apps.ncs.openflow.tables import (
    BUCKETS,
    BUCKETS_PER_REGISTER,
    COOKIE_KIND_MASK,
    DVR_PRIORITY,
    MAX_EXITS,
    RULE_COOKIE,
    TAG_PATTERN,
    UNTAGGED,
    Table,
    bucket_order,
    bucket_registers,
    exit_tag,
    ports_by_path,
)
from testbed.emulation.network.layout import RECEIVER_PORT, SENDER_PORT, Layout
from testbed.emulation.routers.base import Routes
from testbed.run.engine import Routing

DELETE_RULES = f"delete cookie={RULE_COOKIE:#x}/{COOKIE_KIND_MASK:#x}"
FAILURE_PRIORITY = 2000  # Above all else.


def _match(table: Table, priority: int, *fields: str) -> str:
    return ",".join([f"table={table:d}", f"priority={priority}", *fields])


def _leave_by(tag: int) -> str:
    return f"set_field:{exit_tag(tag)}->eth_dst,goto_table:{Table.EXIT:d}"


def _leave_by_bucket(bucket: int) -> str:
    """Copies the hash bucket's byte of the registers, which holds its exit, into the last byte of the tag."""
    register, byte = divmod(bucket, BUCKETS_PER_REGISTER)
    move = f"move:xxreg{register}[{8 * byte}..{8 * byte + 7}]->eth_dst[0..7]"
    return f"set_field:{exit_tag(0)}->eth_dst,{move},goto_table:{Table.EXIT:d}"


def _split_by(weights: Floats, goal: int) -> str:
    registers = bucket_registers(weights, goal)
    loads = [f"set_field:{value:#x}->xxreg{register}" for register, value in enumerate(registers)]
    return f"{','.join(loads)},goto_table:{Table.BUCKET:d}"


def _host_tag(layout: Layout, router: int, port: int) -> int:
    """After the exits' tags, each router has two: for the sending host, then for the receiving host."""
    sender_tag = MAX_EXITS + 2 * layout.position(router)
    return sender_tag + 1 if port == RECEIVER_PORT else sender_tag


def _out_of_the_as(port: int, far_mac: str) -> str:
    # OpenFlow would silently drop a packet sent back where it came from, and so hide a loop.
    return f"set_field:{far_mac}->eth_dst,load:0->NXM_OF_IN_PORT[],output:{port}"


def _following_tag(layout: Layout, as_: int, tag: int, actions: str) -> Routes:
    # The worst that an AS could do which has not promised to keep marks.
    reset_mark = "" if layout.network.ases[as_].keeps_marks else "set_field:0->ip_dscp,"
    return {_match(Table.EXIT, DVR_PRIORITY, "ip", f"dl_dst={exit_tag(tag)}"): f"dec_ttl,{reset_mark}{actions}"}


def fixed_flows(layout: Layout, as_: int) -> dict[int, list[str]]:
    """By router: everything that stays the same when routes change."""
    shared = list(_shared_flows(layout, as_))
    return {
        router: [*shared, _delivery_flow(layout, as_, router)] for router in layout.network.routers_of[as_].tolist()
    }


def failure_flows(layout: Layout, damage: Damage, router: int) -> Routes:
    """A patch port cannot be taken down, so what arrives over a failed link is dropped."""
    arcs = [arc for link in damage.links for arc in (2 * link, 2 * link + 1)]
    ports = [layout.port(arc) for arc in arcs if layout.network.tail_router[arc] == router]
    cables = layout.cables_that_fail_with(router) if router in damage.routers else []
    arriving = [_match(Table.ENTRY, FAILURE_PRIORITY, f"in_port={port}") for port in ports + cables]
    to_hosts = [
        _match(Table.EXIT, FAILURE_PRIORITY, f"dl_dst={exit_tag(_host_tag(layout, router, port))}") for port in cables
    ]
    return dict.fromkeys(arriving + to_hosts, "drop")


def _delivery_flow(layout: Layout, as_: int, router: int) -> str:
    """The AS's own block goes to its receiving host, by this router's cable if it has one."""
    cabled = layout.receiving_routers(as_)
    tag = _host_tag(layout, router if router in cabled else cabled[0], RECEIVER_PORT)
    match = _match(Table.ROUTE, DVR_PRIORITY, "ip", f"nw_dst={block(as_)}")
    return f"{match},actions={_leave_by(tag)}"


def _shared_flows(layout: Layout, as_: int) -> Iterator[str]:
    """Those that are the same on all the routers of an AS."""
    tagged = _match(Table.ENTRY, 1000, f"dl_dst={TAG_PATTERN}")
    yield f"{tagged},actions=goto_table:{Table.EXIT:d}"
    untagged = _match(Table.ENTRY, 0, "ip")
    yield f"{untagged},actions=goto_table:{Table.ROUTE:d}"

    # Replies to the sending host, whose addresses lie within the block that goes to the receiving host.
    for router in layout.network.routers_of[as_].tolist():
        match = _match(Table.ROUTE, DVR_PRIORITY + 1, "ip", f"nw_dst={layout.sender_address(router)}")
        yield f"{match},actions={_leave_by(_host_tag(layout, router, SENDER_PORT))}"

    if as_ in layout.probing:  # The NCS has taken its answers already. A userspace switch gets a copy.
        yield _match(Table.ROUTE, DVR_PRIORITY + 1, "ip", f"nw_dst={layout.prober_address(as_)}") + ",actions=drop"

    for pop in layout.pops_of(as_):
        for addresses in layout.receiving_ranges(as_, pop):
            match = _match(Table.ROUTE, DVR_PRIORITY + 1, "ip", f"nw_dst={addresses}")
            yield f"{match},actions={_leave_by(_host_tag(layout, pop, RECEIVER_PORT))}"

    without_ports = _match(Table.BUCKET, 0)
    yield f"{without_ports},actions={_leave_by_bucket(0)}"
    for low_bits, bucket in enumerate(bucket_order(as_)):
        for protocol in ("udp", "tcp"):
            match = _match(Table.BUCKET, 1, protocol, f"tp_src={low_bits}/{BUCKETS - 1}")
            yield f"{match},actions={_leave_by_bucket(bucket)}"


def route_flows(layout: Layout, routing: Routing, router: int) -> Routes:
    """The way to every other AS, and to each of this AS's exits and hosts."""
    as_ = routing.network.routers[router].as_
    exits = routing.network.exits_of[as_].tolist()
    flows = _igp_flows(layout, routing.igps[as_], router)
    for goal, shares in routing.shares_at(router).items():
        match = _match(Table.ROUTE, DVR_PRIORITY, "ip", f"nw_dst={block(goal)}")
        if len(shares) > 1:
            flows[match] = _split_by(np.array([shares.get(arc, 0.0) for arc in exits]), goal)
        else:
            flows[match] = _leave_by(exits.index(*shares))
    return flows


def _igp_flows(layout: Layout, igp: Igp, router: int) -> Routes:
    network = layout.network
    as_ = network.routers[router].as_
    flows: Routes = {}
    forks: dict[tuple[int, ...], int] = {}
    """A number for each set of ports that tie."""
    exits = enumerate(network.exits_of[as_].tolist())
    ways_out = [(tag, network.tail_router.item(arc), layout.port(arc), layout.far_mac(arc)) for tag, arc in exits]
    ways_out += [(_host_tag(layout, goal, port), goal, port, UNTAGGED) for goal, port in layout.host_cables(as_)]
    for tag, goal, port, far_mac in ways_out:
        if goal == router:
            flows |= _following_tag(layout, as_, tag, _out_of_the_as(port, far_mac))
            continue
        # The mesh's patch ports outlast a router. They still lead to the cable that `cables_that_fail_with` spares.
        next_routers = igp.next_routers(router, goal) if igp.arcs else [goal]
        if not (ports := tuple(layout.port_toward(router, following) for following in next_routers)):
            continue
        output = f"output:{ports[0]}"
        if len(ports) > 1:
            output = f"set_field:{forks.setdefault(ports, len(forks))}->reg0,goto_table:{Table.PATH:d}"
        flows |= _following_tag(layout, as_, tag, output)

    for ports, fork in forks.items():
        flows[_match(Table.PATH, 0, f"reg0={fork}")] = f"output:{ports[0]}"
        for port, values in zip(ports, ports_by_path(router, len(ports)), strict=True):
            for low_bits, protocol in product(values, ("udp", "tcp")):
                match = _match(Table.PATH, 1, f"reg0={fork}", protocol, f"tp_src={low_bits}/{BUCKETS - 1}")
                flows[match] = f"output:{port}"
    return flows


def withdrawals(old: Routes, new: Routes) -> list[str]:
    return [f"delete_strict {match}" for match, actions in old.items() if new.get(match) != actions]


def additions(old: Routes, new: Routes) -> list[str]:
    return [f"{match},actions={actions}" for match, actions in new.items() if old.get(match) != actions]
