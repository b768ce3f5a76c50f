"""The runs behind the paper's five studies, on the synthetic `paper` backbone."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import networkx as nx

from bpr.algorithms import CONTROLLED, STATIC
from testbed.api import simulation
from topologies.load import scenario_from_dict
from topologies.scenario import Scenario
from topologies.synthetic import PAPER_ASES, paper_document

EXITS = ("single", "nearest")
BITS, BYTES = 4.0, 32.0
"""The paper's router load of "4 GBps", in Gbit/s, read as bits and as bytes."""
QUICK_PERIODS = 9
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


def runs_of(study: str, draws: int, full: bool) -> Iterator[Run]:
    for draw, exits in product(range(draws), EXITS):
        if study == "load":
            for algorithm, load in product((*STATIC, *CONTROLLED), (1.0, 2.0, BITS, 8.0, 16.0, BYTES)):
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
                yield from (replace(base, hot=hot) for hot in (None, *range(0, PAPER_ASES, 1 if full else 6)))


def _best_connected(document: dict[str, Any], count: int) -> dict[str, Any]:
    """A connected subset of the ASes, grown from the best connected one."""
    owner = {router["name"]: name for name, system in document["ases"].items() for router in system["routers"]}
    graph = nx.Graph()
    graph.add_edges_from((owner[link["between"][0]], owner[link["between"][1]]) for link in document["links"])
    degree, kept = Counter(dict(graph.degree)), set[str]()
    while len(kept) < count:
        kept.add(max(sorted(nx.node_boundary(graph, kept) or graph), key=degree.__getitem__))
    links = [link for link in document["links"] if all(owner[end] in kept for end in link["between"])]
    border = {end for link in links for end in link["between"]}
    ases = {
        n: {"routers": [r for r in s["routers"] if r["name"] in border]}
        for n, s in document["ases"].items()
        if n in kept
    }
    return document | {"ases": ases, "links": links}


def scenario_of(run: Run) -> Scenario:
    """With the paper's own choices: shared router memory, rules that last one period, and its loop check."""
    document = _best_connected(paper_document(draw=run.draw), run.ases)
    for system in document["ases"].values():
        system["prefixes"] = run.prefixes
    model = {"model": "linear"} if run.hot is None else {"model": "skewed", "from": list(document["ases"])[run.hot]}
    return scenario_from_dict(
        document
        | {
            "exits": run.exits,
            "queues": "router",
            "period": f"{run.period}s",
            "duration": f"{3600 if run.full else min(3600, QUICK_PERIODS * run.period)}s",
            "traffic": [model | {"per_router": f"{run.load}Gbps"}],
            "control": {"lifetime_periods": 1, "alarm": 0, "loop_check": "paper", "audit": False},
        }
    )


def measure(run: Run) -> dict[str, Any]:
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
