"""The columns that change what a row's traffic counts for: its sampling, its status, its flow and who counted it."""

import re
from array import array
from collections.abc import Sequence
from functools import lru_cache
from operator import itemgetter

import numpy as np

from bpr.arrays import Bools
from topologies.measured.options import TrafficOptions
from topologies.measured.reading.columns import ACTION, EXPORTER, FLOW_FIELDS
from topologies.measured.reading.layout import Layout
from topologies.measured.records import Numbering, Records, Vantage
from topologies.parsing.wording import WARNING, counted, percent, quoted
from topologies.tables import Row
from topologies.tables.numbers import NOTHING, Notation
from topologies.tables.status import STATUS, is_in_use

ONE_IN = re.compile(r"1\s*(?::|/|in|out of)\s*", re.IGNORECASE)
NO_ADDRESS_OR_PORT = ("", "0", "0.0.0.0", "::")  # What nfdump writes for a field that it has added up over.


class RowTraits:
    """Raises ValueError with a remedy."""

    def __init__(self, layout: Layout, sample: list[Row], options: TrafficOptions) -> None:
        """Takes its columns from among those that are left."""
        self._columns = columns = layout.columns
        self._options = options
        self.exporters = columns.take_every("exporter", EXPORTER)
        self._statuses = columns.take_every("status", STATUS + ACTION)
        self._directions = [] if layout.direction is None else [layout.direction]
        self._sampling = None if options.sampling else layout.sampling
        self._factors = array("d")
        self._with_words = [*self.exporters, *self._directions, *self._statuses]
        self._words: Numbering[tuple[str, ...] | str] = Numbering(f"combinations of {self._quoted(self._with_words)}")

        fields = [columns.take_every("a flow's field", (like,)) if layout.is_export else [] for like in FLOW_FIELDS]
        addresses, other_addresses, ports, other_ports, protocols = fields
        self._flow_columns = [*addresses, *ports, *other_addresses, *other_ports, *protocols]
        self._turned_flow_columns = [*other_addresses, *other_ports, *addresses, *ports, *protocols]
        self._flow_keys = array("q")
        self._tells_flows_apart = all(
            any(self._is_specific(column, sample) for column in found)
            for found in (addresses, other_addresses, ports, other_ports)
        )

    def add(self, rows: Sequence[list[str]], turned: Sequence[bool]) -> None:
        if self._flow_columns:
            flow_in = itemgetter(*self._flow_columns), itemgetter(*self._turned_flow_columns)
            self._flow_keys.fromlist([hash(flow_in[turn](cells)) for cells, turn in zip(rows, turned, strict=True)])
        if self._with_words:
            self._words.add(map(itemgetter(*self._with_words), rows))
        if self._sampling is not None:
            self._factors.fromlist(list(map(_one_in, map(itemgetter(self._sampling), rows))))

    def taken(self) -> list[str]:
        roles = {
            "the exporter": self.exporters,
            "the status": self._statuses,
            "what tells flows apart": sorted(self._flow_columns),
        }
        return [f"{self._quoted(found)} as {role}" for role, found in roles.items() if found]

    def applied_to(self, records: Records) -> Records:
        if not len(records):
            return records
        if self._flow_columns:
            records.flow_keys = np.asarray(self._flow_keys)
        records.counting = records.counting._replace(
            tells_flows_apart=self._tells_flows_apart,
            exporter_heading=" and ".join(self._columns.texts(self.exporters)),
            direction_heading=" and ".join(self._columns.texts(self._directions)),
        )
        if self.exporters or self._directions:
            self._add_vantages(records)
        if self._sampling is not None:
            self._scale_up(records, self._sampling)
        is_out = np.zeros(len(records), dtype=bool)
        for column in self._statuses:
            is_out |= self._not_in_use(records, column)
        return records.only(~is_out) if is_out.any() else records

    def _quoted(self, columns: list[int]) -> str:
        return quoted(self._columns.texts(columns))

    def _is_specific(self, column: int, sample: list[Row]) -> bool:
        """Whether it has single addresses or ports."""
        is_filled = any(row.cell(column) not in NO_ADDRESS_OR_PORT for row in sample)
        return is_filled and not self._columns.headings[column].words.endswith(("net", "prefix"))

    def _words_in(self, columns: list[int]) -> list[str]:
        """For each combination of words that occurs."""
        combinations = ([cells] if isinstance(cells, str) else cells for cells in self._words)
        return [" ".join(cells[self._with_words.index(column)].strip() for column in columns) for cells in combinations]

    def _add_vantages(self, records: Records) -> None:
        vantages: Numbering[Vantage] = Numbering("exporters")
        written = zip(self._words_in(self.exporters), self._words_in(self._directions), strict=True)
        vantages.add(Vantage(exporter.casefold(), direction.casefold()) for exporter, direction in written)
        records.vantages, records.vantage_of_row = list(vantages), vantages.numbers()[self._words.numbers()]

    def _scale_up(self, records: Records, column: int) -> None:
        factors = np.asarray(self._factors)
        records.amounts *= factors
        records.counting = records.counting._replace(is_sampled=bool(factors.max() > 1))
        spread = " to ".join(dict.fromkeys(f"{factor:g}" for factor in (factors.min(), factors.max())))
        records.notes.append(f"Multiplied each row by its sampling rate in {self._quoted([column])}: {spread}.")

    def _not_in_use(self, records: Records, column: int) -> Bools:
        heading = self._columns.headings[column]
        words = self._words_in([column])
        verdicts = {word: is_in_use(word, heading) for word in dict.fromkeys(words)}
        if unknown := [word for word, verdict in verdicts.items() if verdict is None]:
            records.notes.append(f"{WARNING}Counted the rows whose {heading.text!r} is {quoted(unknown, most=5)}.")
        rows: Bools = np.array([verdicts[word] is False for word in words])[self._words.numbers()]
        if out := [word for word, verdict in verdicts.items() if verdict is False]:
            which = f"{counted(int(rows.sum()), 'row')} whose {heading.text!r} is {quoted(out, most=5)}"
            keep = f"{self._options.column_advice('status', 'none')} to count them"
            if rows.all():
                raise ValueError(f"it has only {which}. {keep}")
            share = records.amounts[rows].sum() / (records.amounts.sum() or 1)
            records.notes.append(f"Left out {which}: {percent(share)} of the traffic. {keep}.")
        return rows


@lru_cache(maxsize=1000)
def _one_in(cell: str) -> float:
    """How many packets each sampled one stands for. Collectors write 0 where there is no sampling."""
    text = ONE_IN.sub("", cell.strip(), count=1)
    if text in NOTHING:
        return 1.0
    number, unit = Notation([]).quantity(text, "a sampling rate. Write it like 1000 or 1:1000")
    if unit:
        raise ValueError(f"{cell[:40]!r} is not a sampling rate. Write it like 1000 or 1:1000")
    is_probability = 0 < number < 1
    return 1 / number if is_probability else max(number, 1.0)
