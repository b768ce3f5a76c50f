"""The runs behind the paper's studies, on the synthetic `paper` backbone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, Literal

import networkx as nx

from bpr.algorithms import CONTROLLED
from testbed.research.paper.oracle import give_foresight
from testbed.simulation.engine import Simulation
from testbed.simulation.runner import simulation
from topologies.builder.scenario import scenario_from_dict
from topologies.generators.synthetic import PAPER_ASES, paper_document
from topologies.model.scenario import Scenario

EXITS = ("single", "nearest")
BITS, BYTES = 4.0, 32.0
"""The paper's router load of "4 GBps", in Gbit/s, read as bits and as bytes."""
SETTINGS = list(product(EXITS, (BITS, BYTES)))
FULL_SECONDS = 3600
FULL_WARMUP = 1200  # Two of the longest periods. It is the same for all, so that all see the same traffic.
QUICK_PERIODS = 9
QUICK_HOT_STRIDE = 6  # A quick study makes only every sixth AS the hot one.
STUDIES = ("headline", "load", "period", "forecast", "fairness", "prefixes", "size")
HEADLINE_ALGORITHMS = ("fbpr-nhops", "fbpr-stitch")
PERIODS = (10.0, 60.0, 350.0, 600.0)
FORECAST_ERRORS = (0.0, 0.01, 0.05, 0.25, 1.0)

Traffic = Literal["batches", "on-off"]
BATCHES = {"batch": "50MB", "slot": "1s"}  # The slot is the simulator's step.
TRAFFIC_KEYS = {"batches": BATCHES, "on-off": BATCHES | {"on_for": "10min", "off_for": "10min"}}
"""Only `batches` is the paper's. `on-off` changes slowly enough for a period or a forecast to matter."""


@dataclass(frozen=True)
class Run:
    """Its `repr` is its key in the journal. So a field must change whenever the meaning of a run does."""

    algorithm: str
    exits: str
    load: float
    """Gbit/s per router."""
    draw: int
    """Of the capacities and of the traffic."""
    full: bool
    """Whether it lasts the paper's hour."""
    period: float = 10.0
    prefixes: int = 1
    ases: int = PAPER_ASES
    hot: int | None = None
    """The one AS at which all traffic enters, in the skewed case."""
    traffic: Traffic = "batches"
    forecast_error: float | None = None
    """If set, the forecast is the true future with this mean error, and not the paper's window mean."""

    @property
    def skewed(self) -> bool:
        return self.hot is not None

    @property
    def seconds(self) -> float:
        return FULL_SECONDS if self.full else min(FULL_SECONDS, QUICK_PERIODS * self.period)

    @property
    def setting(self) -> str:
        """For a plot."""
        traffic = "50 MB batches" if self.traffic == "batches" else "On/off: not the paper's traffic"
        return f"{traffic}\n{self.exits} exit, {self.load:g} Gbit/s"


COMPARED = ("dvr", "ecmp", *(name for name in CONTROLLED if name != "lp"))


def runs_of(study: str, draws: int, full: bool) -> Iterator[Run]:
    for draw, exits in product(range(draws), EXITS):
        if study == "load":
            for algorithm, load in product(COMPARED, (1.0, 2.0, BITS, 8.0, 16.0, BYTES)):
                yield Run(algorithm, exits, load, draw, full)
            continue
        for load in (BITS, BYTES):
            yield from _variations(study, Run("dvr", exits, load, draw, full))


def _variations(study: str, dvr: Run) -> Iterator[Run]:
    """A study's runs for one draw, one kind of exit and one load."""
    sbpr = replace(dvr, algorithm="sbpr-nhops")
    fbpr = replace(dvr, algorithm="fbpr-nhops")
    if study == "headline":
        yield from (replace(dvr, algorithm=algorithm) for algorithm in ("dvr", *HEADLINE_ALGORITHMS))
    elif study == "period":
        for traffic in traffic_at(dvr.load):
            yield replace(dvr, full=True, traffic=traffic)  # DVR has no period.
            for run, period in product((sbpr, fbpr), PERIODS):
                yield replace(run, full=True, traffic=traffic, period=period)
    elif study == "forecast":
        window_means = [for_forecasts(fbpr, traffic) for traffic in traffic_at(dvr.load)]
        for run in (*window_means, replace(dvr, algorithm="fbpr-stitch")):
            yield without_forecast(run)
            yield from (replace(run, forecast_error=error) for error in (None, *FORECAST_ERRORS))
    elif study == "size":
        yield from (replace(run, ases=ases) for run, ases in product((dvr, sbpr, fbpr), (5, 10, 15, 20, 25)))
    elif study == "prefixes":
        yield from (replace(run, prefixes=count) for run, count in product((dvr, fbpr), (1, 2, 5, 10)))
    elif study == "fairness":
        hot_ases = range(0, PAPER_ASES, 1 if dvr.full else QUICK_HOT_STRIDE)
        yield from (replace(run, hot=hot) for run, hot in product((dvr, fbpr), (None, *hot_ases)))


