"""A graph as a file has it, before its attributes are given a meaning."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from topologies.errors import InputError
from topologies.model.schema import MAX_LINKS
from topologies.parsing.wording import assignment, counted
from topologies.tables import Table

Attributes: TypeAlias = dict[str, str]
ROLES = (
    *("from", "to", "from-as", "to-as", "from-interface", "to-interface"),
    *("speed", "unit", "delay", "metric", "risks", "exchange", "status"),
    *("measured-load", "measured-load-back", "other-traffic", "other-traffic-back"),
    *("label", "latitude", "longitude", "as"),
)
MAX_EDGES = 50_000  # Enough for both directions of every link, and for some that are left out.
NAMES_AN_AS = re.compile(r"(AS ?\d+(?:\.\d+)?)\b.*", re.IGNORECASE)


@dataclass(frozen=True)
class GraphOptions:
    """What a user can say about a network's file, where the file itself leaves it open."""

    attributes: Mapping[str, str] = field(default_factory=dict)
    """The attribute or column for any of ROLES."""
    speed_unit: str | None = None
    delay_unit: str | None = None
    directed: bool | None = None
    load_unit: str | None = None
    capacity: float | None = None
    """For the links whose speed is too fast for its field."""

    def is_directed(self, edge: "DrawnEdge") -> bool:
        return edge.directed if self.directed is None else self.directed


def attribute_advice(role: str, name: str) -> str:
    return f"Add {assignment('--attribute', role, name)}"


def too_many_edges(source: str, line: int | None) -> InputError:
    problem = f"it passes the limit of {MAX_EDGES:,} rows or edges, as a scenario has at most {MAX_LINKS:,} links"
    return InputError.at(source, line, f"{problem}. Use a part of the network.")


class DrawnEdge(NamedTuple):
    a: str
    b: str
    attributes: Attributes
    directed: bool = False
    line: int | None = None
    interfaces: tuple[tuple[str, ...], ...] = ((), ())
    """At each end: the names and the index of its interface."""


@dataclass
class Drawing:
    source: str
    name: str
    nodes: dict[str, Attributes]
    """By id."""
    edges: list[DrawnEdge]
    notes: list[str] = field(default_factory=list)
    decimal_point: bool = True
    is_table: bool = False
    """Then the attributes are columns, whose headings a user knows by their exact spelling."""
    traffic: Table | None = None
    """Another table of the same file."""


def attributes_of(items: Iterable[tuple[str, Any]]) -> Attributes:
    """Those that have one plain value, as text."""
    plain = ((key, value) for key, value in items if value is not None and not isinstance(value, dict | list | tuple))
    return {str(key).strip(): str(value).strip() for key, value in plain}


def value_of(attributes: Attributes, *names: str) -> str:
    """That of the first of these names to have one, in any letter case."""
    folded = {key.lower(): value for key, value in attributes.items()}
    return next((folded[name] for name in names if folded.get(name)), "")


def dissolve_groups(drawing: Drawing, group_of: dict[str, str]) -> None:
    """A group is a frame round some nodes. One that stands for an AS hands its number down to them."""
    groups = set(group_of.values()) & drawing.nodes.keys()
    for node in group_of.keys() - groups:
        attributes = drawing.nodes[node]
        seen: set[str] = set()
        while (node := group_of.get(node, "")) in groups - seen:  # From the innermost group outward.
            seen.add(node)
            label = value_of(drawing.nodes[node], "label", "name")
            spelt = NAMES_AN_AS.fullmatch(label)
            asn = value_of(drawing.nodes[node], "asn") or (spelt[1] if spelt else "")
            if asn and not value_of(attributes, "asn"):
                attributes["asn"] = asn
            elif label and not asn:
                attributes.setdefault("group", label)
    with_edges = {end for edge in drawing.edges for end in (edge.a, edge.b)}
    for group in groups - with_edges:
        del drawing.nodes[group]
    if groups:
        advice = attribute_advice("as", "group")
        drawing.notes.append(f"Took the nodes out of {counted(len(groups), 'group')}. {advice} to make each an AS.")
    if linked := groups & with_edges:
        drawing.notes.append(f"Kept {counted(len(linked), 'group')} as a node too, since an edge ends there.")
