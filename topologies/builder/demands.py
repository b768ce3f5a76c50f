"""Turns a scenario file's `traffic` entries into demands."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from bpr.model.network import Network
from bpr.routing.routes import Routes
from topologies.builder.burst_keys import BURST_KEYS, BurstLimits, bursts_of
from topologies.builder.located import located
from topologies.errors import InputError
from topologies.measured import Matcher, Series, TrafficOptions, read_records, series_of
from topologies.model.bursts import Bursts
from topologies.model.matrices import demands_of, model_shares, utilisation
from topologies.model.names import Names
from topologies.model.scenario import MAX_DEMANDS, Demand
from topologies.model.schema import TrafficEntry
from topologies.parsing.clock import Clock
from topologies.parsing.wording import WARNING, span
from topologies.parsing.yaml_document import Document
from topologies.tables.data_units import data_unit
from topologies.tables.headings import NO_COLUMN
from topologies.tables.times import clock_at

SCALES = ("total", "per_router", "load")
COMMON = {"protocol", "start", "stop", "streams", *BURST_KEYS}
FILE_KEYS = {"unit", "columns", "interval", "sampling", "dates", "rows", "add_repeats"}
DISPENSABLE_ROLES = ("reverse", "total", "direction", "status", "exporter", "zone")
SERIES_KEYS = {"speedup", "first_time"}
# The models that centre on one AS, and the field that names it.
FOCUS_FIELDS = {"skewed": "source", "flash-crowd": "to"}


class TrafficBuilder:
    def __init__(self, network: Network, routes: Routes, names: Names, document: Document) -> None:
        self.network = network
        self.routes = routes
        self.names = names
        self.document = document
        self.notes: list[str] = []
        """How the traffic files were read."""
        self.series_start: float | None = None
        self.series_end: float | None = None
        self.speedup = 1.0
        self.clock = Clock()

    def build(self, entries: list[TrafficEntry]) -> tuple[Demand, ...]:
        demands: list[Demand] = []
        limits = BurstLimits()
        for index, entry in enumerate(entries):
            bursts = bursts_of(entry, index, self.document)
            with located(self.document, "traffic", index):
                own = self._demands(entry, index, bursts)
                if bursts:
                    limits.add(bursts, own)
                demands += own
                if len(demands) > MAX_DEMANDS:
                    raise ValueError(f"there are more than {MAX_DEMANDS:,} demands. Keep fewer with 'largest'")
        if not demands:
            raise self.document.error(("traffic",), "every rate is zero. Give at least one demand a rate.")
        return tuple(demands)

    def demand(self, source: str, to: str, rate: float) -> Demand:
        as_, routers = self.names.entry(source)
        destination, to_routers = self.names.entry(to)
        to_router = to_routers[0] if len(to_routers) < len(self.network.routers_of[destination]) else None
        if rate and as_ == destination and set(routers) <= set(to_routers):
            raise ValueError(
                f"traffic from {source!r} to {to!r} never leaves the place where it starts. Choose another AS or router"
            )
        if rate and self.routes.hops[as_, destination] < 0:
            raise ValueError(
                f"{to!r} is unreachable from {source!r}. Add a link, or relax the relations and deny lists"
            )
        return Demand(as_, routers, destination, rate, to_router=to_router)

    def _demands(self, entry: TrafficEntry, index: int, bursts: Bursts | None) -> list[Demand]:
        stop = math.inf if entry.stop is None else entry.stop
        if stop <= entry.start:
            raise ValueError("'stop' must be later than 'start'")
        if entry.model:
            demands = self._from_model(entry, entry.model)
        elif entry.matrix:
            series = self._from_matrix(entry, entry.matrix)
            if len(series) > 1:
                return self._played(entry, series, stop, bursts)
            demands = list(series.demands(0))
        else:
            demands = [self._single_demand(entry, index)]
        demands = [demand for demand in demands if demand.rate > 0]
        if entry.largest:
            demands = sorted(demands, key=lambda demand: -demand.rate)[: entry.largest]
        return _timed(demands, entry, self._scale_factor(entry, [demands]), entry.start, stop, bursts)

    def _played(self, entry: TrafficEntry, series: Series, stop: float, bursts: Bursts | None) -> list[Demand]:
        if entry.largest:
            series = series.largest(entry.largest)
        matrices = [list(series.demands(matrix)) for matrix in range(len(series))]
        factor = self._scale_factor(entry, matrices)
        edges = [min(round(entry.start + edge / entry.speedup, 6), stop) for edge in series.edges.tolist()]
        if edges[-1] >= (self.series_end or 0):
            self.series_start, self.series_end, self.speedup = edges[0], edges[-1], entry.speedup
            clock = clock_at(entry.first_time) if entry.first_time else series.clock
            self.clock = clock.from_(clock.start - entry.start * entry.speedup)
        demands = []
        for matrix, (start, end) in zip(matrices, pairwise(edges), strict=True):
            if start < end:
                demands += _timed(matrix, entry, factor, start, end, bursts)
        return demands

    def _from_model(self, entry: TrafficEntry, model: str) -> list[Demand]:
        focus_field = FOCUS_FIELDS.get(model)
        required = {"model", focus_field} if focus_field else {"model"}
        _check_keys(entry, f"the {model} model", required, optional={*SCALES, "largest"})
        focus = self.names.as_(getattr(entry, focus_field)) if focus_field else None
        return demands_of(model_shares(model, self.network, self.routes, focus), self.network)

    def _from_matrix(self, entry: TrafficEntry, file_name: str) -> Series:
        _check_keys(entry, "a matrix", required={"matrix"}, optional={*SCALES, *FILE_KEYS, "largest", *SERIES_KEYS})
        if entry.unit:
            data_unit(entry.unit)  # So that a wrong one is blamed on the scenario.
        given = {key: getattr(entry, key) for key in FILE_KEYS}
        options = TrafficOptions(**given, proportions_only=bool(_scales_given(entry)), in_scenario=True)
        path = self.document.folder / file_name.strip()
        series, notes = self._read(path, options)
        if not (options.proportions_only or entry.largest):  # Or these would not be the scenario's totals.
            notes.append(series.summary())
        if len(series) > 1 and entry.speedup != 1:
            notes.append(f"Its {span(series.edges[-1])} play {entry.speedup:g} times as fast.")
        self.notes += [f"{path.name}: {note}" for note in notes]
        return series

    def _read(self, path: Path, options: TrafficOptions) -> tuple[Series, list[str]]:
        """A scenario may have been saved when some columns were still ignored. A fault in those must not close it."""

        def read(columns: Mapping[str, str], notes: list[str]) -> tuple[Series, list[str]]:
            matcher = Matcher(self.network, self.routes, replace(options, columns=columns))
            return series_of([read_records(path, matcher.options, matcher.is_name)], matcher, notes), notes

        try:
            return read(options.columns, [])
        except InputError as error:
            with suppress(InputError):
                warning = f"{WARNING}Some columns were ignored, because of this: {error}"
                return read(dict.fromkeys(DISPENSABLE_ROLES, NO_COLUMN) | dict(options.columns), [warning])
            raise

    def _single_demand(self, entry: TrafficEntry, index: int) -> Demand:
        _check_keys(entry, "a demand", required={"source", "to", "rate"}, optional=set())
        # The source is looked up alone first, so that a wrong one is blamed on its own line.
        with located(self.document, "traffic", index, "from"):
            self.names.entry(str(entry.source))
        with located(self.document, "traffic", index, "to"):
            return self.demand(str(entry.source), str(entry.to), entry.rate or 0.0)

    def _scale_factor(self, entry: TrafficEntry, matrices: list[list[Demand]]) -> float:
        """One factor serves a whole series, and gives its peak the size that is asked for."""
        given = _scales_given(entry)
        if len(given) > 1 or (entry.model and not given):
            raise ValueError("say how much traffic with exactly one of 'total', 'per_router' and 'load'")
        if not given:
            return 1.0
        if not any(matrices):
            raise ValueError("this gives no traffic that has a route. Check the links and the rates")
        if entry.load is not None:
            highest = max(float(utilisation(demands, self.network, self.routes).max()) for demands in matrices)
            if not highest:
                raise ValueError("this traffic crosses no link with a capacity, so it has no 'load'. Give a 'total'")
            return entry.load / highest
        total = entry.total
        if total is None:
            total = (entry.per_router or 0.0) * len(self.network.routers)
        return total / max(sum(demand.rate for demand in demands) for demands in matrices)


def _timed(
    demands: list[Demand], entry: TrafficEntry, factor: float, start: float, stop: float, bursts: Bursts | None
) -> list[Demand]:
    if not factor:
        return []
    shared = entry.protocol, start, stop, entry.streams, bursts
    return [Demand(one.source, one.routers, one.to, one.rate * factor, *shared, one.to_router) for one in demands]


def _scales_given(entry: TrafficEntry) -> list[str]:
    return [key for key in SCALES if getattr(entry, key) is not None]


def _check_keys(entry: TrafficEntry, kind: str, required: set[str], optional: set[str]) -> None:
    def spelt(fields: set[str]) -> str:
        return ", ".join(repr("from" if field == "source" else field) for field in sorted(fields))

    if missing := required - entry.model_fields_set:
        raise ValueError(f"{kind} needs {spelt(missing)}. Add it, as docs/scenarios.md shows")
    if extra := entry.model_fields_set - required - optional - COMMON:
        raise ValueError(f"{spelt(extra)} does not go with {kind}. Remove it")
