"""Whose an address or a route is, by its longest match among the cluster's prefixes."""

import socket
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Mapping
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

from bpr.model.cidr import Cidr

FAMILIES = {4: ("ip", IPv4Address), 6: ("ip6", IPv6Address)}
BITS = {4: 32, 6: 128}


class Span(NamedTuple):
    """A range of addresses."""

    version: int
    first: int
    last: int

    @property
    def first_address(self) -> str:
        _, address = FAMILIES[self.version]
        return str(address(self.first))

    def __str__(self) -> str:
        _, address = FAMILIES[self.version]
        return f"{address(self.first)}-{address(self.last)}"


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


def spans_by_owner(owners: Mapping[Cidr, int]) -> dict[int, list[Span]]:
    """The addresses whose longest match is a prefix of each."""
    found: dict[int, list[Span]] = {}
    for version in FAMILIES:
        of_version = {prefix: owner for prefix, owner in owners.items() if prefix.version == version}
        for first, last, owner in ranges(of_version):
            found.setdefault(owner, []).append(Span(version, first, last))
    return found


class Owners:
    """It takes addresses as text, and is quick enough for every flow record and for a full table of routes."""

    def __init__(self, owners: Mapping[Cidr, int]) -> None:
        by_version = {version: {p: owner for p, owner in owners.items() if p.version == version} for version in BITS}
        self._ranges = {version: list(ranges(own)) for version, own in by_version.items()}
        self._firsts = {version: [first for first, _, _ in own] for version, own in self._ranges.items()}
        self._owner: dict[tuple[int, int, int], int] = {
            (p.version, int(p.network_address), p.prefixlen): owner for p, owner in owners.items()
        }
        self._in_order = sorted(self._owner)
        self._lengths = {
            version: sorted({prefix.prefixlen for prefix in own}, reverse=True) for version, own in by_version.items()
        }

    def of(self, address: str) -> int | None:
        """Raises OSError if it is no address."""
        version, number = _parsed(address)
        before = bisect_right(self._firsts[version], number) - 1
        if before < 0:
            return None
        _, last, owner = self._ranges[version][before]
        return owner if number <= last else None

    def around(self, prefix: str) -> tuple[int | None, frozenset[int]]:
        """The owner of the prefix, and the owners of those inside it.

        >>> from bpr.model.cidr import parse_prefix
        >>> owners = Owners({parse_prefix("192.0.2.0/24"): 1, parse_prefix("192.0.2.64/26"): 2})
        >>> owners.around("192.0.2.0/25"), owners.around("192.0.0.0/16"), owners.of("192.0.2.65")
        ((1, frozenset({2})), (None, frozenset({1, 2})), 2)
        """
        address, _, digits = prefix.partition("/")
        version, first = _parsed(address)
        bits = BITS[version]
        length = int(digits or bits)
        owner = None
        for shorter in self._lengths[version]:
            key = version, first >> bits - shorter << bits - shorter, shorter
            if shorter <= length and (owner := self._owner.get(key)) is not None:
                break
        start = bisect_right(self._in_order, (version, first, length))
        end = bisect_left(self._in_order, (version, first + (1 << bits - length), 0))
        return owner, frozenset(map(self._owner.__getitem__, self._in_order[start:end]))


def _parsed(address: str) -> tuple[int, int]:
    version, family = (6, socket.AF_INET6) if ":" in address else (4, socket.AF_INET)
    return version, int.from_bytes(socket.inet_pton(family, address))
