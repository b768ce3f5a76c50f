"""The `ip rule`s with which the kernel takes the longest match over its main table and the rules' tables together.

For each length of prefix that a rule can have, from the longest down, the kernel asks main for a longer match, and
then the rules' tables for one of that length. So any more specific route wins at once, whoever made it, and nothing
has to be copied. With empty tables, every answer is main's. They come last before main's own rule, so the operator's
policy routing and VRFs go first.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

from bpr.model.cidr import Cidr
from bpr.model.marks import MAX_MARK
from ryu_apps.ncs.linux_config import DETOUR_TABLE, RULE_TABLE

MAIN_TABLE, MAIN_PRIORITY = 254, 32766
PRIORITY = MAIN_PRIORITY - 1
PROTOCOL = 177  # Tells them from the operator's.

DETOURED, DETOURED_MASK = 0xB1000000, 0xFF000000
"""The fwmark of a packet that is to take a detour."""
MAIN_ONLY = 0xB2000000
"""The fwmark with which `ip route get` gives the route that a packet would take without any rule."""


def fwmark_for(mark: int) -> int:
    """It also holds the DSCP value that the packet is to get."""
    return DETOURED | mark << 16


FWMARKS = [MAIN_ONLY, *map(fwmark_for, range(MAX_MARK + 1))]


class IpRule(NamedTuple):
    table: int | None
    """None skips to main's own rule."""
    longer_than: int | None = None
    fwmark: int | None = None
    iif: str | None = None

    @classmethod
    def listed(cls, entry: dict[str, Any]) -> "IpRule":
        """From `ip -Numeric -json rule`."""
        table = int(entry["table"]) if "table" in entry else None
        fwmark = int(entry["fwmark"], 0) if "fwmark" in entry else None
        return cls(table, entry.get("suppress_prefixlen"), fwmark, entry.get("iif"))

    def __str__(self) -> str:
        words = [f"rule add priority {PRIORITY} protocol {PROTOCOL}"]
        if self.iif:
            words.append(f"iif {self.iif}")
        if self.fwmark:
            words.append(f"fwmark {self.fwmark:#x}/{DETOURED_MASK:#x}")
        if self.table is None:
            return " ".join([*words, f"goto {MAIN_PRIORITY}"])
        table = "main" if self.table == MAIN_TABLE else self.table
        return " ".join([*words, f"table {table} suppress_prefixlength {self.longer_than}"])


def wanted(prefixes: Iterable[Cidr], version: int, inner_interfaces: Iterable[str]) -> list[IpRule]:
    """In order, for rules on these prefixes."""
    rules = []
    for length in sorted({prefix.prefixlen for prefix in prefixes if prefix.version == version}, reverse=True):
        rules.append(IpRule(MAIN_TABLE, longer_than=length))
        rules.append(IpRule(RULE_TABLE, longer_than=length - 1))
        rules.append(IpRule(DETOUR_TABLE, longer_than=length - 1, fwmark=DETOURED))
    # A rule acts where a packet enters the AS, and not on what another of its routers has sent on.
    passing_by = [IpRule(None, iif=interface) for interface in dict.fromkeys(inner_interfaces)]
    return [IpRule(None, fwmark=MAIN_ONLY), *passing_by, *rules] if rules else []


def is_ours(entry: dict[str, Any]) -> bool:
    """Any that leads to the rules' tables counts, as one from an older snippet does."""
    return entry.get("protocol") == str(PROTOCOL) or IpRule.listed(entry).table in (RULE_TABLE, DETOUR_TABLE)


def are_as_wanted(listing: list[dict[str, Any]], rules: list[IpRule]) -> bool:
    found = [(entry["priority"], IpRule.listed(entry)) for entry in listing if is_ours(entry)]
    return found == [(PRIORITY, rule) for rule in rules]
