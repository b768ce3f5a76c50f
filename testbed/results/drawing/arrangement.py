"""Where each AS belongs on a map. The dashboard and the reports both draw it there.

Each of them then moves a label only as far as its own size and type call for. An exchange counts as an AS here:
see graph.py.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy.sparse.csgraph import shortest_path

from bpr.arrays import Floats
from bpr.model.network import Router

LEAST_SHARE_LOCATED = 0.6  # With fewer ASes located, the map ignores geography.
MOST_CROSSINGS = 2  # For each link. With more, geography explains too little of the network.
MESH_LINKS_PER_AS = 2
EVENNESS = 0.7  # How far crowded regions are stretched, from not at all to evenly spaced.
MOST_STRETCH = 8  # Down the page, beside across it. Or a chain's least wobble would fill the page.
JITTER = 0.05  # In hops. It parts the ASes that have the same distances to all the others.


class Arrangement(NamedTuple):
    points: list[list[float]]
    """By AS: x and y from 0 to 1, with y growing downward."""
    by_geography: bool
    is_mesh: bool


def arrange(routers: Sequence[Router], links: Iterable[tuple[int, int]]) -> Arrangement:
    """Each link is a pair of routers. A network is always arranged in the same way."""
    graph = nx.empty_graph(1 + max(router.as_ for router in routers))
    graph.add_edges_from((routers[a].as_, routers[b].as_) for a, b in links if routers[a].as_ != routers[b].as_)
    points = _by_geography(routers, graph)
    by_geography = points is not None
    if points is None:
        points = _lengthwise(_by_hops(graph))
    # A ring or a grid is best left in shape, but the hubs of a mesh huddle in the middle.
    is_mesh = graph.number_of_edges() > MESH_LINKS_PER_AS * len(graph)
    evenness = EVENNESS if by_geography or is_mesh else 0.0
    x, y = (_stretched(axis, evenness) for axis in points.T)
    if not by_geography:
        length, breadth = np.ptp(points, axis=0)
        y = 0.5 + (y - 0.5) * min(1, MOST_STRETCH * breadth / length)
    return Arrangement(np.column_stack([x, y]).round(4).tolist(), by_geography, is_mesh)


def _by_geography(routers: Sequence[Router], graph: nx.Graph) -> Floats | None:
    """Each AS at the mean of its routers, or among its neighbours if those have no place. None if it would not help."""
    places: dict[int, list[tuple[float, float]]] = {}
    for router in routers:
        if router.place:
            latitude, longitude = router.place
            places.setdefault(router.as_, []).append((longitude, -latitude))  # The map is stretched, so degrees do.
    if len(places) < LEAST_SHARE_LOCATED * len(graph):
        return None
    located = {as_: np.mean(own, axis=0) for as_, own in places.items()}

    def among_neighbours(as_: int) -> Floats:
        near = [located[other] for other in graph[as_] if other in located]
        return np.asarray(np.mean(near or list(located.values()), axis=0))

    points = np.array([located[as_] if as_ in located else among_neighbours(as_) for as_ in graph])
    return None if _is_tangled(points[np.array(graph.edges)]) else points


def _is_tangled(links: Floats) -> bool:
    """`links` is by link, end and axis. Two links cross if each has the other's ends on opposite sides."""

    def straddle(lines: Floats, others: Floats) -> np.ndarray:
        along = lines[..., [1], :] - lines[..., [0], :]
        offsets = others - lines[..., [0], :]
        sides = along[..., 0] * offsets[..., 1] - along[..., 1] * offsets[..., 0]
        return np.asarray(sides[..., 0] * sides[..., 1] < 0)

    crossings = 0
    for index, link in enumerate(links):
        crossings += int((straddle(link, links[:index]) & straddle(links[:index], link)).sum())
        if crossings > MOST_CROSSINGS * len(links):
            return True
    return False


def _by_hops(graph: nx.Graph) -> Floats:
    """Makes distances on the map follow distances in hops.

    Kamada and Kawai's method does that, but from a poor start it leaves a ring twisted. So it starts from classical
    multidimensional scaling, which gets the overall shape right.
    """
    hops = shortest_path(nx.to_scipy_sparse_array(graph), unweighted=True)
    hops[np.isinf(hops)] = hops[np.isfinite(hops)].max() + 1  # Between the parts of a network that is not connected.
    squares = hops**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    spreads, directions = np.linalg.eigh(-centred / 2)
    start = directions[:, -2:] * np.sqrt(abs(spreads[-2:]))
    start += np.random.default_rng(0).normal(scale=JITTER, size=start.shape)
    distances = {as_: dict(enumerate(row)) for as_, row in enumerate(hops.tolist())}
    return np.array(list(nx.kamada_kawai_layout(graph, dist=distances, pos=dict(enumerate(start))).values()))


def _lengthwise(points: Floats) -> Floats:
    """Turned so that the network's long side lies across the page, with the first AS in the top left quarter."""
    centred = points - points.mean(axis=0)
    _, _, axes = np.linalg.svd(centred, full_matrices=False)
    turned = (centred @ axes.T).round(4)
    return np.asarray(np.where(turned[0] > 0, -turned, turned))


def _stretched(values: Floats, evenness: float) -> Floats:
    """From 0 to 1, in the same order. Without some evenness, one far-off AS squeezes the others into a corner."""
    distinct, ranks = np.unique(values, return_inverse=True)
    if len(distinct) == 1:
        return np.full(len(values), 0.5)
    in_proportion = (values - distinct[0]) / (distinct[-1] - distinct[0])
    return evenness * ranks / (len(distinct) - 1) + (1 - evenness) * in_proportion
