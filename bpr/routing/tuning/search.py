"""The search for metrics, and the check of what it finds."""

from dataclasses import replace

import numpy as np

from bpr.arrays import Floats, Ints
from bpr.model.network import Network
from bpr.routing.disputes import disputes
from bpr.routing.dvr import converge
from bpr.routing.loads import dvr_load
from bpr.routing.tuning.changes import CHANGES, proposed_changes
from bpr.routing.tuning.model import LoadModel, State, work_of

DESCENTS = 9  # At most. The first half begin at the starting points, and the rest at the best metrics so far.
STEPS = 160  # In a descent, at most...
STEPS_PER_ARC = 2  # ...and in a small network.
WORK = 1.5e8  # Of a whole search, as `work_of` counts it. A large network gets fewer steps.
WORK_PER_STEP = 4e4  # What a step costs however small the network is.

STARTING_POINTS = (4, 1.0), (4, 0.5), (2, 0.75), (4, 0.0)
"""The fastest link's metric, and the power of the capacity with which the others' fall. Small metrics tie often."""
HIGHEST_AT_START = 40
NEARLY_THE_PEAK, MOST_RAISED = 0.9, 5  # Which links are raised for a new descent, and by how much.

IDLE = 1e-15  # In place of a utilisation of 0, as when all the traffic stays on uncapped links.
SHARPNESS = 10, 16  # Of the score, at the start of a descent and at its end.
TEMPERATURE = 0.002  # At the start of a descent, a score that is worse by about this share can be accepted.
TOWARD_SMALL_METRICS = 3  # In temperatures, for each factor of e. Otherwise the metrics drift up, and seldom tie.


def tuned(network: Network, rates: Floats) -> Network:
    """With other metrics, and multipath, at its members. `rates` is by router and destination.

    It is returned as it is if nothing better is found, so its peak utilisation never rises.
    """
    members = frozenset(index for index, as_ in enumerate(network.ases) if as_.member)
    if not members or not (dvr_load(rates, network, converge(network)) / network.capacity).any():
        return network
    # Rounded proportions, so that the search is the same at any load and at any scale of the lab.
    rates, other = _in_proportion(rates), _rounded(network.other_traffic / rates.max())
    with_multipath = replace(network, multipath=network.multipath | members)
    search = _Search(with_multipath, rates, other)
    candidates = [with_multipath.with_metrics(metrics.tolist()) for metrics in search.best_metrics()]
    return min([network, *candidates], key=lambda candidate: _true_standing(candidate, rates, other))


def steps_for(network: Network, rates: Floats) -> int:
    """How many a search takes in all. None for a network so large that only the starting points can be compared."""
    affordable = int(WORK / (WORK_PER_STEP + work_of(network, rates)))
    return min(affordable, DESCENTS * min(STEPS, STEPS_PER_ARC * len(network.capacity)))


def _in_proportion(amounts: Floats) -> Floats:
    return _rounded(amounts / amounts[np.isfinite(amounts)].max())


def _rounded(amounts: Floats) -> Floats:
    return amounts.astype(np.float32).astype(float)


def _score(utilisation: Floats, sharpness: float) -> Floats:
    """A smooth maximum over the arcs. Unlike the peak, it also falls when the second-fullest link is relieved."""
    peak = np.maximum(utilisation.max(axis=0), IDLE)
    score: Floats = peak * ((np.maximum(utilisation, IDLE) / peak) ** sharpness).sum(axis=0) ** (1 / sharpness)
    return score


def _standing(utilisation: Floats) -> tuple[float, float]:
    """The lower, the better: the peak decides, and then the other links."""
    peak, score = float(utilisation.max()), float(_score(utilisation, SHARPNESS[0]))
    return float(f"{peak:.6g}"), float(f"{score:.6g}")


