"""The columns that change what a row's traffic counts for: its sampling, its status, its flow and who counted it."""

import re
from array import array
from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from topologies.measured.options import TrafficOptions
from topologies.measured.reading.columns import ACTION, EXPORTER, FLOW_FIELDS, Layout
from topologies.measured.records import MAX_NAMES, Records, Vantage
from topologies.parsing.wording import WARNING, counted, percent, quoted
from topologies.tables import Row
from topologies.tables.numbers import NOTHING, Notation
from topologies.tables.status import STATUS, is_in_use

T = TypeVar("T")

ONE_IN = re.compile(r"1\s*(?::|/|in|out of)\s*", re.IGNORECASE)
A_NETWORK = re.compile("(?:net|prefix)$")
NO_ADDRESS_OR_PORT = ("", "0", "0.0.0.0", "::")  # What nfdump writes for a field that it has added up over.


class RowTraits:
    """Millions of rows have only a few different traits, so each combination is read once."""

    def __init__(self, layout: Layout, sample: list[Row], options: TrafficOptions) -> None:
        """Takes its columns from among those that are left. Raises ValueError with a remedy."""
        self._layout = layout
        self._options = options
        columns = layout.columns
        self.exporters = columns.take_every("exporter", EXPORTER)
        self._statuses = columns.take_every("status", STATUS + ACTION)
        self._directions = [] if layout.direction is None else [layout.direction]
        self._samplings = [] if layout.sampling is None or options.sampling else [layout.sampling]
        self._columns = [*self.exporters, *self._statuses, *self._directions, *self._samplings]
        self._traits_in = _cells_at(self._columns)
        self._positions: dict[tuple[str, ...], int] = {}
        self._of_row = array("i")

        fields = [columns.take_every("a flow's field", (like,)) if layout.is_export else [] for like in FLOW_FIELDS]
        addresses, other_addresses, ports, other_ports, protocols = fields
        self._flow_columns = [*addresses, *ports, *other_addresses, *other_ports, *protocols]
        turned = [*other_addresses, *other_ports, *addresses, *ports, *protocols]
        self._flow_in = _cells_at(self._flow_columns), _cells_at(turned)
        self._flow_keys = array("q")
        hosts = [
            [column for column in found if not A_NETWORK.search(columns.headings[column].words)] for found in fields
        ]
        self._tells_flows_apart = all(
            any(row.cell(column) not in NO_ADDRESS_OR_PORT for row in sample for column in found) for found in hosts[:4]
        )

    def add(self, cells: list[str], is_turned: bool) -> None:
        """Raises ValueError with a remedy."""
        if self._flow_columns:
            self._flow_keys.append(hash(self._flow_in[is_turned](cells)))
        if self._columns:
            traits = self._traits_in(cells)
            if traits not in self._positions:
                self._check(traits)
                self._positions[traits] = len(self._positions)
            self._of_row.append(self._positions[traits])

    def taken(self) -> list[str]:
        roles = {
            "the exporter": self.exporters,
            "the status": self._statuses,
            "what tells flows apart": sorted(self._flow_columns),
        }
        return [f"{self._quoted(found)} as {role}" for role, found in roles.items() if found]

    def applied_to(self, records: Records) -> Records:
        if self._flow_columns:
            records.flow_keys = np.asarray(self._flow_keys)
        records.counting = records.counting._replace(
            tells_flows_apart=self._tells_flows_apart,
            exporter_heading=" and ".join(self._layout.columns.texts(self.exporters)),
            direction_heading=" and ".join(self._layout.columns.texts(self._directions)),
        )
        if not self._positions:
            return records
        if self.exporters or self._directions:
            self._add_vantages(records)
        if self._samplings:
            self._scale_up(records)
        return self._in_use(records) if self._statuses else records

    def _check(self, traits: tuple[str, ...]) -> None:
        for cell in self._cells(traits, self._samplings):
            _one_in(cell)
        if len(self._positions) >= MAX_NAMES:
            raise ValueError(
                f"the file passes the limit of {MAX_NAMES:,} combinations of {self._quoted(self._columns)}"
            )

    def _cells(self, traits: tuple[str, ...], columns: list[int]) -> list[str]:
        return [traits[self._columns.index(column)].strip() for column in columns]

    def _by_row(self, value_of: Callable[[tuple[str, ...]], T]) -> NDArray[np.generic]:
        return np.array(list(map(value_of, self._positions)))[np.asarray(self._of_row)]

    def _quoted(self, columns: list[int]) -> str:
        return quoted(self._layout.columns.texts(columns))

    def _add_vantages(self, records: Records) -> None:
        vantages: dict[Vantage, int] = {}

        def position(traits: tuple[str, ...]) -> int:
            exporter, direction = (" ".join(self._cells(traits, found)) for found in (self.exporters, self._directions))
            return vantages.setdefault(Vantage(exporter.casefold(), direction.casefold()), len(vantages))

        records.vantage_of_row = self._by_row(position).astype(np.intc)
        records.vantages = list(vantages)

    def _scale_up(self, records: Records) -> None:
        factors = self._by_row(lambda traits: _one_in(*self._cells(traits, self._samplings))).astype(float)
        records.amounts = records.amounts * factors
        records.counting = records.counting._replace(is_sampled=bool(factors.max() > 1))
        spread = " to ".join(dict.fromkeys(f"{factor:g}" for factor in (factors.min(), factors.max())))
        records.notes.append(f"Multiplied each row by its sampling rate in {self._quoted(self._samplings)}: {spread}.")

    def _in_use(self, records: Records) -> Records:
        is_out = np.zeros(len(records), dtype=bool)
        for column in self._statuses:
            heading = self._layout.columns.headings[column]
            cell_of = partial(self._cells, columns=[column])
            verdicts = {cell: is_in_use(cell, heading) for (cell,) in map(cell_of, self._positions)}
            if unknown := [cell for cell, verdict in verdicts.items() if verdict is None]:
                records.notes.append(f"{WARNING}Kept the rows whose {heading.text!r} is {quoted(unknown, most=5)}.")
            if out := [cell for cell, verdict in verdicts.items() if verdict is False]:
                rows = np.array([verdicts[cell] is False for (cell,) in map(cell_of, self._positions)])[self._of_row]
                share = records.amounts[rows].sum() / (records.amounts.sum() or 1)
                left_out = f"{counted(int(rows.sum()), 'row')} whose {heading.text!r} is {quoted(out, most=5)}"
                keep = self._options.column_advice("status", "none")
                if rows.all():
                    raise ValueError(f"it has only {left_out}. {keep} to count them")
                records.notes.append(f"Left out {left_out}: {percent(share)} of the traffic. {keep} to count them.")
                is_out |= rows
        return records.only(~is_out) if is_out.any() else records


def _cells_at(columns: Sequence[int]) -> Callable[[list[str]], tuple[str, ...]]:
    """`itemgetter` is fast, but gives a tuple only for two columns or more."""
    return itemgetter(*columns) if len(columns) > 1 else lambda cells: tuple(cells[column] for column in columns)


def _one_in(cell: str) -> float:
    """How many packets each sampled one stands for. Collectors write 0 where there is no sampling."""
    text = ONE_IN.sub("", cell, count=1)
    if text in NOTHING:
        return 1.0
    number, unit = Notation([]).quantity(text, "a sampling rate. Write it like 1000 or 1:1000")
    if unit:
        raise ValueError(f"{cell[:40]!r} is not a sampling rate. Write it like 1000 or 1:1000")
    is_probability = 0 < number < 1
    return 1 / number if is_probability else max(number, 1.0)
