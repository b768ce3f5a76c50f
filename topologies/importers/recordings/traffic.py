"""Works out from the recorded loads where the traffic entered, so that each byte is one demand's."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from bpr.arrays import Floats, ratio
from bpr.model.network import reverse_arc
from topologies.errors import InputError
from topologies.importers.recordings.reading import Recording, Totals, require_within_limits
from topologies.measured import Series
from topologies.model.matrices import offered_load
from topologies.model.scenario import Demand, Scenario
from topologies.parsing.clock import Clock
from topologies.parsing.wording import WARNING, span

LEAST_COVERED = 0.25  # Of an interval. The mean of less would pass a burst off as the whole.
NEGLIGIBLE = 1e-5  # Of all the traffic, such as a few pings.


@dataclass(frozen=True)
class Timeline:
    """The intervals that the recordings share."""

    start: float
    """Unix time."""
    length: float
    totals: dict[int, list[Totals]]
    """By AS and interval."""

    @classmethod
    def of_means(cls, recordings: Mapping[int, Recording]) -> "Timeline":
        totals = {as_: [recording.whole()] for as_, recording in recordings.items()}
        return cls(0.0, max(whole.seconds for [whole] in totals.values()), totals)

    @classmethod
    def of(cls, recordings: Mapping[int, Recording], interval: float, notes: list[str]) -> "Timeline":
        covered = {
            as_: {
                number: totals for number, totals in own.intervals.items() if totals.seconds >= LEAST_COVERED * interval
            }
            for as_, own in recordings.items()
        }
        shared = set.intersection(*map(set, covered.values()))
        if not shared:
            file = next(iter(recordings.values())).file
            raise InputError(
                f"{file}: no interval of {span(interval)} is recorded well enough. Give a shorter --interval."
            )
        numbers = range(min(shared), max(shared) + 1)
        by_as: dict[int, list[Totals]] = {}
        for as_, own in covered.items():
            require_within_limits(len(numbers), recordings[as_], recordings[as_].file)
            by_as[as_] = []
            for number in numbers:
                by_as[as_].append(own[number] if number in own else by_as[as_][-1])
            if missing := len(set(numbers) - own.keys()):
                notes.append(
                    f"{WARNING}{recordings[as_].name} recorded nothing for {span(missing * interval)} of"
                    f" {span(len(numbers) * interval)}. Each such interval repeats the one before it."
                )
        return cls(numbers.start * interval, interval, by_as)

    def __len__(self) -> int:
        return len(next(iter(self.totals.values())))

    def rates(self, as_: int, figure: str) -> Floats:
        """One of the arrays of `Totals`, with the intervals as its first axis."""
        return np.array([getattr(totals, figure) / totals.seconds for totals in self.totals[as_]])


class Demands:
    """Traffic enters at the router of the link by which it left, which is all that is known of its way inside."""

    def __init__(self, timeline: Timeline, scenario: Scenario, arc_beside: Mapping[int, int]) -> None:
        self._timeline, self._scenario, self._arc_beside = timeline, scenario, arc_beside
        self._network = network = scenario.network
        self._exits = {as_: network.exits_of[as_][: len(own[0].other)] for as_, own in timeline.totals.items()}
        """By AS, without any that only stand for other peers."""
        self._offered = {as_: timeline.rates(as_, "offered") for as_ in self._exits}
        self._entered = {as_: timeline.rates(as_, "entered") for as_ in self._exits}
        self._lost = {as_: timeline.rates(as_, "lost") for as_ in self._exits}
        self._unsteered = {as_: timeline.rates(as_, "unsteered") for as_ in self._exits}
        self._ases = next(iter(self._entered.values())).shape[1]
        self._rates: dict[tuple[int, int], Floats] = {}
        """By router and destination AS, and then by interval."""
        self._modelled = np.zeros((network.peering_arcs, self._ases))
        """The mean that DVR would offer each arc of them, by destination AS."""
        self.without_a_route = 0.0
        for destination in range(self._ases):
            self._place(destination)

    def series(self) -> Series:
        network, timeline = self._network, self._timeline
        least = NEGLIGIBLE * sum(rates.mean() for rates in self._rates.values())
        pairs = sorted(pair for pair, rates in self._rates.items() if rates.max() > least)
        table = np.array([self._rates[pair] for pair in pairs]).reshape(len(pairs), len(timeline)).T
        matrices, columns = np.nonzero(table)
        numbers = np.array([router * self._ases + destination for router, destination in pairs], dtype=np.intp)
        other = np.zeros((len(timeline), network.first_port_arc))
        for as_, exits in self._exits.items():
            other[:, exits] = timeline.rates(as_, "other")
            for arc, rates in zip(exits.tolist(), timeline.rates(as_, "beside").T, strict=True):
                if arc in self._arc_beside:
                    other[:, self._arc_beside[arc]] = rates
        return Series(
            edges=timeline.length * np.arange(len(timeline) + 1, dtype=np.float64),
            matrices=matrices,
            pairs=numbers[columns],
            rates=table[matrices, columns],
            entries=[(router.as_, (position,)) for position, router in enumerate(network.routers)],
            destinations=[(as_, None) for as_ in range(self._ases)],
            other_traffic=csr_array(other),
            clock=Clock("date", zone=0, start=timeline.start) if len(timeline) > 1 else Clock(),
        )

    def misrouted(self, as_: int) -> Floats:
        """By exit: the share of the AS's traffic that left by it, and that the scenario's DVR sends elsewhere."""
        seen, modelled = self._unsteered[as_].mean(axis=0), self._modelled[self._exits[as_]]
        missing = (ratio(seen, seen.sum(axis=0)) - ratio(modelled, modelled.sum(axis=0))).clip(0)
        by_destination = self._offered[as_].mean(axis=0).sum(axis=0)
        return ratio(missing @ by_destination, float(by_destination.sum()))

    def _place(self, destination: int) -> None:
        """From the farthest AS on, so that each one's transit is known by the time that its turn comes."""
        network, routes = self._network, self._scenario.routes
        placed = np.zeros((len(self._timeline), network.peering_arcs))
        for as_ in sorted(self._exits.keys() - {destination}, key=lambda as_: -routes.hops[as_, destination]):
            own = self._own_traffic(as_, destination, placed)
            if routes.hops[as_, destination] < 0:
                self.without_a_route += own.mean()
                continue
            for router, share in self._shares_by_router(as_, destination, placed[:, self._exits[as_]]).items():
                if (rates := own * share).any():
                    self._rates[router, destination] = rates
                    loads = offered_load([Demand(as_, (router,), destination, 1.0)], network, routes)
                    placed += np.outer(rates, loads[: network.peering_arcs])
        self._modelled[:, destination] = placed.mean(axis=0)

    def _own_traffic(self, as_: int, destination: int, placed: Floats) -> Floats:
        """What an unrecorded neighbour hands over counts as the AS's own, unless it began in a recorded AS."""
        entered = self._entered[as_][:, destination]
        neighbours = self._network.head[self._exits[as_]].tolist()
        if self._exits.keys() >= set(neighbours):
            return entered
        transit = self._offered[as_][:, :, destination].sum(axis=1) - entered
        for arc, neighbour in zip(self._exits[as_].tolist(), neighbours, strict=True):
            inward = reverse_arc(arc)
            transit -= self._sent(neighbour, inward, destination) if neighbour in self._exits else placed[:, inward]
        return entered + transit.clip(0)

    def _sent(self, as_: int, arc: int, destination: int) -> Floats:
        exit_ = self._exits[as_].tolist().index(arc)
        offered, lost = self._offered[as_][:, exit_], self._lost[as_][:, exit_]
        sent: Floats = offered[:, destination] * (1 - ratio(lost, offered.sum(axis=1))).clip(0)
        return sent

    def _shares_by_router(self, as_: int, destination: int, transit: Floats) -> dict[int, Floats]:
        """Of its own traffic, by interval. `transit` is by interval and exit."""
        seen = self._unsteered[as_][:, :, destination]
        # Where rules or failures moved it all, the rest of the recording says how it usually leaves.
        usual = seen.sum(axis=0) if seen.any() else np.ones(seen.shape[1])
        by_exit = _shares(seen, otherwise=usual / usual.sum())
        total = self._offered[as_][:, :, destination].sum(axis=1, keepdims=True)
        by_exit = _shares((by_exit * total - transit).clip(0), otherwise=by_exit)
        routers = self._network.tail_router[self._exits[as_]]
        return {router: by_exit[:, routers == router].sum(axis=1) for router in set(routers.tolist())}


def _shares(amounts: Floats, otherwise: Floats) -> Floats:
    """Within each row that is not all 0."""
    totals = amounts.sum(axis=1, keepdims=True)
    return np.where(totals > 0, ratio(amounts, totals), otherwise)
