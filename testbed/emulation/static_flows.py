"""The flows that stand for each AS's ordinary routing, in ovs-ofctl's syntax.

The lab installs them, as BGP would, so they owe nothing to the NCS or the controller.
"""

from collections.abc import Iterator

import numpy as np

from bpr.interior import interior
from bpr.prefixes import block
from ryu_apps.ncs.openflow.tables import (
    COOKIE_KIND_MASK,
    DVR_PRIORITY,
    LANES,
    LANES_PER_REGISTER,
    MAX_EXITS,
    RULE_COOKIE,
    TAG_PATTERN,
    UNTAGGED,
    Table,
    exit_tag,
    lane_order,
    lane_registers,
)
from testbed.emulation.layout import RECEIVER_PORT, SENDER_PORT, Layout
from testbed.running.engine import Routing

DELETE_RULES = f"delete cookie={RULE_COOKIE:#x}/{COOKIE_KIND_MASK:#x}"

Routes = dict[str, str]
"""Each flow's actions, by its table, priority and match."""


def _leave_by(tag: int) -> str:
    return f"set_field:{exit_tag(tag)}->eth_dst,goto_table:{Table.EXIT:d}"


def _leave_by_lane(lane: int) -> str:
    register, byte = divmod(lane, LANES_PER_REGISTER)
    move = f"move:xxreg{register}[{8 * byte}..{8 * byte + 7}]->eth_dst[0..7]"
    return f"set_field:{exit_tag(0)}->eth_dst,{move},goto_table:{Table.EXIT:d}"


def _host_tag(layout: Layout, router: int, port: int) -> int:
    return MAX_EXITS + 2 * layout.position(router) + (port == RECEIVER_PORT)


def fixed_flows(layout: Layout, system: int) -> dict[int, list[str]]:
    """By router: everything that stays the same when routes change."""
    network, inside = layout.network, interior(layout.network, system)
    routers, receivers = inside.routers.tolist(), layout.receiving_routers(system)
    exits = enumerate(network.exits_of[system].tolist())
    ways_out = [(position, int(network.tail_router[arc]), layout.port(arc)) for position, arc in exits]
    hosts = [(router, SENDER_PORT) for router in routers] + [(router, RECEIVER_PORT) for router in receivers]
    ways_out += [(_host_tag(layout, router, port), router, port) for router, port in hosts]
    shared = list(_shared_flows(layout, system))
    flows = {}
    for router in routers:
        receiver = _host_tag(layout, router if router in receivers else receivers[0], RECEIVER_PORT)
        own = [f"table={Table.ROUTE:d},priority={DVR_PRIORITY},ip,nw_dst={block(system)},actions={_leave_by(receiver)}"]
        for tag, border, port in ways_out:
            # OpenFlow would silently drop a packet sent back where it came from, and so hide a loop.
            output = f"set_field:{UNTAGGED}->eth_dst,load:0->NXM_OF_IN_PORT[],output:{port}"
            if border != router:
                output = f"output:{layout.port_toward(router, inside.next_router(router, border))}"
            own.append(
                f"table={Table.EXIT:d},priority={DVR_PRIORITY},ip,dl_dst={exit_tag(tag)},actions=dec_ttl,{output}"
            )
        flows[router] = shared + own
    return flows


def _shared_flows(layout: Layout, system: int) -> Iterator[str]:
    yield f"table={Table.ENTRY:d},priority=1000,dl_dst={TAG_PATTERN},actions=goto_table:{Table.EXIT:d}"
    yield f"table={Table.ENTRY:d},priority=0,ip,actions=goto_table:{Table.ROUTE:d}"
    for router in layout.network.routers_of[system].tolist():
        match = f"table={Table.ROUTE:d},priority={DVR_PRIORITY + 1},ip,nw_dst={layout.sender_address(router)}"
        yield f"{match},actions={_leave_by(_host_tag(layout, router, SENDER_PORT))}"
    yield f"table={Table.LANE:d},priority=0,actions={_leave_by_lane(0)}"
    for bits, lane in enumerate(lane_order(system)):
        for protocol in ("udp", "tcp"):
            yield f"table={Table.LANE:d},priority=1,{protocol},tp_src={bits}/{LANES - 1},actions={_leave_by_lane(lane)}"


def route_flows(routing: Routing, router: int) -> Routes:
    """DVR's or ECMP's way to every other AS."""
    system = routing.network.routers[router].system
    arcs, flows = routing.network.exits_of[system], {}
    for goal in np.flatnonzero(routing.routes.exit[router] >= 0).tolist():
        actions = _leave_by(int(np.searchsorted(arcs, routing.routes.exit[router, goal])))
        if routing.shares is not None and np.count_nonzero(weights := routing.shares[arcs, goal]) > 1:
            loads = (f"set_field:{value:#x}->xxreg{n}" for n, value in enumerate(lane_registers(weights, goal)))
            actions = f"{','.join(loads)},goto_table:{Table.LANE:d}"
        flows[f"table={Table.ROUTE:d},priority={DVR_PRIORITY},ip,nw_dst={block(goal)}"] = actions
    return flows


def withdrawals(old: Routes, new: Routes) -> list[str]:
    return [f"delete_strict {match}" for match, actions in old.items() if new.get(match) != actions]


def additions(old: Routes, new: Routes) -> list[str]:
    return [f"{match},actions={actions}" for match, actions in new.items() if old.get(match) != actions]
