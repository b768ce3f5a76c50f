"""Each claim of the paper, beside the simulated figure for both kinds of exit and both readings of its load."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from statistics import correlation, fmean
from typing import Any

from testbed.studies.paper_runs import BITS, BYTES, EXITS, Run

Outcomes = dict[Run, list[dict[str, Any]]]
"""The results of every draw, by the run with draw 0."""


def forwarding_shares(case: Run, outcomes: Outcomes) -> dict[int, tuple[list[float], list[float]]]:
    """By AS, leaving out the hot one: its percentage of the traffic in each draw, under DVR and under FBPR."""

    def shares(algorithm: str, system: int) -> list[float]:
        draws = [outcome["forwarded"] for outcome in outcomes[replace(case, algorithm=algorithm)]]
        return [100 * own[system] / (sum(own) - (0 if case.hot is None else own[case.hot])) for own in draws]

    return {s: (shares("dvr", s), shares("fbpr-nhops", s)) for s in range(case.ases) if s != case.hot}


def claims(studies: list[str], outcomes: Outcomes) -> list[list[str]]:
    def mean(run: Run, metric: str, **changes: Any) -> float:
        return fmean(outcome[metric] for outcome in outcomes[replace(run, **changes)])

    def gain(metric: str, **changes: Any) -> Callable[[Run], str]:
        return lambda run: (
            f"{mean(run, metric, **changes) / mean(run, metric, **changes | {'algorithm': 'dvr'}) - 1:+.0%}"
        )

    def multiple(metric: str, these: dict[str, Any], those: dict[str, Any]) -> Callable[[Run], str]:
        return lambda run: f"{mean(run, metric, **these) / mean(run, metric, **those):.2f}"

    def slow_fbpr_over(algorithm: str, period: float) -> Callable[[Run], str]:
        return multiple("dropped", {"period": 600.0}, {"algorithm": algorithm, "period": period})

    def proportional(skewed: bool) -> Callable[[Run], str]:
        def figure(run: Run) -> str:
            cases = [c for c in outcomes if replace(c, hot=None) == run and (c.hot is not None) == skewed]
            pairs = [pair for case in cases for pair in forwarding_shares(case, outcomes).values()]
            return f"{correlation([fmean(before) for before, _ in pairs], [fmean(after) for _, after in pairs]):.2f}"

        return figure

    rows: list[tuple[str, str, str, Callable[[Run], str]]] = []
    for algorithm, metric in product(("fbpr-nhops", "fbpr-stitch"), ("carried", "delivered")):
        rows.append(
            (
                "load",
                f"{algorithm} on dvr, {metric}",
                "+100%" * (metric == "carried"),
                gain(metric, algorithm=algorithm),
            )
        )
    rows += [
        ("load", "fbpr-nhops on dvr, overflow", "lower", gain("dropped")),
        ("load", "fbpr-nhops on dvr, latency", "lower", gain("latency")),
        ("load", "ecmp on dvr, delivered", "", gain("delivered", algorithm="ecmp")),
        ("load", "split on dvr, delivered", "", gain("delivered", algorithm="split")),
    ]
    rows += [
        ("period", "Overflow, FBPR at 600 s / SBPR at 350 s", "1", slow_fbpr_over("sbpr-nhops", 350.0)),
        ("period", "Overflow, FBPR at 600 s / SBPR at 600 s", "below 1", slow_fbpr_over("sbpr-nhops", 600.0)),
        ("period", "Overflow, FBPR at 600 s / FBPR at 10 s", "above 1", slow_fbpr_over("fbpr-nhops", 10.0)),
        ("fairness", "Correlation of AS shares, linear", "near 1", proportional(skewed=False)),
        ("fairness", "Correlation of AS shares, skewed", "near 1", proportional(skewed=True)),
        ("prefixes", "10 prefixes / 1, carried", "5", multiple("carried", {"prefixes": 10}, {})),
        ("prefixes", "10 prefixes / 1, delivered", "", multiple("delivered", {"prefixes": 10}, {})),
        ("prefixes", "Overhead, paper's count, %", "1e-08", lambda run: f"{mean(run, 'overhead', prefixes=10):.0e}"),
        ("prefixes", "Overhead as sent, %", "", lambda run: f"{mean(run, 'overhead_sent', prefixes=10):.0e}"),
    ]
    for metric in ("carried", "delivered"):
        rows += [
            ("size", f"Gain with {n} ASes, {metric}", "grows" * (metric == "carried"), gain(metric, ases=n))
            for n in (5, 15, 25)
        ]
    columns = [Run("fbpr-nhops", exits, load, 0, False) for exits, load in product(EXITS, (BITS, BYTES))]
    heading = ["Simulated", "Paper", *(f"{run.exits} exit, {run.load:g} Gbit/s" for run in columns)]
    return [heading, *([name, paper, *map(figure, columns)] for study, name, paper, figure in rows if study in studies)]