def _true_standing(network: Network, rates: Floats, other: Floats) -> tuple[float, float]:
    """With deny lists, other metrics can leave traffic without a route. With preferences, they can start a dispute."""
    routes = converge(network)
    has_traffic = network.per_as(rates).sum(axis=0) > 0
    stranded = network.per_as(rates)[routes.hops[network.as_of] < 0].any()
    if stranded or any(dispute.flaps or has_traffic[dispute.destination] for dispute in disputes(network)):
        return np.inf, np.inf
    return _standing((dvr_load(rates, network, routes) + other) / _in_proportion(network.capacity))


class _Search:
    def __init__(self, network: Network, rates: Floats, other: Floats) -> None:
        self._network = network
        self._rates = rates
        self._other = other
        self._arcs = arcs = slice(network.first_port_arc)
        """Those that have a metric."""
        self._capacity = _in_proportion(network.capacity)
        self._adjustable = np.array([as_.member for as_ in network.ases])[network.tail[arcs]]
        # An AS chooses among its peering arcs, and a router among its intra-AS arcs.
        is_peering = np.arange(len(network.tail)) < network.peering_arcs
        self._chooser = np.where(is_peering, network.tail, len(network.ases) + network.tail_router)[arcs]
        self._chance = np.random.default_rng(0)

    def best_metrics(self) -> list[Ints]:
        """Those of each descent that improved on all before it. The model can be wrong about the last."""
        starts = self._starting_points()
        steps = steps_for(self._network, self._rates)
        if not steps:
            return starts
        model = LoadModel(self._network, self._rates, self._capacity, self._other)
        fresh = sorted(map(model.state, starts), key=lambda state: _standing(state.utilisation))
        descents = min(max(steps // min(STEPS, STEPS_PER_ARC * len(self._capacity)), 1), DESCENTS)
        found = [fresh[0]]
        for descent in range(descents):
            start = fresh[descent] if descent < descents / 2 else model.state(self._shaken(found[-1]))
            best = self._descend(model, start, steps // descents)
            if _standing(best.utilisation) < _standing(found[-1].utilisation):
                found.append(best)
        return [state.metrics for state in found]

    def _starting_points(self) -> list[Ints]:
        own = self._network.metric[self._arcs]
        slowness = 1 / np.minimum(self._capacity[self._arcs], 1)
        by_capacity = (np.minimum(least * slowness**power, HIGHEST_AT_START) for least, power in STARTING_POINTS)
        return [own, *(np.where(self._adjustable, metrics.round().astype(np.intp), own) for metrics in by_capacity)]

    def _shaken(self, state: State) -> Ints:
        fullest = self._adjustable & (state.utilisation > NEARLY_THE_PEAK * state.utilisation.max())
        return state.metrics + fullest * self._chance.integers(1, MOST_RAISED + 1, len(fullest))

    def _descend(self, model: LoadModel, state: State, steps: int) -> State:
        """Returns the best that it came by."""
        best = state
        for step, sharpness in enumerate(np.geomspace(*SHARPNESS, steps)):
            if not state.utilisation.any():
                break
            arcs, new_metrics = proposed_changes(state, self._chooser, self._adjustable, self._chance)
            utilisations = model.utilisations(state, arcs, new_metrics)
            worse_by = np.log(_score(utilisations, sharpness) / _score(state.utilisation, sharpness))
            cost = worse_by / (TEMPERATURE * (1 - step / steps)) - self._chance.gumbel(size=CHANGES)
            cost += TOWARD_SMALL_METRICS * np.log(new_metrics / state.metrics[arcs])

            chosen = utilisations.max(axis=0).argmin()
            if _standing(utilisations[:, chosen])[0] >= _standing(best.utilisation)[0]:  # No new record.
                chosen = cost.argmin()
                if cost[chosen] > 0:
                    continue
            metrics = state.metrics.copy()
            metrics[arcs[chosen]] = new_metrics[chosen]
            state = model.state(metrics)
            best = min(best, state, key=lambda one: _standing(one.utilisation))
        return best
