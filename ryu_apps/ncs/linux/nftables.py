"""The nftables table that counts an operator's traffic. It gives no verdicts, and so changes no packet's fate."""

from collections.abc import Iterator, Mapping, Sequence
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

from bpr.model.cidr import Cidr

TABLE = "inet bpr"
FAMILIES = {4: ("ip", IPv4Address), 6: ("ip6", IPv6Address)}


TO_PEER, TO_INTERFACE = -2, -1
"""The last two columns of an exit's row: all that it is offered, and all that its interface is. Targets come first."""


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


def cell_of(counter: str) -> tuple[int, int]:
    """The row and the column, from a counter's name."""
    _, row, column = counter.split("_")
    return int(row), int(column)


def ranges(targets: Mapping[Cidr, int]) -> Iterator[tuple[int, int, int]]:
    """The first address, the last and the target, as by the longest match. nftables takes no ranges that overlap.

    >>> from ipaddress import ip_network
    >>> list(ranges({ip_network("0.0.0.0/28"): 7, ip_network("0.0.0.4/30"): 8}))
    [(0, 3, 7), (4, 7, 8), (8, 15, 7)]
    """
    spans = sorted((int(prefix[0]), -int(prefix[-1]), target) for prefix, target in targets.items())
    enclosing: list[tuple[int, int]] = []  # The last address and the target of each open prefix, the widest first.
    position = 0
    for first, negated_last, target in [*spans, (2**128, 0, -1)]:  # The last one only closes the others.
        while enclosing and position < first:
            last, owner = enclosing[-1]
            if position <= last:
                yield position, min(last, first - 1), owner
                position = min(last + 1, first)
            if position > last:
                enclosing.pop()
        enclosing.append((-negated_last, target))
        position = first


def ruleset(targets: Mapping[Cidr, int], exits: Mapping[int, Exit], intra_as: Sequence[str], entry_row: int) -> str:
    """A row of counters for each exit, and one for what enters from outside the cluster. It replaces an older table."""
    clusters_own = dict.fromkeys([*(exit_.interface for exit_ in exits.values()), *intra_as])
    entering = " ".join(f'iifname != "{interface}"' for interface in clusters_own)
    columns = [*sorted(set(targets.values())), TO_PEER, TO_INTERFACE]
    lines = [f"table {TABLE}", f"delete table {TABLE}", f"table {TABLE} {{"]
    lines += [f"counter bytes_{row}_{column} {{ }}" for row in (*exits, entry_row) for column in columns]
    lines += ["chain count {", "type filter hook forward priority 1000;"]  # After the operator's firewall.
    for row, exit_ in exits.items():
        lines.append(f'oifname "{exit_.interface}" counter name "bytes_{row}_{TO_INTERFACE}"')
    for version, (protocol, address) in FAMILIES.items():
        matches = {row: match for row, exit_ in exits.items() if (match := exit_.match(version))}
        lines += [f'{match} counter name "bytes_{row}_{TO_PEER}"' for row, match in matches.items()]
        spans = list(ranges({prefix: target for prefix, target in targets.items() if prefix.version == version}))
        for row, match in (matches | {entry_row: entering}).items() if spans else ():
            entries = (f'{address(first)}-{address(last)}: "bytes_{row}_{target}"' for first, last, target in spans)
            lines.append(f"{match} counter name {protocol} daddr map {{ {', '.join(entries)} }}")
    return "\n".join([*lines, "}", "}"])
