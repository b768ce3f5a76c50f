"""Gives an imported network its traffic: the user's own, or else a model."""

import statistics
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from typing import Any

import numpy as np

from bpr.settings import Settings
from topologies.builder.scenario import MAX_DURATION, scenario_from_dict
from topologies.errors import InputError
from topologies.importers.draft import BUSIEST_LINK_LOAD, Draft
from topologies.importers.plausibility import doubts_about_traffic
from topologies.importers.with_other_traffic import steady_other_traffic
from topologies.measured import Series
from topologies.model.matrices import busiest_link, offered_load, peak_utilisation, utilisation
from topologies.model.scenario import Demand, Scenario
from topologies.parsing import units
from topologies.parsing.clock import Clock
from topologies.parsing.wording import counted, span

PERIODS_PER_MATRIX = 10
SHORTEST_RUN = 0.001
MAX_INLINE_DEMANDS = 20_000
# As shares of the median peering link's speed. Routing can relieve a slow peering link, so it has to be far slower.
SLOW_INTRA_AS_LINK = 1 / 50
SLOW_PEERING_LINK = 1 / 1000
SERIES_HEADING = ("start (s)", "duration (s)", "from", "to", "rate (bit/s)")


def checked(draft: Draft, source: str) -> Scenario:
    try:
        return scenario_from_dict(draft.data)
    except InputError as error:
        raise InputError(f"{source}: it makes no valid {error}") from None


def with_model_traffic(draft: Draft, scenario: Scenario) -> Draft:
    draft, reason = _past_slow_links(draft, scenario)
    draft = replace(draft, notes=[*draft.notes, _model_note(draft) + reason], counts=scenario.counts())
    if not scenario.network.other_traffic.any():
        return draft
    scenario = scenario_from_dict(draft.data)
    busiest = busiest_link(peak_utilisation(scenario.demands, scenario.network, scenario.routes), scenario.network)
    return replace(draft, notes=[*draft.notes, f"Other traffic comes on top of that. {busiest}"])


