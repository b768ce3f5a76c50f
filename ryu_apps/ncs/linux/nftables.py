"""The nftables table that counts an operator's traffic. It gives no verdicts, and so changes no packet's fate."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from bpr.model.cidr import Cidr
from ryu_apps.ncs.owners import FAMILIES, Span, ranges

TABLE = "bpr"
COUNTER = "bytes_{:04}_{:07}"
ROW, COLUMN = slice(6, 10), slice(11, 18)
"""Where they are in a counter's name."""

LEAVING, TO_PEER, TO_INTERFACE = EXTRA_COLUMNS = range(-3, 0)
"""The last columns of an exit's row, after the targets': all that its interface is offered, with the router's own
packets; all that is forwarded to its peer; and all that is forwarded to its interface."""


class Exit(NamedTuple):
    interface: str
    next_hops: Mapping[int, object] | None = None
    """By IP version, where they have to tell it from other peers on the interface."""

    def match(self, version: int) -> str | None:
        """For its packets of one IP version, if it can have any."""
        leaving = f'meta nfproto ipv{version} oifname "{self.interface}"'
        if self.next_hops is None:
            return leaving
        protocol, _ = FAMILIES[version]
        return f"{leaving} rt {protocol} nexthop {self.next_hops[version]}" if self.next_hops[version] else None


class Rows(NamedTuple):
    """What one router's rows of counters tell apart."""

    targets: Mapping[Cidr, int]
    """Each prefix's column."""
    at_exits: Mapping[Cidr, int]
    """The same for the exits' rows, which may count only by AS."""
    entering: int
    """The row for what enters from outside the cluster."""
    leaving: int | None
    """If the exits count only by AS: the row for what leaves by any of them."""


def _counter(row: int, column: int) -> str:
    return COUNTER.format(row, column + len(EXTRA_COLUMNS))  # A name has no room for a sign.


def ruleset(rows: Rows, exits: Mapping[int, Exit], intra_as: Sequence[str]) -> str:
    """For one router, whose `exits` are by row. It replaces an older table."""
    clusters_own = dict.fromkeys([*(exit_.interface for exit_ in exits.values()), *intra_as])
    entering = " ".join(f'iifname != "{interface}"' for interface in clusters_own)
    columns_of = dict.fromkeys(exits, rows.at_exits) | {rows.entering: rows.targets}
    columns_of |= {} if rows.leaving is None else {rows.leaving: rows.targets}

    def by_prefix(row: int, version: int, match: str = "") -> list[str]:
        protocol, _ = FAMILIES[version]
        own = {prefix: column for prefix, column in columns_of[row].items() if prefix.version == version}
        entries = [f'{Span(version, *ends)}: "{_counter(row, column)}"' for *ends, column in ranges(own)]
        return [f"{match} counter name {protocol} daddr map {{ {', '.join(entries)} }}"] if entries else []

    lines = [f"table inet {TABLE}", f"delete table inet {TABLE}", f"table inet {TABLE} {{"]
    for row, columns in columns_of.items():
        lines += [f"counter {_counter(row, column)} {{ }}" for column in (*set(columns.values()), *EXTRA_COLUMNS)]
    lines += ["chain on_interface {", "type filter hook postrouting priority 1000;"]
    lines += [f'oifname "{exit_.interface}" counter name "{_counter(row, LEAVING)}"' for row, exit_ in exits.items()]
    lines += ["}", "chain by_any_exit {"]
    if rows.leaving is not None:
        lines += [line for version in FAMILIES for line in by_prefix(rows.leaving, version)]
    lines += ["}", "chain count {", "type filter hook forward priority 1000;"]  # After the operator's firewall.
    for row, exit_ in exits.items():
        lines.append(f'oifname "{exit_.interface}" counter name "{_counter(row, TO_INTERFACE)}"')
    for version in FAMILIES:
        lines += by_prefix(rows.entering, version, entering)
        for row, exit_ in exits.items():
            if match := exit_.match(version):
                lines.append(f'{match} counter name "{_counter(row, TO_PEER)}" jump by_any_exit')
                lines += by_prefix(row, version, match)
    return "\n".join([*lines, "}", "}"])