def traffic_at(load: float) -> tuple[Traffic, ...]:
    """On/off runs are long, and are left out at the load at which most traffic overflows whatever the routing."""
    return ("batches", "on-off") if load == BITS else ("batches",)


def for_forecasts(run: Run, traffic: Traffic) -> Run:
    """At the period at which the window mean errs most: the shortest for batches, and the longest for on/off."""
    if traffic == "batches":
        return run
    return replace(run, traffic=traffic, period=max(PERIODS), full=True)


def without_forecast(fbpr: Run) -> Run:
    return replace(fbpr, algorithm=fbpr.algorithm.replace("fbpr", "sbpr"), forecast_error=None)


def _best_connected(document: dict[str, Any], count: int) -> dict[str, Any]:
    """A connected subset of the ASes, grown from the best connected one."""
    owner = {}
    for name, as_ in document["ases"].items():
        for router in as_["routers"]:
            owner[router["name"]] = name
    graph = nx.Graph()
    for link in document["links"]:
        a, b = link["between"]
        graph.add_edge(owner[a], owner[b])

    kept: set[str] = set()
    while len(kept) < count:
        candidates = nx.node_boundary(graph, kept) or graph
        kept.add(max(sorted(candidates), key=graph.degree))  # Sorted, so that ties always fall the same way.

    links = [link for link in document["links"] if all(owner[end] in kept for end in link["between"])]
    linked = {end for link in links for end in link["between"]}
    ases = {}
    for name, as_ in document["ases"].items():
        if name in kept:
            ases[name] = {"routers": [router for router in as_["routers"] if router["name"] in linked]}
    return document | {"ases": ases, "links": links}


def scenario_of(run: Run) -> Scenario:
    """With the paper's own choices: batches, shared router memory, rules that last one period, and its loop check."""
    document = _best_connected(paper_document(draw=run.draw), run.ases)
    for as_ in document["ases"].values():
        as_["prefixes"] = run.prefixes
    names = list(document["ases"])
    model = {"model": "linear"} if run.hot is None else {"model": "skewed", "from": names[run.hot]}
    document |= {
        "exits": run.exits,
        "queues": "router",
        "period": f"{run.period}s",
        "duration": f"{run.seconds}s",
        "warmup": f"{FULL_WARMUP}s" if run.full else None,
        "traffic": [model | TRAFFIC_KEYS[run.traffic] | {"per_router": f"{run.load}Gbps", "seed": run.draw}],
        "control": {"lifetime_periods": 1, "alarm": 0, "loop_check": "paper", "audit": False},
    }
    return scenario_from_dict(document)


def measure(run: Run) -> dict[str, Any]:
    """Rates are in Gbit/s, but each AS's `forwarded` in Mbit/s. Overheads and errors are percentages."""
    scenario = scenario_of(run)
    runner = simulation(scenario, run.algorithm)
    if run.forecast_error is not None:
        assert isinstance(runner.engine, Simulation)
        give_foresight(runner.engine, run.forecast_error, seed=run.draw)
    for _ in runner.frames(detail_every=0):
        pass
    result = runner.result()
    carried_bytes = result["carried_mbps"] * 1e6 / 8 * scenario.duration
    return {
        **{key: result[f"{key}_mbps"] / 1000 for key in ("carried", "delivered", "dropped")},
        "latency": result["latency_ms"] or 0.0,
        "forecast_error": 100 * float(result["forecast_error"]),
        "overhead": 100 * result["control_overhead"]["paper_bytes"] / carried_bytes,
        "overhead_sent": 100 * result["control_overhead"]["sent_bytes"] / carried_bytes,
        "forwarded": result["as_forwarded_mbps"],
    }
