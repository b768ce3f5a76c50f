"""Reads a link's measured load or its other traffic: one value or one each way, as a rate or as a percentage."""

import re
from typing import NamedTuple

from topologies.importers.graph.attributes import AttributeTable, is_missing
from topologies.importers.graph.drawing import attribute_advice
from topologies.importers.graph.speeds import speed_unit
from topologies.parsing.units import format_rate
from topologies.tables.data_units import Unit
from topologies.tables.headings import MULTIPLIER, Like, Role
from topologies.tables.numbers import Notation, split_quantity

PERCENT = Unit("percent of the speed", 0.01, is_rate=False)
FRACTION = Unit("fractions of the speed", 1.0, is_rate=False)
SHARE_UNITS = {"%": PERCENT, "percent": PERCENT, "pct": PERCENT, "fraction": FRACTION}
MOST_MEASURED = 1.1  # Of the speed. Counters that are read a little late show a little too much.

# Patterns for a heading's words. In and out are as the link's first end sees them.
THERE = "(?:out|outbound|outgoing|output|egress|tx|sent|forward|fwd|there|a ?(?:to ?|2)?[bz]|from to)"
BACK = "(?:in|inbound|incoming|input|ingress|rx|received|reverse|rev|back|backward|return|[bz] ?(?:to ?|2)?a|to from)"
DETAIL = r"(?:link|measured|observed|actual|current|avg|average|mean|peak|max|busy ?hour|p?95(?:th)?|percentile|snmp)"
IN_PERCENT = "(?:%|percent|pct)"
UTILISATION = "util(?:i[sz]ation|i[sz]ed)?"
ANY_UNIT = ("", "rate", "unclear")


class LoadKind(NamedTuple):
    role: str
    """For both directions, or for the one from the first end. The other direction's role ends in -back."""
    noun: str
    """A pattern for its name."""
    noun_in_lists: str
    """Vaguer ones, which in a graph could as well be a centrality or a demand."""


MEASURED_LOAD = LoadKind(
    "measured-load",
    f"measured ?(?:load|traffic|rate)|{UTILISATION}",
    "load|traffic|usage|used(?: ?(?:bandwidth|capacity))?|(?:bandwidth|capacity) ?(?:used|usage)|throughput|measured",
)
OTHER_TRAFFIC = LoadKind("other-traffic", "(?:other|background) ?(?:traffic|load)", "other|background")
ANY_LOAD: Role = tuple(Like(f"{kind.noun}|{kind.noun_in_lists}", ANY_UNIT) for kind in (MEASURED_LOAD, OTHER_TRAFFIC))


def load_unit(text: str) -> Unit:
    """Raises ValueError with a remedy."""
    return SHARE_UNITS.get(text.strip().lower()) or speed_unit(text)


def load_columns(table: AttributeTable, kind: LoadKind, is_list: bool) -> tuple[int | None, int | None]:
    """There and back. A column with no direction is both. Raises ValueError with a remedy."""
    columns = table.columns
    back_role = f"{kind.role}-back"
    is_chosen = kind.role in columns.chosen
    if is_chosen and not columns.candidates(kind.role, ()):  # The user said 'none'.
        return None, None
    noun = f"(?:{kind.noun}|{kind.noun_in_lists})" if is_list else f"(?:{kind.noun})"
    # "Out (Mbit/s)" needs no noun.
    without_noun = is_list and kind == MEASURED_LOAD
    one_way, either_way = _headed(noun, THERE, without_noun), _headed(noun, "", False)

    there = columns.take(kind.role, one_way)
    # A heading loses the "in" before its unit, so the opposite of traffic_out_mbps seems to have no direction.
    inward = [column for column in columns.candidates(back_role, either_way) if _says_in(table.name(column))]
    back = columns.take(back_role, _headed(noun, BACK, without_noun))
    if back is None and there is not None and inward and not is_chosen:
        back = inward[0]
        columns.taken.add(back)
    if there is None:
        there = columns.take(kind.role, either_way)
    if there is None and back is not None and re.search(f"in {IN_PERCENT}$", columns.headings[back].words):
        return back, back  # With no opposite, "load in %" has no direction.
    if there is not None and back is None and not any(like.fits(columns.headings[there]) for like in one_way):
        return there, there
    return there, back


