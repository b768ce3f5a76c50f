"""Adds rows up, interval by interval, and turns bytes into rates."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from bpr.arrays import Floats, Ints, add_up
from topologies.errors import InputError
from topologies.measured.columns import SHORTEST_INTERVAL
from topologies.measured.matching import Flows, Matcher
from topologies.measured.options import TrafficOptions
from topologies.measured.records import Records
from topologies.measured.series import Series
from topologies.scenario import MAX_DEMANDS
from topologies.wording import counted, span

MAX_MATRICES = 10_000
MAX_FLOW_SPAN = 366 * 86_400
FLOW_INTERVAL = 300.0  # What collectors use unless they are told otherwise.
LONGEST_JITTER = 1.5  # A step of more than this many intervals is a gap in the series.
DIGITS = 3  # Times count to the millisecond.
ROWS_AT_ONCE = 500_000


class Spans(NamedTuple):
    """By row: so many bytes of a pair, sent evenly from a start to an end."""

    starts: Floats
    ends: Floats
    pairs: Ints
    volumes: Floats


def series_of(files: list[Records], matcher: Matcher, options: TrafficOptions, notes: list[str]) -> Series:
    """Takes the files out of the list, so that their memory is freed. Raises InputError."""
    parts = []
    while files:
        own_notes = list(files[0].notes)
        parts.append(matcher.flows(files.pop(0), options, own_notes))
        notes += [note for note in own_notes if note not in notes]
    flows = _joined(parts)
    try:
        if flows.starts is None or not len(flows.pairs) or _is_one_moment(flows, flows.starts):
            series = _one_matrix(flows, matcher, options, notes)
        else:
            series = _over_time(flows, (flows.starts - flows.starts.min()).round(DIGITS), matcher, options, notes)
    except ValueError as error:
        raise InputError.at(flows.source, None, f"{error}.") from None
    notes.append(series.summary())
    return series


def _joined(parts: list[Flows]) -> Flows:
    first = parts[0]
    if len(parts) == 1:
        return first
    for part in parts:
        alike = part.are_rates == first.are_rates and (part.lengths is None) == (first.lengths is None)
        if part.starts is None or not alike:
            problem = "several traffic files go together only if each has times, in the same form. Give one file."
            raise InputError.at(part.source, None, problem)
    columns = [name for name in ("lines", "pairs", "amounts", "starts", "lengths") if getattr(first, name) is not None]
    joined: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in columns}
    return replace(first, **joined)


def _is_one_moment(flows: Flows, starts: Floats) -> bool:
    return not np.ptp(starts) and (flows.lengths is None or not np.ptp(flows.lengths))


def _one_matrix(flows: Flows, matcher: Matcher, options: TrafficOptions, notes: list[str]) -> Series:
    seconds = 1.0 if flows.are_rates else _seconds_counted(flows, options, notes)
    # In the order of the file, since ties between demands are broken by it.
    pairs, first_rows, pair_of_row = np.unique(flows.pairs, return_index=True, return_inverse=True)
    rates = add_up(pair_of_row, flows.amounts, len(pairs)) / seconds
    order = np.argsort(first_rows)
    order = order[rates[order] > 0]
    if len(pairs) < len(flows.pairs):
        notes.append(f"Added up the rows of each pair: {counted(len(flows.pairs), 'row')} in all.")
    matrices = np.zeros(len(order), dtype=np.intp)
    return Series(
        np.array([0, seconds]), matrices, pairs[order], rates[order], matcher.entries, len(matcher.network.systems)
    )


def _seconds_counted(flows: Flows, options: TrafficOptions, notes: list[str]) -> float:
    lengths = np.unique([] if flows.lengths is None else flows.lengths)
    seconds = options.interval or (lengths.item() if len(lengths) == 1 else 0.0)
    if seconds:
        notes.append(f"Took the bytes as those of {span(seconds)}.")
    elif not options.proportions_only:
        raise ValueError(f"it counts bytes, but does not say over how long. {options.advice('interval', '5min')}")
    return seconds or 1.0


def _over_time(flows: Flows, starts: Floats, matcher: Matcher, options: TrafficOptions, notes: list[str]) -> Series:
    amounts, lengths = flows.amounts, flows.lengths
    if lengths is None:
        if _are_scattered(starts, flows.pairs):
            starts, amounts = _gathered(flows, starts, options, notes)
            lengths = np.full(len(starts), options.interval)
        else:
            lengths = _until_next_stamp(starts, flows.are_rates, options, notes)
    spans = Spans(starts, _ends(starts, lengths), flows.pairs, amounts)
    if flows.are_rates:
        spans = spans._replace(volumes=amounts * (spans.ends - starts))

    edges = np.union1d(spans.starts, spans.ends)
    own_length = float(np.median(np.diff(edges)))
    if flows.is_export and not _are_intervals(spans, edges):
        if edges[-1] > MAX_FLOW_SPAN:
            early, late = flows.lines[starts.argmin()], flows.lines[spans.ends.argmax()]
            raise ValueError(f"lines {early} and {late} are {span(edges[-1])} apart; the limit is a year. Remove one")
        interval = options.interval or FLOW_INTERVAL
        edges = _even_edges(max(edges[-1], options.interval or 0), interval)
        notes.append(f"Spread each flow's bytes over its own time, and added them up for each {span(edges[1])}.")
    elif options.interval and options.interval >= LONGEST_JITTER * own_length:
        edges = _even_edges(edges[-1], options.interval)
        notes.append(f"Averaged the traffic over each {span(edges[1])}.")
    elif flows.is_export:
        notes.append(f"Added up the rows of each pair and interval: {counted(len(starts), 'row')} in all.")

    edges, volumes = _within_limits(spans, edges, options, notes)
    cells = volumes.tocoo()
    matrices, pairs = cells.row.astype(np.intp), cells.col.astype(np.intp)
    rates = cells.data / np.diff(edges)[matrices]
    if empty := len(edges) - 1 - len(np.unique(matrices)):
        notes.append(f"There is no traffic in {counted(empty, 'interval')}.")
    return Series(edges, matrices, pairs, rates, matcher.entries, len(matcher.network.systems))


def _are_regular(steps: Floats) -> bool:
    multiples = steps / steps.min()
    return bool(steps.min() >= SHORTEST_INTERVAL and np.allclose(multiples, multiples.round(), rtol=0, atol=0.01))


def _are_scattered(starts: Floats, pairs: Ints) -> bool:
    """Whether the rows have times of their own, rather than those of a series of matrices."""
    stamps = np.unique(starts)
    steps = np.diff(stamps)
    if not len(steps) or np.median(steps) < 1:
        return True
    most_pairs_each_time = len(starts) / len(stamps) > len(np.unique(pairs)) / 2
    return not (_are_regular(steps) or most_pairs_each_time)


def _gathered(flows: Flows, starts: Floats, options: TrafficOptions, notes: list[str]) -> tuple[Floats, Floats]:
    """The start of the interval that each row falls in, and what the row adds to it."""
    if not options.interval:
        raise ValueError(f"its rows have times of their own, and no length. {options.advice('interval', '5min')}")
    notes.append(f"Gathered the rows of each {span(options.interval)}.")
    intervals = starts // options.interval
    if not flows.are_rates:
        return intervals * options.interval, flows.amounts
    # A pair's rates at different times are samples, to be averaged.
    _, cell_of_row = np.unique(intervals * (flows.pairs.max() + 1) + flows.pairs, return_inverse=True)
    sampled_cells, _ = np.unique([cell_of_row, starts], axis=1)
    samples = np.bincount(sampled_cells.astype(np.intp))
    return intervals * options.interval, flows.amounts / samples[cell_of_row]


def _until_next_stamp(starts: Floats, are_rates: bool, options: TrafficOptions, notes: list[str]) -> Floats:
    """Each row's length. A rate holds across a gap in the series; bytes were counted for one interval only."""
    stamps = np.unique(starts)
    steps = np.diff(stamps)
    usual = float(steps.min() if _are_regular(steps) else np.median(steps))
    if options.interval and not are_rates:
        usual = min(usual, options.interval)
    lengths = np.append(steps, usual)
    gaps = lengths > LONGEST_JITTER * usual
    if not are_rates:
        lengths[gaps] = usual
        notes.append(f"Took the bytes as those of {span(usual)} each time.")
    elif gaps.any():
        notes.append(f"Held the rates across {counted(int(gaps.sum()), 'gap')} of more than {span(usual)}.")
    return lengths[np.searchsorted(stamps, starts)]


def _ends(starts: Floats, lengths: Floats) -> Floats:
    """An interval that is said to end at 00:04:59 lasts until the next one starts, at 00:05."""
    ends = (starts + lengths).round(DIGITS)
    stamps = np.unique(starts)
    next_stamps = np.append(stamps, np.inf)[np.searchsorted(stamps, ends)]
    return np.where(next_stamps - ends <= np.minimum(1, lengths / 50), next_stamps, ends)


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


def _within_limits(spans: Spans, edges: Floats, options: TrafficOptions, notes: list[str]) -> tuple[Floats, csr_array]:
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
