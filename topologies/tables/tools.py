"""What is known of the columns that collectors and inventories write. Another tool is one more entry in `TOOLS`.

An entry translates the tool's own headings into plain ones, such as "source AS" or "speed (kbit/s)". The readers know
only plain headings. Letter case, spaces and punctuation do not count in the tool's.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property


@dataclass(frozen=True)
class Tool:
    name: str
    headings: Mapping[str, str]
    """Those that mean the same in any file."""
    common_headings: Mapping[str, str] = field(default_factory=dict)
    """Those that mean something else in other files. They are translated only beside one of the `signs`."""
    signs: tuple[str, ...] = ()
    for_as_numbers: str = ""
    """How to make it write AS numbers."""

    def translations(self, keys: set[str]) -> dict[str, str]:
        """For a file with these keys."""
        return self._anywhere | self._beside_a_sign if keys & set(map(key_of, self.signs)) else self._anywhere

    @cached_property
    def _anywhere(self) -> dict[str, str]:
        return {key_of(own): plain for own, plain in self.headings.items()}

    @cached_property
    def _beside_a_sign(self) -> dict[str, str]:
        return {key_of(own): plain for own, plain in self.common_headings.items()}


TOOLS = (
    Tool(
        "pmacct",
        {
            "SRC_IP": "source address",
            "DST_IP": "destination address",
            "ip_src": "source address",
            "ip_dst": "destination address",
            "PEER_SRC_IP": "exporter",
            "peer_ip_src": "exporter",
            "SAMPLING_DIRECTION": "direction",
            "STAMP_INSERTED": "start of bin",
            "FWD_STATUS": "forwarding status",
        },
        for_as_numbers="add src_as and dst_as to its 'aggregate'",
    ),
    Tool(
        "nfdump",
        {
            "td": "duration",
            "sa": "source address",
            "da": "destination address",
            "sp": "source port",
            "dp": "destination port",
            "pr": "protocol",
            "sas": "source AS",
            "das": "destination AS",
            "pas": "source peer AS",
            "nas": "destination peer AS",
            "ra": "exporter",
            "pkt": "packets",
            "ipkt": "packets",
            "byt": "forward bytes",
            "ibyt": "forward bytes",
            "obyt": "out bytes",
            # Since version 1.7.5.
            "firstSeen": "first seen",
            "srcAddr": "source address",
            "dstAddr": "destination address",
            # In its JSON.
            "t_first": "first seen",
            "t_last": "last seen",
            "src4_addr": "source address",
            "dst4_addr": "destination address",
            "src6_addr": "source address",
            "dst6_addr": "destination address",
            "ip4_router": "exporter",
            "ip6_router": "exporter",
        },
        common_headings={"fwd": "forwarding status", "first": "first seen", "last": "last seen"},
        signs=("ibyt", "export_sysid"),
        for_as_numbers="add -o 'csv:%ts,%td,%sas,%das,%pas,%nas,%ra,%in,%out,%dir,%sa,%da,%sp,%dp,%pr,%ibyt,%obyt'"
        " since version 1.7.5, or -o csv before that",
    ),
    Tool(
        "NetFlow",
        {
            "dOctets": "forward bytes",
            "IN_BYTES": "forward bytes",
            "OUT_BYTES": "out bytes",
            "IN_PERMANENT_BYTES": "cumulative bytes",
            "L4_SRC_PORT": "source port",
            "L4_DST_PORT": "destination port",
        },
    ),
    Tool(
        "IPFIX",
        {
            "octetDeltaCount": "forward bytes",
            "reverseOctetDeltaCount": "reverse bytes",
            "octetTotalCount": "cumulative bytes",
            "reverseOctetTotalCount": "cumulative reverse bytes",
            "initiatorOctets": "forward bytes",
            "responderOctets": "reverse bytes",
            "sourceTransportPort": "source port",
            "destinationTransportPort": "destination port",
            "protocolIdentifier": "protocol",
            "bgpPrevAdjacentAsNumber": "source peer AS",
            "bgpNextAdjacentAsNumber": "destination peer AS",
        },
    ),
    Tool(
        "SNMP, as in LibreNMS and Observium",
        {
            "ifSpeed": "32-bit speed (bit/s)",
            "ifHighSpeed": "speed (Mbit/s)",
            "ifOperStatus": "SNMP status",
            "ifAdminStatus": "SNMP status",
            "sysName": "device",
        },
    ),
    Tool(
        "NetBox",
        {},
        common_headings={
            "Commit Rate": "commit rate (kbit/s)",
            "Port Speed": "speed (kbit/s)",
            "side_a_name": "side A interface",
            "side_b_name": "side B interface",
        },
        signs=("Circuit ID", "cid", "side_a_device"),
    ),
    Tool(
        "pyNTM",
        {"node_object_name": "from", "remote_node_object_name": "to"},
        common_headings={"name": "from interface"},
        signs=("node_object_name",),
    ),
    Tool("Internet Topology Zoo", {"LinkSpeedRaw": "raw speed (bit/s)"}),
)
(NFDUMP,) = (tool for tool in TOOLS if tool.name == "nfdump")


def key_of(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading[:200].casefold())


def plain_headings(headings: list[str]) -> list[str | None]:
    """For each of a file's headings, if it is some tool's own.

    >>> plain_headings(["SAS", "Commit Rate"]), plain_headings(["Commit Rate", "Circuit ID"])
    (['source AS', None], ['commit rate (kbit/s)', None])
    """
    keys = list(map(key_of, headings))
    known: dict[str, str] = {}
    for tool in TOOLS:
        known |= tool.translations(set(keys))
    return list(map(known.get, keys))


def likeliest_tool(headings: Iterable[str]) -> Tool | None:
    keys = set(map(key_of, headings))
    matches = [len(keys & tool.translations(keys).keys()) for tool in TOOLS]
    return TOOLS[matches.index(max(matches))] if max(matches) >= 2 else None