def _headed(noun: str, direction: str, without_noun: bool) -> Role:
    details = f"(?:(?:{DETAIL}|{IN_PERCENT}|in {IN_PERCENT}) ?)*"
    orders = f"{noun} ?{details}{direction}|{direction} ?{details}{noun}"
    role = [Like(f"{details}(?:{orders}) ?{details}", ANY_UNIT)]
    if without_noun:
        role += [Like(f"{details}{direction} ?{details}", ("rate",)), Like(f"{details}{direction} {IN_PERCENT}")]
    return tuple(role)


def _says_in(heading: str) -> bool:
    return "in" in re.findall("[a-z]+", heading.lower())


class LoadColumn:
    """A cell's own unit comes first, then its heading's, and then the user's."""

    def __init__(self, table: AttributeTable, column: int, kind: LoadKind, unit: str | None, point: bool) -> None:
        """`point` says whether 1.500 is one and a half if no other cell shows."""
        self.cells = table.values(column)
        self.units_used: dict[str, None] = {}
        self._name = table.name(column)
        self._heading = table.columns.headings[column]
        self._kind = kind
        self._given_unit = unit
        self._notation = Notation(map(_without_percent, self.cells), point)
        self._or_ignore = f"{attribute_advice(kind.role, 'none')} to ignore the column"
        self._usual_unit: Unit | None = None

    def rate(self, row: int, speed: float | None) -> float | None:
        """Raises ValueError with a remedy."""
        cell = self.cells[row]
        if is_missing(cell):
            return None
        try:
            number, own_unit = self._notation.quantity(_without_percent(cell), "a load. Write it like 40Gbps or 40%")
            unit = PERCENT if cell.endswith("%") else load_unit(own_unit) if own_unit else None
            if not number:
                return 0.0
            unit = unit or self._unit_of_bare_numbers(cell)
            self.units_used[unit.name] = None
            return self._as_rate(cell, number, unit, speed)
        except ValueError as error:
            raise ValueError(f"under {self._name!r}, {error}. {self._or_ignore}") from None

    def _as_rate(self, cell: str, number: float, unit: Unit, speed: float | None) -> float:
        if not unit.is_rate and not speed:
            raise ValueError(f"{cell!r} is a share of the link's speed, and it has none. Give it one, or write a rate")
        rate = number * unit.bytes * (speed if speed and not unit.is_rate else 1)
        if self._kind == MEASURED_LOAD and speed and rate > MOST_MEASURED * speed:
            too_much = f"{format_rate(rate)}, and the link's speed only {format_rate(speed)}"
            raise ValueError(f"{cell!r} is {too_much}. Correct one of them, or the unit")
        return rate

    def _unit_of_bare_numbers(self, cell: str) -> Unit:
        self._usual_unit = self._usual_unit or self._stated_unit()
        if not self._usual_unit:
            raise ValueError(f"{cell!r} has no sure unit. Add --load-unit fraction, or percent, or a rate like Mbps")
        return self._usual_unit

    def _stated_unit(self) -> Unit | None:
        heading = self._heading
        if heading.kind == "rate" and not MULTIPLIER.search(heading.text):
            return speed_unit(heading.unit_text)
        if self._given_unit:
            return load_unit(self._given_unit)
        if heading.unit_text or not re.search(f"{IN_PERCENT}|{UTILISATION}", heading.words):
            return None
        # A workbook holds 0.4 in a cell that shows 40%, so small numbers could be either.
        bare = [parts[0] for parts in map(split_quantity, self.cells) if parts and not parts[1]]
        are_small = all(re.fullmatch(r"0?[.,]\d*|0|1|1[.,]0\d*|.*[eE]-\d+", digits) for digits in bare)
        return None if are_small else PERCENT


def _without_percent(cell: str) -> str:
    return cell.removesuffix("%").strip()
