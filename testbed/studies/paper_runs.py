"""The runs behind the paper's five studies, on the synthetic `paper` backbone."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import networkx as nx

from bpr.algorithms import CONTROLLED
from testbed.api import simulation
from topologies.load import scenario_from_dict
from topologies.scenario import Scenario
from topologies.synthetic import PAPER_ASES, paper_document

EXITS = ("single", "nearest")
BITS, BYTES = 4.0, 32.0
"""The paper's router load of "4 GBps", in Gbit/s, read as bits and as bytes."""
FULL_SECONDS = 3600
QUICK_PERIODS = 9
QUICK_HOT_STRIDE = 6  # A quick study makes only every sixth AS the hot one.
STUDIES = ("load", "period", "fairness", "prefixes", "size")


@dataclass(frozen=True)
class Run:
    algorithm: str
    exits: str
    load: float
    """Gbit/s per router."""
    draw: int
    full: bool
    period: float = 10.0
    prefixes: int = 1
    ases: int = PAPER_ASES
    hot: int | None = None
    """The one AS at which all traffic enters, in the skewed case."""

    @property
    def skewed(self) -> bool:
        return self.hot is not None


def runs_of(study: str, draws: int, full: bool) -> Iterator[Run]:
    for draw, exits in product(range(draws), EXITS):
        if study == "load":
            for algorithm, load in product(("dvr", "ecmp", *CONTROLLED), (1.0, 2.0, BITS, 8.0, 16.0, BYTES)):
                yield Run(algorithm, exits, load, draw, full)
            continue
        for algorithm, load in product(("dvr", "sbpr-nhops", "fbpr-nhops"), (BITS, BYTES)):
            base = Run(algorithm, exits, load, draw, full)
            if study == "period":
                yield from (replace(base, period=period) for period in (10.0, 60.0, 350.0, 600.0))
            elif study == "size":
                yield from (replace(base, ases=ases) for ases in (5, 10, 15, 20, 25))
            elif study == "prefixes" and algorithm != "sbpr-nhops":
                yield from (replace(base, prefixes=count) for count in (1, 2, 5, 10))
            elif study == "fairness" and algorithm != "sbpr-nhops":
                hot_ases = range(0, PAPER_ASES, 1 if full else QUICK_HOT_STRIDE)
                yield from (replace(base, hot=hot) for hot in (None, *hot_ases))


def _best_connected(document: dict[str, Any], count: int) -> dict[str, Any]:
    """A connected subset of the ASes, grown from the best connected one."""
    owner = {}
    for name, system in document["ases"].items():
        for router in system["routers"]:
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
    for name, system in document["ases"].items():
        if name in kept:
            ases[name] = {"routers": [router for router in system["routers"] if router["name"] in linked]}
    return document | {"ases": ases, "links": links}


def scenario_of(run: Run) -> Scenario:
    """With the paper's own choices: shared router memory, rules that last one period, and its loop check."""
    document = _best_connected(paper_document(draw=run.draw), run.ases)
    for system in document["ases"].values():
        system["prefixes"] = run.prefixes
    names = list(document["ases"])
    model = {"model": "linear"} if run.hot is None else {"model": "skewed", "from": names[run.hot]}
    duration = FULL_SECONDS if run.full else min(FULL_SECONDS, QUICK_PERIODS * run.period)
    document |= {
        "exits": run.exits,
        "queues": "router",
        "period": f"{run.period}s",
        "duration": f"{duration}s",
        "traffic": [model | {"per_router": f"{run.load}Gbps"}],
        "control": {"lifetime_periods": 1, "alarm": 0, "loop_check": "paper", "audit": False},
    }
    return scenario_from_dict(document)


def measure(run: Run) -> dict[str, Any]:
    """Rates are in Gbit/s, but each AS's `forwarded` in Mbit/s. Overheads are percentages of what was carried."""
    scenario = scenario_of(run)
    runner = simulation(scenario, run.algorithm)
    for _ in runner.frames(detail_every=0):
        pass
    result = runner.result()
    carried_bytes = result["carried_mbps"] * 1e6 / 8 * scenario.duration
    return {
        **{key: result[f"{key}_mbps"] / 1000 for key in ("carried", "delivered", "dropped")},
        "latency": result["latency_ms"] or 0.0,
        "overhead": 100 * result["control_overhead"]["paper_bytes"] / carried_bytes,
        "overhead_sent": 100 * result["control_overhead"]["sent_bytes"] / carried_bytes,
        "forwarded": result["as_forwarded_mbps"],
    }
