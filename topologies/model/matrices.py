"""Traffic models, as shares by source AS and destination AS, and the load that traffic puts on DVR."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from bpr.arrays import Floats, add_up, ratio
from bpr.model.network import Network
from bpr.routing.loads import dvr_load
from bpr.routing.routes import Routes
from topologies.model.scenario import Demand


def degree_popularity(network: Network) -> Floats:
    """The paper's p_ij = p_j / (1 - p_i), where p_i is AS i's share of all peerings."""
    count = len(network.ases)
    peering = slice(network.peering_arcs)
    adjacent = np.zeros((count, count))
    adjacent[network.tail[peering], network.head[peering]] = 1
    degree = adjacent.sum(axis=1)
    popularity = degree * (1 - np.eye(count))  # No AS sends to itself.
    return ratio(popularity, popularity.sum(axis=1, keepdims=True))


def model_shares(model: str, network: Network, routes: Routes, focus: int | None = None) -> Floats:
    """Shares that add up to 1 over the pairs that have a route. `focus` is the hot source, or the crowd's goal."""
    count = len(network.ases)
    is_focus = np.arange(count) == focus
    if model == "linear":
        router_counts = np.bincount(network.as_of)
        shares = router_counts[:, None] * degree_popularity(network)
    elif model == "skewed":
        shares = is_focus[:, None] * degree_popularity(network)
    elif model == "gravity":
        peering = slice(network.peering_arcs)
        capacity_out = add_up(network.tail[peering], network.capacity[peering], count)
        shares = np.outer(capacity_out, capacity_out)
    elif model == "flash-crowd":
        shares = np.ones((count, count)) * is_focus
    else:
        shares = np.ones((count, count))
    shares = shares * (routes.hops > 0)
    return ratio(shares, shares.sum())


def demands_of(rates: Floats, network: Network) -> list[Demand]:
    routers = [tuple(own.tolist()) for own in network.routers_of]
    sources, destinations = np.nonzero(rates)
    cells = zip(sources.tolist(), destinations.tolist(), rates[sources, destinations].tolist(), strict=True)
    return [Demand(source, routers[source], to, rate) for source, to, rate in cells]


def with_pops(network: Network, demands: Iterable[Demand]) -> Network:
    """With the routers that these demands go to among its destinations."""
    pops = {demand.to_router for demand in demands if demand.to_router is not None}
    return network if pops <= set(network.pops) else replace(network, pops=tuple(sorted(pops.union(network.pops))))


def entering(demands: Iterable[Demand], network: Network) -> Floats:
    """The rate by router and destination."""
    by_entry: dict[tuple[int, ...], list[Demand]] = {}
    for demand in demands:
        by_entry.setdefault(demand.routers, []).append(demand)
    rates = np.zeros((len(network.routers), len(network.destination_as)))
    for routers, group in by_entry.items():
        destinations = np.array([demand.destination(network) for demand in group])
        amounts = np.array([demand.rate for demand in group])
        totals = add_up(destinations, amounts, rates.shape[1])
        rates[list(routers)] += totals / len(routers)
    return rates


def sums_in_force(demands: Sequence[Demand], amounts: Sequence[float], times: set[float]) -> dict[float, float]:
    """By time: the sum of the amounts of those demands that have started and not yet stopped."""
    in_order = sorted(times)
    changes = np.zeros(len(in_order) + 1)
    np.add.at(changes, np.searchsorted(in_order, [demand.start for demand in demands]), amounts)
    np.subtract.at(changes, np.searchsorted(in_order, [demand.stop for demand in demands]), amounts)
    return dict(zip(in_order, np.cumsum(changes[:-1]).tolist(), strict=True))


def offered_over_time(demands: Sequence[Demand], duration: float) -> tuple[float, float, float]:
    """The least, the mean and the most of all the traffic at one time."""
    changes = {0.0} | {moment for demand in demands for moment in (demand.start, demand.stop) if moment < duration}
    by_time = sums_in_force(demands, [demand.rate for demand in demands], changes)
    totals = np.array(list(by_time.values()))
    totals[totals < 1e-9 * totals.max()] = 0  # Rounding, in the difference of two large sums.
    return float(totals.min()), float(np.average(totals, weights=np.diff([*by_time, duration]))), float(totals.max())


def offered_load(demands: Sequence[Demand], network: Network, routes: Routes) -> Floats:
    """By arc: the rate that DVR would offer it, of these demands alone."""
    network = with_pops(network, demands)
    return dvr_load(entering(demands, network), network, routes)


def utilisation(demands: Sequence[Demand], network: Network, routes: Routes) -> Floats:
    """By arc: the share of its capacity that DVR would offer it, of these demands alone."""
    return offered_load(demands, network, routes) / network.capacity


def peak_utilisation(demands: Iterable[Demand], network: Network, routes: Routes) -> Floats:
    """By arc: the most of its capacity that DVR would offer it at any time, other traffic included."""
    by_times: dict[tuple[float, float], list[Demand]] = {}
    for demand in demands:
        by_times.setdefault((demand.start, demand.stop), []).append(demand)
    peak = np.zeros(len(network.capacity))
    in_force: dict[tuple[float, float], Floats] = {}
    for (start, stop), group in sorted(by_times.items()):
        in_force = {times: load for times, load in in_force.items() if times[1] > start}
        in_force[start, stop] = offered_load(group, network, routes)
        peak = np.maximum(peak, sum(in_force.values()))
    return (peak + network.other_traffic) / network.capacity


def busiest_link(shares: Floats, network: Network) -> str:
    """A sentence. `shares` is what `peak_utilisation` gives."""
    arc = int(np.argmax(shares * list(map(network.has_own_queue, range(len(shares))))))
    where = network.arc_names[arc]
    if other_traffic := network.other_traffic[arc]:
        where += f", where other traffic takes {_percent(other_traffic / network.capacity[arc])}"
    return f"DVR's busiest link is offered {_percent(shares[arc])} of its speed. That is {where}."


def _percent(share: float) -> str:
    return f"{100 * share:.3g}%" if share < 1 else f"{share:,.0%}"
