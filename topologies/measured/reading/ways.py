"""Which way a row's traffic goes. It may have a second amount for the way back, or a word that turns it round."""

import re
from collections.abc import Iterable, Iterator

from topologies.measured.options import TrafficOptions
from topologies.measured.reading.amounts import Amounts
from topologies.measured.reading.columns import EITHER_WAY, OUT
from topologies.measured.reading.layout import Layout
from topologies.parsing.wording import WARNING, quoted
from topologies.tables import Row, Table
from topologies.tables.numbers import split_quantity

ALONG = re.compile(r"|out(?:bound|going|put)?|egress|tx|sent|forward|fwd|->|→|a ?(?:to|->|>|2|-)? ?[bz]", re.IGNORECASE)
AGAINST = re.compile(
    r"in(?:bound|coming|put)?|ingress|rx|received|rev(?:erse)?|back(?:ward)?|return|<-|←|[bz] ?(?:to|->|>|2|-)? ?a",
    re.IGNORECASE,
)
BOTH = re.compile(r"both(?: ways)?|bi-?dir\w*|two[- ]way|duplex|<->|↔", re.IGNORECASE)


class RowWays:
    """Raises ValueError with a remedy."""

    def __init__(self, table: Table, heading: Row, layout: Layout, sample: list[Row], options: TrafficOptions) -> None:
        self._layout = layout
        self._sample = sample
        self._options = options
        self.notes: list[str] = []
        self._settle_second_amounts()
        self._turns_rows = self._settle_direction()

        def reader(column: int) -> Amounts:
            cells = (row.cell(column) for row in sample)
            return Amounts(table, heading.line, layout.columns.headings[column], cells, options)

        self._forward = reader(layout.amount)
        self._reverse = None if layout.reverse is None else reader(layout.reverse)

    def each_way(self, rows: Iterable[tuple[int, list[str]]]) -> Iterator[tuple[int, list[str], float, bool]]:
        """Each row with each of its amounts, and whether that is turned: from the second end to the first."""
        layout = self._layout
        for line, cells in rows:
            unit = "" if layout.unit is None else cells[layout.unit].strip()
            amount = self._forward.read(cells[layout.amount].strip(), unit)
            if self._turns_rows and layout.direction is not None:
                yield from ((line, cells, amount, turn) for turn in self._turns(cells[layout.direction].strip()))
                continue
            yield line, cells, amount, False
            if self._reverse and layout.reverse is not None and cells[layout.reverse] != "0":
                yield line, cells, self._reverse.read(cells[layout.reverse].strip(), unit), True

    def amounts(self) -> Amounts:
        """Once all rows are read: a reader that shows their units."""
        used = [reader for reader in (self._forward, self._reverse) if reader and reader.has_any]
        if len({reader.are_rates for reader in used}) > 1:
            raise ValueError(f"one direction is a rate and the other a volume. {self._none('reverse')} to keep one")
        return used[0] if used else self._forward

    def taken(self) -> list[str]:
        layout = self._layout
        phrases = []
        if layout.reverse is not None:
            phrases.append(f"{layout.heading(layout.reverse)!r} as the traffic back to the source")
        if layout.direction is not None:
            meaning = "the way that it goes" if self._turns_rows else "where the router counted it"
            phrases.append(f"{layout.heading(layout.direction)!r} as {meaning}")
        return phrases

    def _none(self, role: str) -> str:
        return self._options.column_advice(role, "none")

    def _numbers(self, column: int) -> list[str]:
        """By sampled row: the digits, or '' for a zero."""
        quantities = (split_quantity(row.cell(column)) for row in self._sample)
        return [parts[0] if parts and re.search("[1-9]", parts[0]) else "" for parts in quantities]

    def _settle_second_amounts(self) -> None:
        layout, options = self._layout, self._options
        if layout.reverse is not None:
            if "reverse" not in options.columns and OUT.fits(layout.columns.headings[layout.reverse]):
                self._doubt_out_bytes(layout.reverse)
            return
        others = [column for column in layout.columns.candidates("reverse", EITHER_WAY) if any(self._numbers(column))]
        if not others:
            return
        first, second = layout.columns.texts([layout.amount, *others][-2:])
        problem = f"{second!r} could count traffic in the other direction"
        both = options.column_advice("rate", first, reverse=second)
        if "rate" in options.columns:
            self.notes.append(f"{WARNING}{problem}, and was not used. {both} if it does.")
        else:
            remedy = f"{both} if it goes from the destination to the source. {self._none('reverse')} to ignore it"
            options.ask(problem, remedy, self.notes)

    def _doubt_out_bytes(self, column: int) -> None:
        """In NetFlow version 9 they can also be the flow's own bytes, as they left the router."""
        layout, options = self._layout, self._options
        with_out = [row for row in zip(self._numbers(layout.amount), self._numbers(column), strict=True) if row[1]]
        if not with_out or any(forward not in ("", out) for forward, out in with_out):
            return
        name = layout.heading(column)
        as_own = self._none("reverse") if with_out[0][0] else options.column_advice("rate", name)
        remedy = f"{options.column_advice('reverse', name)} if it goes back to the source. {as_own} if it does not"
        options.ask(f"{name!r} could count the replies, or the same traffic as it left", remedy, self.notes)
        layout.reverse = None

    def _settle_direction(self) -> bool:
        """Whether it turns rows round. In a collector's export, it only says at which interface a flow was counted."""
        layout, options = self._layout, self._options
        if layout.direction is None or layout.is_a_collectors:
            return False
        if "direction" in options.columns:
            return True
        name = layout.heading(layout.direction)
        words = [(row.cell(layout.sender), row.cell(layout.direction)) for row in self._sample]
        layout.direction = None
        unclear = [word for _, word in words if not ALONG.fullmatch(word)]
        problem = f"{name!r} is {quoted(unclear, most=5)} in some rows"
        turn = f"{options.column_advice('direction', name)} if those run the other way, or both ways"
        inward = {sender for sender, word in words if AGAINST.fullmatch(word)}
        if any(BOTH.fullmatch(word) or (word and ALONG.fullmatch(word) and sender in inward) for sender, word in words):
            options.ask(problem, f"{turn}. {self._none('direction')} if every row runs as written", self.notes)
        elif unclear:
            self.notes.append(f"{WARNING}{problem}, which were taken to run as written. {turn}.")
        return False

    def _turns(self, word: str) -> tuple[bool, ...]:
        for pattern, turns in ((ALONG, (False,)), (AGAINST, (True,)), (BOTH, (False, True))):
            if pattern.fullmatch(word):
                return turns
        raise ValueError(
            f"{word[:40]!r} is not a direction. Write out, in or both. {self._none('direction')} to ignore it"
        )
