"""Turns a scenario file's `traffic` entries into demands."""

import math
from dataclasses import replace

from bpr.dvr import Routes
from bpr.network import Network
from topologies.backbone import located
from topologies.document import Document
from topologies.matrices import demands_of, dvr_load, entering, model_shares
from topologies.matrix_csv import read_matrix
from topologies.names import Names
from topologies.scenario import Demand
from topologies.schema import TrafficEntry

MAX_DEMANDS = 1_000_000
SCALES = ("total", "per_router", "load")
COMMON = {"protocol", "start", "stop", "streams"}


class TrafficBuilder:
    def __init__(self, network: Network, routes: Routes, names: Names, document: Document) -> None:
        self.network, self.routes, self.names, self.document = network, routes, names, document

    def build(self, entries: list[TrafficEntry]) -> tuple[Demand, ...]:
        demands: list[Demand] = []
        for index, entry in enumerate(entries):
            with located(self.document, "traffic", index):
                demands += self._demands(entry, index)
                if len(demands) > MAX_DEMANDS:
                    raise ValueError(f"there are more than {MAX_DEMANDS:,} demands. Keep fewer with 'largest'")
        if not demands:
            raise self.document.error(("traffic",), "every rate is zero. Give at least one demand a rate.")
        return tuple(demands)

    def demand(self, source: str, to: str, rate: float) -> Demand:
        (system, routers), goal = self.names.entry(source), self.names.system(to)
        if rate and system == goal:
            raise ValueError(f"traffic from {source!r} to {to!r} never leaves its AS. Choose another destination")
        if rate and self.routes.hops[system, goal] < 0:
            raise ValueError(
                f"{to!r} is unreachable from {source!r}. Add a link, or relax the relations and deny lists"
            )
        return Demand(system, routers, goal, rate)

    def _demands(self, entry: TrafficEntry, index: int) -> list[Demand]:
        stop = math.inf if entry.stop is None else entry.stop
        if stop <= entry.start:
            raise ValueError("'stop' must be later than 'start'")
        if entry.model:
            focus = {"skewed": "source", "flash-crowd": "to"}.get(entry.model)
            _expect(entry, f"the {entry.model} model", {"model", *filter(None, [focus])}, {*SCALES, "largest"})
            system = self.names.system(getattr(entry, focus)) if focus else None
            demands = demands_of(model_shares(entry.model, self.network, self.routes, system), self.network)
        elif entry.matrix:
            _expect(entry, "a matrix", {"matrix"}, {*SCALES, "largest", "unit"})
            relative = any(getattr(entry, key) is not None for key in SCALES)
            unit = entry.unit or ("bps" if relative else None)
            demands = read_matrix(self.document.folder / entry.matrix.strip(), unit, self.demand)
        else:
            _expect(entry, "a demand", {"source", "to", "rate"}, set())
            with located(self.document, "traffic", index, "from"):
                self.names.entry(str(entry.source))
            with located(self.document, "traffic", index, "to"):
                demands = [self.demand(str(entry.source), str(entry.to), entry.rate or 0.0)]
        demands = [demand for demand in demands if demand.rate > 0]
        if entry.largest:
            demands = sorted(demands, key=lambda demand: -demand.rate)[: entry.largest]
        factor = self._factor(entry, demands)
        return [
            replace(
                d, rate=d.rate * factor, protocol=entry.protocol, start=entry.start, stop=stop, streams=entry.streams
            )
            for d in demands
            if factor
        ]

    def _factor(self, entry: TrafficEntry, demands: list[Demand]) -> float:
        given = [key for key in SCALES if getattr(entry, key) is not None]
        if len(given) > 1 or (entry.model and not given):
            raise ValueError("say how much traffic with exactly one of 'total', 'per_router' and 'load'")
        if not given:
            return 1.0
        if not demands:
            raise ValueError("this gives no traffic that has a route. Check the links and the rates")
        if entry.load is not None:
            load = dvr_load(entering(demands, self.network), self.network, self.routes)
            return entry.load / float((load / self.network.capacity).max())
        total = entry.total if entry.total is not None else (entry.per_router or 0.0) * len(self.network.routers)
        return total / sum(demand.rate for demand in demands)


def _expect(entry: TrafficEntry, kind: str, required: set[str], optional: set[str]) -> None:
    def spelt(fields: set[str]) -> str:
        return ", ".join(repr("from" if field == "source" else field) for field in sorted(fields))

    if missing := required - entry.model_fields_set:
        raise ValueError(f"{kind} needs {spelt(missing)}. Add it, as docs/scenarios.md shows")
    if extra := entry.model_fields_set - required - optional - COMMON:
        raise ValueError(f"{spelt(extra)} does not go with {kind}. Remove it")
