"""Shares the placed flows of a series out among its demands and its links' other traffic."""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array, csr_array

from bpr.arrays import Floats, Ints, add_up, matches
from bpr.routing.routes import Routes
from topologies.measured.directory import Directory
from topologies.measured.outside.placement import Placement, Shares
from topologies.measured.series import Series


def shared_out(series: Series, placements: list[Placement], directory: Directory) -> Series:
    """In the series that is given, the pairs from the directory's `pair_count` up stand for the placements."""
    placement_of_cell = series.pairs - directory.pair_count

    cells, arcs, shares = _parts(placement_of_cell, [placement.other_traffic for placement in placements])
    shape = len(series), directory.network.first_port_arc
    other_traffic = coo_array((series.rates[cells] * shares, (series.matrices[cells], arcs)), shape).tocsr()

    inside = np.flatnonzero(placement_of_cell < 0)
    cells, pairs, shares = _parts(placement_of_cell, [placement.demands for placement in placements])
    matrices = np.append(series.matrices[inside], series.matrices[cells])
    pairs = np.append(series.pairs[inside], pairs)
    rates = np.append(series.rates[inside], series.rates[cells] * shares)
    return _with_cells(series, matrices, pairs, rates, other_traffic)


def with_some_demands(series: Series, directory: Directory, routes: Routes) -> Series:
    """Makes other traffic a demand for the neighbour, wherever DVR would put that on the very same links."""
    assert series.other_traffic is not None
    network = directory.network
    other_traffic = series.other_traffic.toarray()
    loaded = np.flatnonzero(other_traffic[:, : network.peering_arcs].any(axis=0))
    pairs, rates = [], []
    for router, neighbour in sorted({(network.tail_router.item(arc), network.head.item(arc)) for arc in loaded}):
        arcs = routes.next_hops.of_router(router).get(neighbour, [])
        if arcs and all(network.tail_router[arc] == router and network.head[arc] == neighbour for arc in arcs):
            on_each = other_traffic[:, arcs].min(axis=1)  # Multipath shares evenly.
            other_traffic[:, arcs] -= on_each[:, None]
            pairs.append(directory.pair(directory.only(router), directory.whole(neighbour)))
            rates.append(on_each * len(arcs))
    by_pair = np.reshape(rates, (len(pairs), len(series)))
    positions, matrices = np.nonzero(by_pair)
    pair_of_cell = np.array(pairs, dtype=np.intp)[positions]
    return _with_cells(series, matrices, pair_of_cell, by_pair[positions, matrices], csr_array(other_traffic))


def _parts(placement_of_cell: Ints, shares: list[Shares]) -> tuple[Ints, Ints, Floats]:
    """For each entry in the shares of each cell's placement: the cell, the entry's key, and its share."""
    owners = np.repeat(np.arange(len(shares)), [len(own) for own in shares])
    keys = np.array([key for own in shares for key in own], dtype=np.intp)
    values = np.array([share for own in shares for share in own.values()])
    cells, entries = matches(placement_of_cell, owners)
    return cells, keys[entries], values[entries]


def _with_cells(series: Series, matrices: Ints, pairs: Ints, rates: Floats, other_traffic: csr_array) -> Series:
    """Cells of one pair and matrix are added up. Within a matrix, the pairs keep their order."""
    keys = matrices * (pairs.max(initial=0) + 1) + pairs
    _, first, sum_of_cell = np.unique(keys, return_index=True, return_inverse=True)
    sums = add_up(sum_of_cell, rates, len(first))
    order = np.lexsort([first, matrices[first]])
    first = first[order]
    return replace(series, matrices=matrices[first], pairs=pairs[first], rates=sums[order], other_traffic=other_traffic)
