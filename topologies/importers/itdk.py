"""CAIDA's Internet Topology Data Kit: the real routers and links between peers."""

from collections.abc import Iterator
from itertools import combinations
from pathlib import Path

import numpy as np

from bpr.network import Place
from topologies.errors import InputError
from topologies.importers.lines import malformed, records

MAX_NODE = 200_000_000
MAX_LINKS_PER_PEERING = 16

Peerings = dict[tuple[int, int], list[tuple[int, int]]]
"""By pair of AS numbers: the pairs of routers that join them."""


def _node(word: str) -> int:
    """The number in N7, N7: or N7:192.0.2.1."""
    number = int(word[1:].partition(":")[0])
    if word[0] not in "Nn" or not 0 <= number < MAX_NODE:
        raise ValueError
    return number


def owners(path: Path, wanted: set[int]) -> np.ndarray:
    """Each router's AS number, or 0. An array takes 4 bytes a router, and only for the pages that are touched."""
    owner = np.zeros(MAX_NODE, dtype=np.uint32)
    for number, line in records(path):
        try:
            _, node, system, *_ = line.split()
            if int(system) in wanted:
                owner[_node(node)] = int(system)
        except ValueError:
            raise malformed(path, number, line, f"'node.AS N1 64500 method', with N below {MAX_NODE:,}") from None
    return owner


def _geo(path: Path) -> Iterator[tuple[int, int, list[str]]]:
    for number, line in records(path):
        head, _, rest = line.partition(":")
        try:
            fields = rest.lstrip(" ").removeprefix("\t").split("\t")
            if len(fields) < 6:
                raise ValueError
            yield number, _node(head.split()[1]), fields
        except (ValueError, IndexError):
            raise malformed(path, number, line, "'node.geo N1:' and six fields separated by tabs") from None


def in_region(path: Path, region: str) -> np.ndarray:
    """Flags the routers in a continent (EU), or in countries (country:DE,FR)."""
    column = int(region.lower().startswith("country:"))
    codes = {code.strip().upper() for code in region.rpartition(":")[2].split(",")}
    inside = np.zeros(MAX_NODE, dtype=bool)
    for _, node, fields in _geo(path):
        if fields[column].strip().upper() in codes:
            inside[node] = True
    return inside


def places(path: Path, routers: set[int]) -> dict[int, Place]:
    found = {}
    for number, node, fields in _geo(path):
        if node in routers and fields[4].strip() and fields[5].strip():
            try:
                found[node] = north, east = float(fields[4].replace(",", ".")), float(fields[5].replace(",", "."))
                if not (abs(north) <= 90 and abs(east) <= 180):
                    raise ValueError
            except ValueError:
                raise InputError.at(
                    path, number, "these are not a latitude and a longitude. Correct the line."
                ) from None
    return found


def peer_links(
    path: Path, owner: np.ndarray, inside: np.ndarray | None, peers: set[tuple[int, int]]
) -> tuple[Peerings, int]:
    """Returns the links between peers, and how many were over the limit for their peering."""
    found: Peerings = {}
    surplus = 0
    for number, line in records(path):
        try:
            nodes = [_node(word) for word in line.split()[2:]]
            if not nodes:
                raise ValueError
        except ValueError:
            raise malformed(path, number, line, "'link L7: N1:192.0.2.1 N2'") from None
        # On a shared medium, one router stands for each AS.
        present = {owner.item(node): node for node in reversed(nodes) if inside is None or inside.item(node)}
        present.pop(0, None)
        for pair in combinations(sorted(present), 2):
            if pair in peers:
                if len(links := found.setdefault(pair, [])) < MAX_LINKS_PER_PEERING:
                    links.append((present[pair[0]], present[pair[1]]))
                else:
                    surplus += 1
    return found, surplus