def _past_slow_links(draft: Draft, scenario: Scenario) -> tuple[Draft, str]:
    """A few very slow links would hold all the traffic down, until no other link had any to speak of."""
    network = scenario.network
    usual_speed = statistics.median(network.capacity[: network.peering_arcs].tolist())
    slow_share = np.full(len(network.capacity), SLOW_PEERING_LINK)  # A port at an exchange is for peering too.
    slow_share[network.intra_as_arcs] = SLOW_INTRA_AS_LINK
    is_slow = network.capacity < usual_speed * slow_share
    load = utilisation(scenario.demands, network, scenario.routes)
    if not is_slow[load.argmax()] or not load[~is_slow].any():
        return draft, ""
    factor = BUSIEST_LINK_LOAD / load[~is_slow].max()
    overloaded = len(np.unique(np.flatnonzero(is_slow & (factor * load > 1)) // 2))
    (model,) = draft.data["traffic"]
    traffic = model | {"load": float(f"{factor * BUSIEST_LINK_LOAD:.4g}")}
    reason = (
        f" That is so high because its size leaves aside links of {units.format_rate(network.capacity[is_slow].max())}"
        f" or less, which would keep all others idle. It overloads {counted(overloaded, 'such link')}."
    )
    return replace(draft, data=draft.data | {"traffic": [traffic]}), reason


def _model_note(draft: Draft) -> str:
    (model,) = draft.data["traffic"]
    pairs = f", on the {model['largest']} largest pairs" if "largest" in model else ""
    return f"Assumed {model['model']} traffic that loads DVR's busiest link to {model['load']:,.0%}{pairs}."


def overloaded_capacity(series: Series, scenario: Scenario) -> float:
    """A round speed for all links, at which DVR's busiest one has about BUSIEST_LINK_LOAD."""
    other_traffic = steady_other_traffic(series, scenario)
    load = offered_load(series.busiest(), scenario.network, scenario.routes)[: len(other_traffic)] + other_traffic
    bits_per_second = 8 * load.max() / BUSIEST_LINK_LOAD
    return max(float(f"{bits_per_second:.2g}") / 8, 1.0)


def with_own_traffic(draft: Draft, scenario: Scenario, series: Series, speedup: float | None, file_name: str) -> Draft:
    """A series, or a large matrix, goes in a file of its own beside the scenario."""
    draft = replace(draft, counts=scenario.counts())
    notes = [*draft.notes, *_against_the_links(series, scenario)]
    if len(series) == 1 and len(series.rates) <= MAX_INLINE_DEMANDS:
        traffic = []
        for demand in series.demands(0):
            sender, receiver = _ends(demand, scenario)
            traffic.append({"from": sender, "to": receiver, "rate": units.format_rate(demand.rate)})
        return replace(draft, data=draft.data | {"traffic": traffic}, notes=notes)

    entry: dict[str, Any] = {"matrix": file_name}
    data = draft.data | {"traffic": [entry]}
    if len(series) > 1:
        speedup = speedup or _usual_speedup(series)
        entry["speedup"] = int(speedup) if speedup == int(speedup) else speedup
        if series.clock != Clock():
            entry["first_time"] = series.clock.text()
        duration = series.edges[-1] / speedup
        if duration > MAX_DURATION:
            raise InputError(f"--speedup: the series would last longer than a run can, {span(MAX_DURATION)}. Raise it.")
        if duration < SHORTEST_RUN:
            raise InputError(f"--speedup: the series would last {span(duration)}, which is too short to run. Lower it.")
        each = span(series.usual_length / speedup)
        notes.append(f"With a speed-up of {speedup:g}, a matrix lasts {each} and a run {span(duration)}.")
    return replace(draft, data=data, notes=notes, series_rows=_rows(series, scenario))


def _against_the_links(series: Series, scenario: Scenario) -> list[str]:
    network = scenario.network
    when, matrices = "With the most traffic, ", iter([series.busiest()])
    if network.other_traffic.any():  # The demands alone then do not show which time is the busiest.
        when, matrices = "At the worst time, ", (list(series.demands(matrix)) for matrix in range(len(series)))
    peak = reduce(np.maximum, (peak_utilisation(demands, network, scenario.routes) for demands in matrices))
    busiest = (when if len(series) > 1 else "") + busiest_link(peak, network)
    return [busiest, *doubts_about_traffic(series.busiest(), peak, network)]


def _usual_speedup(series: Series) -> float:
    """Each matrix lasts long enough for the control loop to settle, if the longest run allows that."""
    for_settling = series.usual_length / (PERIODS_PER_MATRIX * Settings.period)
    to_fit = 1.01 * series.edges[-1] / MAX_DURATION
    return float(f"{max(1.0, for_settling, to_fit):.6g}")


def _ends(demand: Demand, scenario: Scenario) -> tuple[str, str]:
    network = scenario.network
    at_all_routers = len(demand.routers) == len(network.routers_of[demand.source])
    sender = network.ases[demand.source] if at_all_routers else network.routers[demand.routers[0]]
    receiver = network.ases[demand.to] if demand.to_router is None else network.routers[demand.to_router]
    return sender.name, receiver.name


def _rows(series: Series, scenario: Scenario) -> Iterator[tuple[str, ...]]:
    yield SERIES_HEADING
    any_pair = _ends(series.busiest()[0], scenario)
    edges = series.edges.tolist()
    for matrix in range(len(series)):
        times = f"{edges[matrix]:.13g}", f"{edges[matrix + 1] - edges[matrix]:.11g}"
        rows = [(*times, *_ends(demand, scenario), f"{8 * demand.rate:.9g}") for demand in series.demands(matrix)]
        yield from rows or [(*times, *any_pair, "0")]  # So that an empty matrix keeps its place.
