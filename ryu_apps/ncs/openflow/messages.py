"""The OpenFlow 1.3 messages of an NCS. tables.py lays out the flow tables."""

import struct
from collections.abc import Iterator, Sequence
from ipaddress import IPv6Address
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from bpr.model.marks import taken_by
from bpr.model.prefixes import Prefixes
from ncs_agents.rules import Rule
from ryu_apps.framework import ofproto, parser
from ryu_apps.ncs.meters.counters import EntryCount
from ryu_apps.ncs.openflow import tables
from ryu_apps.ncs.openflow.tables import (
    COOKIE_KIND_MASK,
    COOKIES_PER_PORT,
    COUNTER_COOKIE,
    RULE_COOKIE,
    RULE_PRIORITY,
    Table,
)

IPV4 = 0x0800
EVERYTHING = {"out_port": ofproto.OFPP_ANY, "out_group": ofproto.OFPG_ANY}
ANY_SWITCH = SimpleNamespace(ofproto=ofproto, ofproto_parser=parser)
"""A rule reads the same on every router of an AS, so it is encoded once."""
FLOW_MOD_START = struct.Struct("!xB6xQ9xB")
"""The message's type, the cookie and the command."""


ROUTES_XID = 1
"""Marks the request for the ordinary routes, and its answer. Every other message has 0."""


class RuleRequest(NamedTuple):
    command: int
    target: int


class FlowCount(NamedTuple):
    """The head of one flow's statistics. Decoding the matches as well would take a third of an NCS's time."""

    length: int
    cookie: int
    byte_count: int

    @classmethod
    def parser(cls, data: bytes, offset: int) -> Any:
        """The ordinary routes are few, and are decoded whole."""
        fields = struct.unpack_from(ofproto.OFP_FLOW_STATS_0_PACK_STR, data, offset)
        length, table, *_, cookie, _packets, byte_count = fields
        return parser.OFPFlowStats.parser(data, offset) if table == Table.ROUTE else cls(length, cookie, byte_count)


parser.OFPFlowStatsReply.cls_stats_body_cls = FlowCount


def _encoded(message: Any, xid: int = 0) -> bytes:
    message.set_xid(xid)
    message.serialize()
    return bytes(message.buf)


def _flow_mod(**fields: Any) -> bytes:
    return _encoded(parser.OFPFlowMod(ANY_SWITCH, **fields))


def _delete(cookie: int, mask: int) -> bytes:
    return _flow_mod(
        command=ofproto.OFPFC_DELETE, table_id=ofproto.OFPTT_ALL, cookie=cookie, cookie_mask=mask, **EVERYTHING
    )


def target_of(cookie: int) -> int:
    return cookie & ~COOKIE_KIND_MASK


def counter_request() -> bytes:
    fields = {"table_id": Table.ENTRY, "cookie": COUNTER_COOKIE, "cookie_mask": COOKIE_KIND_MASK}
    return _encoded(parser.OFPFlowStatsRequest(ANY_SWITCH, **fields, **EVERYTHING))


def entry_counts(reply: Any) -> list[EntryCount]:
    counts = []
    for flow in reply.body:
        port, target = divmod(flow.cookie - COUNTER_COOKIE, COOKIES_PER_PORT)
        counts.append(EntryCount(port, target, flow.byte_count))
    return counts


def routes_request() -> bytes:
    fields = {"table_id": Table.ROUTE, "cookie": 0, "cookie_mask": COOKIE_KIND_MASK}
    return _encoded(parser.OFPFlowStatsRequest(ANY_SWITCH, **fields, **EVERYTHING), ROUTES_XID)


def ordinary_routes(reply: Any) -> Iterator[tuple[str, set[int]]]:
    """Each one's first address, and the positions of its exits."""
    for flow in reply.body:
        destination = flow.match.get("ipv4_dst")
        if flow.priority != tables.DVR_PRIORITY or not isinstance(destination, tuple):
            continue
        exits: set[int] = set()
        for action in (action for step in flow.instructions for action in getattr(step, "actions", ())):
            field = getattr(action, "key", "")
            if field == "eth_dst":
                exits.add(tables.exit_in(action.value))
            elif field.startswith("xxreg"):
                exits.update(IPv6Address(action.value).packed)  # The frameworks show a register as an address.
        yield destination[0], exits


def describe(error: Any) -> str:
    if error.type == ofproto.OFPET_EXPERIMENTER:  # It has no code of the usual kind.
        return f"error {error.exp_type} of experimenter {error.experimenter:#x}"
    return f"{ofproto.ofp_error_type_to_str(error.type)}, {ofproto.ofp_error_code_to_str(error.type, error.code)}"


