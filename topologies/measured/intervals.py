"""Chooses the intervals of a series, and shares the rows' bytes out among them."""

import math

import numpy as np
from scipy.sparse import coo_array, csr_array

from bpr.arrays import Floats
from topologies.measured.matching import Flows
from topologies.measured.options import TrafficOptions
from topologies.measured.reading.columns import SHORTEST_INTERVAL
from topologies.measured.spans import LONGEST_JITTER, Spans
from topologies.model.scenario import MAX_DEMANDS
from topologies.parsing.wording import counted, span

MAX_MATRICES = 10_000
MAX_FLOW_SPAN = 366 * 86_400
FLOW_INTERVAL = 300.0  # What collectors use unless they are told otherwise.
ROWS_AT_ONCE = 500_000


def interval_edges(spans: Spans, flows: Flows, options: TrafficOptions, notes: list[str]) -> Floats:
    """When each interval begins, and when the last ends. Raises ValueError with a remedy."""
    edges = np.union1d(spans.starts, spans.ends)
    if flows.is_export and not _are_intervals(spans, edges):
        if edges[-1] > MAX_FLOW_SPAN:
            early, late = flows.lines[spans.starts.argmin()], flows.lines[spans.ends.argmax()]
            rows = flows.origin.places(early, late)
            raise ValueError(f"{rows} are {span(edges[-1])} apart; the limit is a year. Remove one")
        edges = _even_edges(max(edges[-1], options.interval or 0), options.interval or FLOW_INTERVAL)
        notes.append(f"Spread each flow's bytes over its own time, and added them up for each {span(edges[1])}.")
    elif options.interval and options.interval >= LONGEST_JITTER * np.median(np.diff(edges)):
        edges = _even_edges(edges[-1], options.interval)
        notes.append(f"Averaged the traffic over each {span(edges[1])}.")
    elif flows.is_export:
        notes.append(f"Added up the rows of each pair and interval: {counted(len(spans.pairs), 'row')} in all.")
    return edges


def _are_intervals(spans: Spans, edges: Floats) -> bool:
    """Whether the rows' times follow one another, with no overlap."""
    if (spans.ends - spans.starts).min() < SHORTEST_INTERVAL:
        return False
    return bool((edges[np.searchsorted(edges, spans.starts) + 1] == spans.ends).all())


def _even_edges(end: float, interval: float) -> Floats:
    """The last interval takes what is left, so it is from half as long as the others to half as long again."""
    count = max(1, round(end / interval))
    if count > 1000 * MAX_MATRICES:
        raise ValueError(f"it would make {count:,} matrices; the limit is {MAX_MATRICES:,}. Use a longer interval")
    return np.append(np.arange(count) * interval, end)


def volumes_within_limits(spans: Spans, edges: Floats, notes: list[str]) -> tuple[Floats, csr_array]:
    """The edges, and the bytes by matrix and pair. Neighbouring matrices are merged if a scenario cannot hold them."""
    merged = math.ceil((len(edges) - 1) / MAX_MATRICES)
    while True:
        fewer_edges = np.append(edges[:-1:merged], edges[-1])
        volumes = _spread(spans, fewer_edges)
        if volumes.nnz <= MAX_DEMANDS or len(fewer_edges) == 2:
            break
        merged = math.ceil(merged * max(volumes.nnz / MAX_DEMANDS, 1.5))
    if merged > 1:
        limits = f"{MAX_MATRICES:,} matrices and {MAX_DEMANDS:,} demands"
        notes.append(f"Averaged each {merged} intervals, since a scenario holds at most {limits}.")
    return fewer_edges, volumes


def _spread(spans: Spans, edges: Floats) -> csr_array:
    """The bytes by matrix and pair. A row that outlasts a matrix gives it a share, and goes on to the next."""
    shape = (len(edges) - 1, int(spans.pairs.max()) + 1)
    total = csr_array(shape)
    for first in range(0, len(spans.pairs), ROWS_AT_ONCE):  # In blocks, to save memory.
        starts, ends, pairs, volumes = (column[first : first + ROWS_AT_ONCE] for column in spans)
        matrices = np.minimum(np.searchsorted(edges, starts, side="right"), shape[0]) - 1
        while len(pairs):
            cuts = edges[matrices + 1]
            goes_on = ends > cuts
            shares = np.divide(cuts - starts, ends - starts, out=np.ones(len(pairs)), where=goes_on)
            total += coo_array((volumes * shares, (matrices, pairs)), shape).tocsr()
            rest = volumes * (1 - shares)
            starts, ends, pairs, volumes = cuts[goes_on], ends[goes_on], pairs[goes_on], rest[goes_on]
            matrices = matrices[goes_on] + 1
    total.eliminate_zeros()
    total.sort_indices()
    return total
