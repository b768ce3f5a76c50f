"""Turns cells into bytes, or bytes a second, by the unit that stands nearest to each."""

from collections.abc import Iterable

from topologies.measured.options import TrafficOptions
from topologies.tables import Row, Table
from topologies.tables.data_units import BITS_PER_SECOND, Unit, data_unit, unit_of_cell
from topologies.tables.headings import Heading
from topologies.tables.numbers import NOTHING, Notation

PLAIN_DIGITS = 16  # With fewer, a whole number is exact as a float.


class Amounts:
    """A cell's own unit comes first; then its row's, its heading's, the user's, and a title's."""

    def __init__(
        self, table: Table, line: int, heading: Heading, cells: Iterable[str], options: TrafficOptions
    ) -> None:
        """The heading is on that line, and may give the unit. `cells` show how numbers are written."""
        self.options = options
        self.notes: list[str] = []
        self._notation = Notation(cells, table.decimal_point)
        self._used: dict[str, Unit] = {}
        self._unit_of_bare_cells: Unit | None = None
        """Once one has been read and checked."""
        titles = [row for row in table.top if row.line < line]
        try:
            self._unit = self._usual_unit(heading, titles)
        except ValueError as error:
            raise table.error(line, f"{error}. {options.advice('unit', 'Mbps')}, or whichever it is") from None

    def read(self, cell: str, row_unit: str = "") -> float:
        """Raises ValueError with a remedy."""
        if self._unit_of_bare_cells and not row_unit and cell.isdecimal() and len(cell) < PLAIN_DIGITS:
            return int(cell) * self._unit_of_bare_cells.bytes  # A short cut for nearly every cell of an export.
        if cell in NOTHING:
            return 0.0
        number, own_unit = self._notation.quantity(cell, "a rate. Write it like 10Mbps or 2.5")
        if not number:
            return 0.0
        unit = self._unit
        if own_unit or row_unit:
            unit = unit_of_cell(own_unit or row_unit, unit)
        elif not unit:
            example = "bytes" if "total" in self.options.columns else "Mbps"
            raise ValueError(f"{cell!r} has no unit. {self.options.advice('unit', example)}, or whichever it is")
        if unit.name not in self._used:
            if self._used and unit.is_rate != self.are_rates:
                raise ValueError(f"this is in {unit.name}, and those above are {self.units()}. Use rates, or volumes")
            self._used[unit.name] = unit
        if unit is self._unit:
            self._unit_of_bare_cells = unit
        return number * unit.bytes

    @property
    def has_any(self) -> bool:
        return bool(self._used)

    @property
    def are_rates(self) -> bool:
        return all(unit.is_rate for unit in self._used.values())

    def units(self) -> str:
        """Those that were used, in words."""
        if self.options.proportions_only and list(self._used.values()) in ([], [BITS_PER_SECOND]):
            return "as proportions"
        return f"in {' and '.join(self._used) or 'no unit'}"

    def _usual_unit(self, heading: Heading, titles: list[Row]) -> Unit | None:
        given = data_unit(self.options.unit) if self.options.unit else None
        try:
            stated = heading.unit()
        except ValueError:
            if not given:
                raise
            stated = None
        if stated and given and stated != given:
            self.notes.append(f"The heading {heading.text!r} gives the unit, so {self.options.unit!r} was not used.")
        if stated or given:
            return stated or given
        in_titles = [Heading.of(cell) for row in titles for cell in row.cells]
        title_units = {title.unit() for title in in_titles if title.kind in ("rate", "volume")}
        if len(title_units) == 1:
            self.notes.append("Took the unit from the title.")
            return title_units.pop()
        return BITS_PER_SECOND if self.options.proportions_only else None
