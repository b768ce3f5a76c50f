"""Traffic models, as shares by source AS and destination AS, and the load that traffic puts on DVR."""

from collections.abc import Iterable

import numpy as np

from bpr.arrays import Floats, add_up, ratio
from bpr.dvr import Routes
from bpr.interior import interior
from bpr.network import Network
from topologies.scenario import Demand


def degree_popularity(network: Network) -> Floats:
    """The paper's p_ij = p_j / (1 - p_i), where p_i is AS i's share of all peerings."""
    adjacent = np.zeros((len(network.systems),) * 2)
    adjacent[network.tail[: network.peering_arcs], network.head[: network.peering_arcs]] = 1
    wanted = adjacent.sum(axis=1) * (1 - np.eye(len(adjacent)))
    return ratio(wanted, wanted.sum(axis=1, keepdims=True))


def model_shares(model: str, network: Network, routes: Routes, focus: int | None = None) -> Floats:
    """Shares that add up to 1 over the pairs that have a route. `focus` is the hot source, or the crowd's goal."""
    count, arcs = len(network.systems), network.peering_arcs
    is_focus = np.arange(count) == focus
    if model == "linear":
        shares = np.bincount(network.system_of)[:, None] * degree_popularity(network)
    elif model == "skewed":
        shares = is_focus[:, None] * degree_popularity(network)
    elif model == "gravity":
        mass = add_up(network.tail[:arcs], network.capacity[:arcs], count)
        shares = np.outer(mass, mass)
    else:
        shares = np.ones((count, count)) * (is_focus if model == "flash-crowd" else 1)
    shares = shares * (routes.hops > 0)
    return ratio(shares, shares.sum())


def demands_of(rates: Floats, network: Network) -> list[Demand]:
    routers = [tuple(own.tolist()) for own in network.routers_of]
    sources, goals = np.nonzero(rates)
    return [
        Demand(source, routers[source], goal, rate)
        for source, goal, rate in zip(sources.tolist(), goals.tolist(), rates[sources, goals].tolist(), strict=True)
    ]


def entering(demands: Iterable[Demand], network: Network) -> Floats:
    """The rate by router and destination AS."""
    by_entry: dict[tuple[int, ...], list[Demand]] = {}
    for demand in demands:
        by_entry.setdefault(demand.routers, []).append(demand)
    rates = np.zeros((len(network.routers), len(network.systems)))
    for routers, group in by_entry.items():
        totals = add_up(np.array([d.to for d in group]), np.array([d.rate for d in group]), len(network.systems))
        rates[list(routers)] += totals / len(routers)
    return rates


def dvr_load(rates: Floats, network: Network, routes: Routes) -> Floats:
    """The rate on each arc under DVR if nothing were lost. `rates` is by router and destination AS."""
    load = np.zeros(len(network.capacity))
    routers, goals = np.nonzero(routes.exit >= 0)
    arcs, through = routes.exit[routers, goals], np.zeros(len(routers))
    while (moving := rates[routers, goals]).any():
        through += moving
        rates = add_up(network.head_router[arcs] * rates.shape[1] + goals, moving, rates.size).reshape(rates.shape)
    np.add.at(load, arcs, through)
    for system in set(network.tail[network.peering_arcs :].tolist()):
        inside, own = interior(network, system), network.system_of[routers] == system
        for router, arc, rate in zip(routers[own], arcs[own], through[own], strict=True):
            load[inside.path(router, network.tail_router[arc])] += rate
    return load