def refused_rule_request(error: Any) -> RuleRequest | None:
    """An error quotes the start of the message that caused it. None if that was not about a rule."""
    if len(error.data or b"") < FLOW_MOD_START.size:
        return None
    kind, cookie, command = FLOW_MOD_START.unpack_from(error.data)
    if kind != ofproto.OFPT_FLOW_MOD or cookie & COOKIE_KIND_MASK != RULE_COOKIE:
        return None
    return RuleRequest(command, target_of(cookie))


def inject(frame: bytes) -> bytes:
    """Have a router forward a frame of the NCS's own."""
    actions = [parser.OFPActionOutput(ofproto.OFPP_TABLE)]
    return _encoded(parser.OFPPacketOut(ANY_SWITCH, ofproto.OFP_NO_BUFFER, ofproto.OFPP_CONTROLLER, actions, frame))


class Flows:
    """Turns one AS's rules into flows."""

    def __init__(self, prefixes: Prefixes, as_: int, arcs: Sequence[int]) -> None:
        self.prefixes = prefixes
        self.as_ = as_
        self._exit_of = {arc: position for position, arc in enumerate(arcs)}

    def greeting(self, counted_ports: list[int]) -> Iterator[bytes]:
        """For a router that has just connected: forget old rules, report expired TTLs, and count what enters."""
        yield _delete(RULE_COOKIE, COOKIE_KIND_MASK)
        yield _delete(COUNTER_COOKIE, COOKIE_KIND_MASK)
        packet_in = 1 << ofproto.OFPR_INVALID_TTL
        port_status = 1 << ofproto.OFPPR_ADD | 1 << ofproto.OFPPR_DELETE | 1 << ofproto.OFPPR_MODIFY
        flow_removed = 1 << ofproto.OFPRR_IDLE_TIMEOUT
        # Each pair is for the roles of master and slave.
        yield _encoded(parser.OFPSetAsync(ANY_SWITCH, [packet_in, 0], [port_status, 0], [flow_removed, 0]))
        onward = [parser.OFPInstructionGotoTable(Table.ROUTE)]
        for target in np.flatnonzero(self.prefixes.origin != self.as_).tolist():
            for port in counted_ports:
                place = self._place(Table.ENTRY, target, in_port=port)
                yield _flow_mod(cookie=COUNTER_COOKIE + port * COOKIES_PER_PORT + target, instructions=onward, **place)

    def install(self, rule: Rule, hard_timeout: int, idle_timeout: int) -> bytes:
        """Always an ADD, as MODIFY does nothing once the flow has expired."""
        fields = {
            "cookie": RULE_COOKIE + rule.target,
            "hard_timeout": hard_timeout,
            "flags": ofproto.OFPFF_SEND_FLOW_REM,
            "instructions": self._leave_by(rule),
        }
        if not rule.mark:
            return _flow_mod(idle_timeout=idle_timeout, **fields, **self._place(Table.ROUTE, rule.target))
        # OpenFlow cannot match "less than", so a detour is a flow for each value that it takes. Most of them see no
        # packet, so they have no idle timeout.
        places = (self._place(Table.ROUTE, rule.target, ip_dscp=lower) for lower in taken_by(rule.mark))
        return b"".join(_flow_mod(**fields, **place) for place in places)

    def remove(self, target: int) -> bytes:
        return _delete(RULE_COOKIE + target, 2**64 - 1)

    def _leave_by(self, rule: Rule) -> list[Any]:
        exits = [self._exit_of[arc] for arc in rule.arcs]
        if len(exits) == 1:
            actions = [parser.OFPActionSetField(eth_dst=tables.exit_tag(exits[0]))]
            next_table = Table.EXIT
        else:
            weights = np.zeros(len(self._exit_of))
            weights[exits] = rule.weights
            registers = tables.bucket_registers(weights, rule.target)
            actions = [parser.OFPActionSetField(**{f"xxreg{n}": value}) for n, value in enumerate(registers)]
            next_table = Table.BUCKET
        if rule.mark:
            actions.append(parser.OFPActionSetField(ip_dscp=rule.mark))
        apply = parser.OFPInstructionActions(ofproto.OFPIT_APPLY_ACTIONS, actions)
        return [apply, parser.OFPInstructionGotoTable(next_table)]

    def _place(self, table: Table, target: int, **match: Any) -> dict[str, Any]:
        network = self.prefixes.network(target)
        return {
            "table_id": table,
            "priority": RULE_PRIORITY + network.prefixlen,
            "match": parser.OFPMatch(
                eth_type=IPV4, ipv4_dst=(str(network.network_address), str(network.netmask)), **match
            ),
        }
