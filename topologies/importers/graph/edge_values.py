"""Finds each edge's speed, delay, metric, loads, risks and exchange among its attributes."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from topologies.errors import InputError
from topologies.importers.graph.attributes import AttributeTable, is_missing
from topologies.importers.graph.drawing import Drawing, GraphOptions, attribute_advice
from topologies.importers.graph.edge import Direction, Edge
from topologies.importers.graph.loads import MEASURED_LOAD, OTHER_TRAFFIC, LoadColumn, LoadKind, load_columns
from topologies.importers.graph.metrics import metric_column, whole_metrics, written_metric
from topologies.importers.graph.sharing import exchange_columns, name_in, risk_columns, risks_in
from topologies.importers.graph.speeds import speed_in_label, speed_unit, written_speed
from topologies.model.schema import clean_name
from topologies.parsing.units import format_rate
from topologies.parsing.wording import counted, quoted
from topologies.tables.data_units import BITS_PER_SECOND, Unit
from topologies.tables.headings import ANY_TIME_UNIT, MULTIPLIER, TIME_UNITS, Like, Role
from topologies.tables.numbers import Notation

ANY_UNIT = ("", "rate", "unclear", "volume")
SPEED_WORD = "(?:capacity|cap|bandwidth|bw|speed)"
NOT_A_SPEED = r"(?!.*(?:%|\b(?:used|free|spare|available|reserved|util\w*|units?|cost|id|type)\b))"
ZOO_SPEED: Role = (Like("raw speed", ("rate",)),)
SPEED: Role = (
    Like(f"(?:link|if|if ?high|port|interface|line|max)? ?{SPEED_WORD}|(?:link|line|bit|data) ?rate", ANY_UNIT),
    Like("32 bit speed", ("rate",)),
    Like("(?:rate)?", ("rate", "unclear")),
    Like(rf"{NOT_A_SPEED}(?:.* )?{SPEED_WORD}(?: .*)?", ANY_UNIT),
    Like("commit(?:ted)?(?: rate)?|cir|cdr", ANY_UNIT),
)
SPEED_UNIT: Role = (Like(f"(?:link ?)?(?:{SPEED_WORD} ?)?units?"),)
LABELS = ("link ?label", "label", "(?:link ?)?type", "name|description")
DELAY: Role = (
    Like(f"(?:link ?|prop(?:agation)? ?|one ?way ?)?(?:delay|latency){ANY_TIME_UNIT}"),
    Like(f"(?:rtt|round ?trip(?: ?time)?){ANY_TIME_UNIT}"),
)
LENGTH: Role = (Like("(?:link ?)?(?:dist|distance|length|km)(?: .*)?"),)
# Bare numbers are bit/s only if they are too large for anything else. Routers give "bandwidth" in kbit/s.
SURELY_BITS = 1e6
SURELY_BITS_OF_BANDWIDTH = 1e9
# What a field of 32 bits shows for a faster link: its top, or what is left of the speed once it has wrapped round.
TOO_FAST = {2**32 - 1, 2**32 - 2, 2**31 - 1, 4_294_967_000, *(gbps * 10**9 % 2**32 for gbps in (10, 25, 40, 100, 400))}
TOO_FAST_ROUNDED = {4.29e9, 4.294e9, 4.295e9, 4.29497e9}


class EdgeValues:
    """`speeds`, `delays` and `metrics` have a value, or None, for each of the drawing's edges. Raises InputError."""

    def __init__(self, drawing: Drawing, options: GraphOptions) -> None:
        self.drawing = drawing
        self.options = options
        self.table = AttributeTable((edge.attributes for edge in drawing.edges), drawing, options)
        self.speeds: list[float | None] = [None] * len(drawing.edges)
        self.delays: list[float | None] = [None] * len(drawing.edges)
        self.metrics: list[int | None] = [None] * len(drawing.edges)
        self.notes: list[str] = []
        self._too_fast: dict[int, str] = {}
        """By edge: what its attribute says."""
        with self._blaming(None):
            self._find_speeds()
            self._settle_too_fast()
            for column in self.table.take_all("delay", DELAY):
                self._read_delays(column)
            self._find_metrics()
            self._other_traffic = self._find_loads(OTHER_TRAFFIC)
            self._measured_loads = self._find_loads(MEASURED_LOAD)
            self._risks = self._find_risks()
            self._exchanges = self._find_exchanges()
        if ignored := self.table.ignored():
            which = counted(len(ignored), "column") if drawing.is_table else "these attributes of the edges"
            self.notes.append(f"Ignored {which}: {quoted(ignored, most=60)}.")

    def edge(self, index: int) -> Edge:
        drawn, speed, metric = self.drawing.edges[index], self.speeds[index], self.metrics[index]
        there, back = (
            Direction(self._measured_loads[way][index], self._other_traffic[way][index], drawn.interfaces[way])
            for way in (0, 1)
        )
        edge = Edge(drawn.a, drawn.b, speed, speed, self.delays[index], metric, metric, there, back)
        return edge._replace(risks=self._risks[index], exchange=self._exchanges[index])

    @contextmanager
    def _blaming(self, index: int | None) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            edge = None if index is None else self.drawing.edges[index]
            where = f"edge {edge.a}-{edge.b}: " if edge and not edge.line else ""
            problem = f"{where}{error}".rstrip(".")
            raise InputError.at(self.drawing.source, edge.line if edge else None, f"{problem}.") from None

    def _find_speeds(self) -> None:
        """Each edge gets its speed from the surest attribute that it has."""
        table = self.table
        if "speed" in self.options.attributes:
            for column in table.take_all("speed", ()):
                self._read_speeds(column)
            return
        in_bits = table.take_all("speed", ZOO_SPEED)
        for column in in_bits:
            self._read_speeds(column)
        if not all(self.speeds):
            # Where the Zoo gives no speed in bit/s, its other attributes hold ranges and guesses.
            for column in table.take_all("speed", SPEED):
                self._read_speeds(column, lenient=bool(in_bits))
        for pattern in LABELS:
            for column in table.columns.candidates("a label", (Like(pattern),)):
                self._read_labels(column, with_carriers="type" in pattern or pattern == LABELS[0])

    def _read_speeds(self, column: int, lenient: bool = False) -> None:
        values = self.table.values(column)
        heading = self.table.columns.headings[column]
        unit_column = None if heading.is_a_tools else self.table.columns.take("unit", SPEED_UNIT)
        row_units = self.table.values(unit_column)
        notation = Notation(values, self.drawing.decimal_point)
        written: dict[int, tuple[float, Unit | None]] = {}
        for index, value in enumerate(values):
            if self.speeds[index] or is_missing(value):
                continue
            with self._blaming(index):
                try:
                    number, unit = written_speed(value, notation)
                    if not (unit or is_missing(row_units[index])):
                        unit = speed_unit(row_units[index])
                except ValueError:
                    number, unit = speed_in_label(value) or 0, speed_unit("B/s")
                    if not (number or lenient):
                        raise
            if number and (unit or not lenient):
                written[index] = number, unit

        bare = {index: number for index, (number, unit) in written.items() if not unit}
        usual_unit = self._unit_of_bare_speeds(column, bare, mixed=len(bare) < len(written)) if bare else None
        names = set()
        for index, (number, own_unit) in written.items():
            unit = own_unit or usual_unit
            assert unit
            bits = round(8 * number * unit.bytes)
            if bits in TOO_FAST or number == 2**32 - 1 or ("32 bit" in heading.words and bits in TOO_FAST_ROUNDED):
                self._too_fast[index] = f"{self.table.name(column)!r} is {values[index]}"
            else:
                self.speeds[index] = number * unit.bytes
            names.add(unit.name)
        if written:
            how = f"in {usual_unit.name}" if usual_unit and len(names) == 1 else "in its own unit"
            if usual_unit and len(names) > 1:
                how += f", or else in {usual_unit.name}"
            if unit_column is not None:
                how += f" (see {self.table.name(unit_column)!r})"
            self._took(column, "speed", len(written), f", {how}")

    def _settle_too_fast(self) -> None:
        unknown = [index for index in self._too_fast if not self.speeds[index]]
        if not unknown:
            return
        problem = f"{self._too_fast[unknown[0]]}, which only says that the link is too fast for a field of 32 bits"
        links = counted(len(unknown), "row" if self.drawing.is_table else "edge")
        if not self.options.capacity:
            with self._blaming(unknown[0]):
                remedy = (
                    f"Export SNMP's ifHighSpeed too. Add --capacity 10Gbps, or whichever it is, for {links} like this"
                )
                raise ValueError(f"{problem}. {remedy}")
        for index in unknown:
            self.speeds[index] = self.options.capacity
        self.notes.append(f"Assumed {format_rate(self.options.capacity)} for {links}: {problem}.")

    def _unit_of_bare_speeds(self, column: int, bare: dict[int, float], mixed: bool) -> Unit:
        """`mixed` says that other speeds have units, so that these may have lost theirs."""
        heading = self.table.columns.headings[column]
        advice = "Add --speed-unit Mbps, or whichever it is"
        try:
            if MULTIPLIER.search(heading.text):
                heading.unit()
            stated = speed_unit(heading.unit_text) if heading.unit_text else None
        except ValueError as error:
            if not self.options.speed_unit:
                raise ValueError(f"{error}. {advice}") from None
            stated = None
        if self.options.speed_unit and (heading.is_a_tools or not stated):
            return speed_unit(self.options.speed_unit)
        if stated:
            return stated
        surely_bits = SURELY_BITS_OF_BANDWIDTH if heading.words in ("bandwidth", "bw") else SURELY_BITS
        if SPEED[-1].fits(heading):  # Inventories count it in kbit/s, or in Mbit/s.
            surely_bits = math.inf
        index = (min if mixed else max)(bare, key=bare.__getitem__)
        with self._blaming(index):
            if bare[index] < surely_bits:
                raise ValueError(f"{self.table.name(column)!r} is {bare[index]:.15g}, with no unit. {advice}")
        return BITS_PER_SECOND

    def _read_labels(self, column: int, with_carriers: bool) -> None:
        found = 0
        for index, label in enumerate(self.table.values(column)):
            if not self.speeds[index] and (speed := speed_in_label(label, with_carriers)):
                self.speeds[index] = speed
                found += 1
        if found:
            self.table.columns.taken.add(column)
            self._took(column, "speed", found, ", where it names one")

    def _read_delays(self, column: int) -> None:
        heading = self.table.columns.headings[column]
        usual_unit = heading.time_unit(after="delay|latency|rtt") or self.options.delay_unit
        is_round_trip = DELAY[1].fits(heading)
        values = self.table.values(column)
        notation = Notation(values, self.drawing.decimal_point)
        used = []
        for index, value in enumerate(values):
            if is_missing(value):
                continue
            with self._blaming(index):
                number, own_unit = notation.quantity(value, "a delay. Write it like 5ms")
                unit = (own_unit or usual_unit or ("" if number else "ms")).lower()
                if not unit:
                    remedy = (
                        f"Add --delay-unit ms, or whichever it is. {attribute_advice('delay', 'none')} to ignore it"
                    )
                    raise ValueError(f"{self.table.name(column)!r} is {value}, with no unit. {remedy}")
                if unit not in TIME_UNITS:
                    raise ValueError(f"{unit[:40]!r} is not a unit of time. Use us, ms or s")
            self.delays[index] = number * TIME_UNITS[unit] / (2 if is_round_trip else 1)
            used.append(unit)
        if used:
            what = "round trip, twice the delay," if is_round_trip else "delay"
            self._took(column, what, len(used), f", in {' and '.join(sorted(set(used)))}")

    def _find_metrics(self) -> None:
        has_lengths = any(self.delays) or bool(self.table.columns.candidates("a length", LENGTH))
        column = metric_column(self.table, has_speeds_and_lengths=any(self.speeds) and has_lengths)
        values = self.table.values(column)
        notation = Notation(values, self.drawing.decimal_point)
        written = []
        for index, value in enumerate(values):
            with self._blaming(index):
                written.append(None if is_missing(value) else written_metric(value, notation))
        if column is not None and any(written):
            self._took(column, "metric", len(written) - written.count(None), "")
            self.metrics = whole_metrics(written, self.notes)

    def _find_loads(self, kind: LoadKind) -> tuple[list[float | None], list[float | None]]:
        """There and back, by edge."""
        there, back = load_columns(self.table, kind, self.drawing.is_table)
        what = kind.role.replace("-", " ")
        if there != back:
            outward = self._read_loads(there, kind, f"{what} from the first end")
            return outward, self._read_loads(back, kind, f"{what} toward the first end")
        loads = self._read_loads(there, kind, what)
        are_directed = map(self.options.is_directed, self.drawing.edges)
        return loads, [None if is_directed else load for load, is_directed in zip(loads, are_directed, strict=True)]

    def _read_loads(self, column: int | None, kind: LoadKind, what: str) -> list[float | None]:
        if column is None:
            return [None] * len(self.speeds)
        reader = LoadColumn(self.table, column, kind, self.options.load_unit, self.drawing.decimal_point)
        loads = []
        for index, speed in enumerate(self.speeds):
            with self._blaming(index):
                loads.append(reader.rate(index, speed))
        units = " and ".join(reader.units_used)
        self._took(column, what, len(loads) - loads.count(None), units and f", in {units}")
        return loads

    def _find_risks(self) -> list[tuple[str, ...]]:
        cells = {self.table.name(column): self._take_names(column, "risks") for column in risk_columns(self.table)}
        risks = []
        for index in range(len(self.drawing.edges)):
            with self._blaming(index):
                risks.append(risks_in({heading: column[index] for heading, column in cells.items()}))
        return risks

    def _find_exchanges(self) -> list[str]:
        """A name is read in any letter case, and keeps the one that it had first."""
        exchanges = [""] * len(self.drawing.edges)
        spellings: dict[str, str] = {}
        for column in exchange_columns(self.table):
            for index, name in enumerate(map(name_in, self._take_names(column, "exchange"))):
                with self._blaming(index):
                    exchanges[index] = name and spellings.setdefault(name.casefold(), clean_name(name))
        return exchanges

    def _take_names(self, column: int, what: str) -> list[str]:
        cells = self.table.values(column)
        self.table.columns.taken.add(column)
        self._took(column, what, sum(bool(name_in(cell)) for cell in cells), "")
        return cells

    def _took(self, column: int, what: str, count: int, how: str) -> None:
        edges = counted(count, "row" if self.drawing.is_table else "edge")
        self.notes.append(f"Took {self.table.name(column)!r} as the {what} of {edges}{how}.")
