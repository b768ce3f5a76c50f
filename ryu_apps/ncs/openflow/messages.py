"""The OpenFlow 1.3 messages of an NCS. ryu_apps.ncs.openflow.tables lays out the tables."""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from bpr.arrays import Floats
from bpr.prefixes import Prefixes
from ryu_apps.framework import ofproto, parser
from ryu_apps.ncs.openflow import tables as forwarding
from ryu_apps.ncs.openflow.tables import COOKIE_KIND_MASK, COUNTER_COOKIE, RULE_COOKIE, RULE_PRIORITY, Table

IPV4 = 0x0800
EVERYTHING = {"out_port": ofproto.OFPP_ANY, "out_group": ofproto.OFPG_ANY}
ANY_SWITCH = SimpleNamespace(ofproto=ofproto, ofproto_parser=parser)
"""A rule reads the same on every router of an AS, so it is encoded once."""


def _encoded(message: Any) -> bytes:
    message.set_xid(0)
    message.serialize()
    return bytes(message.buf)


def _flow_mod(**fields: Any) -> bytes:
    return _encoded(parser.OFPFlowMod(ANY_SWITCH, **fields))


def _delete(cookie: int, mask: int) -> bytes:
    return _flow_mod(
        command=ofproto.OFPFC_DELETE, table_id=ofproto.OFPTT_ALL, cookie=cookie, cookie_mask=mask, **EVERYTHING
    )


def _leave_by(weights: Floats, target: int) -> list[Any]:
    used = np.flatnonzero(weights)
    actions, table = [parser.OFPActionSetField(eth_dst=forwarding.exit_tag(int(used[0])))], Table.EXIT
    if len(used) > 1:
        registers = enumerate(forwarding.lane_registers(weights, target))
        actions = [parser.OFPActionSetField(**{f"xxreg{n}": value}) for n, value in registers]
        table = Table.LANE
    return [parser.OFPInstructionActions(ofproto.OFPIT_APPLY_ACTIONS, actions), parser.OFPInstructionGotoTable(table)]


def target_of(cookie: int) -> int:
    return cookie & ~COOKIE_KIND_MASK


def counter_request() -> bytes:
    fields = {"table_id": Table.ENTRY, "cookie": COUNTER_COOKIE, "cookie_mask": COOKIE_KIND_MASK}
    return _encoded(parser.OFPFlowStatsRequest(ANY_SWITCH, **fields, **EVERYTHING))


def inject(frame: bytes) -> bytes:
    """Have a router forward a frame of the NCS's own."""
    actions = [parser.OFPActionOutput(ofproto.OFPP_TABLE)]
    return _encoded(parser.OFPPacketOut(ANY_SWITCH, ofproto.OFP_NO_BUFFER, ofproto.OFPP_CONTROLLER, actions, frame))


class Flows:
    """Turns one AS's rules into flows."""

    def __init__(self, prefixes: Prefixes, system: int) -> None:
        self.prefixes, self.system = prefixes, system

    def greeting(self, counted_ports: list[int]) -> Iterator[bytes]:
        """For a router that has just connected: forget old rules, report expired TTLs, and count what enters."""
        yield _delete(RULE_COOKIE, COOKIE_KIND_MASK)
        yield _delete(COUNTER_COOKIE, COOKIE_KIND_MASK)
        port_news = 1 << ofproto.OFPPR_ADD | 1 << ofproto.OFPPR_DELETE | 1 << ofproto.OFPPR_MODIFY
        masks = [1 << ofproto.OFPR_INVALID_TTL, 0], [port_news, 0], [1 << ofproto.OFPRR_IDLE_TIMEOUT, 0]
        yield _encoded(parser.OFPSetAsync(ANY_SWITCH, *masks))
        onward = [parser.OFPInstructionGotoTable(Table.ROUTE)]
        for target in np.flatnonzero(self.prefixes.origin != self.system).tolist():
            for port in counted_ports:
                place = self._place(Table.ENTRY, target, in_port=port)
                yield _flow_mod(cookie=COUNTER_COOKIE + target, instructions=onward, **place)

    def install(self, target: int, weights: Floats, hard_timeout: int, idle_timeout: int) -> bytes:
        """Always an ADD, as MODIFY does nothing once the flow has expired."""
        return _flow_mod(
            cookie=RULE_COOKIE + target,
            hard_timeout=hard_timeout,
            idle_timeout=idle_timeout,
            flags=ofproto.OFPFF_SEND_FLOW_REM,
            instructions=_leave_by(weights, target),
            **self._place(Table.ROUTE, target),
        )

    def remove(self, target: int) -> bytes:
        return _delete(RULE_COOKIE + target, 2**64 - 1)

    def _place(self, table: Table, target: int, **match: Any) -> dict[str, Any]:
        network = self.prefixes.network(target)
        return {
            "table_id": table,
            "priority": RULE_PRIORITY + network.prefixlen,
            "match": parser.OFPMatch(
                eth_type=IPV4, ipv4_dst=(str(network.network_address), str(network.netmask)), **match
            ),
        }
