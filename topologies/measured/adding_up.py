"""Adds rows up into one matrix, or into a series, and turns bytes into rates."""

from dataclasses import replace
from typing import Any

import numpy as np

from bpr.arrays import Floats, add_up
from topologies.measured.corrections import corrected, joined
from topologies.measured.directory import Directory
from topologies.measured.intervals import interval_edges, volumes_within_limits
from topologies.measured.matching import Flows, Matcher
from topologies.measured.options import TrafficOptions
from topologies.measured.outside.other_traffic import shared_out, with_some_demands
from topologies.measured.records import Records
from topologies.measured.series import Series
from topologies.measured.spans import spans_of
from topologies.parsing.wording import WARNING, counted, span

FEWEST_MATRICES_FOR_DOUBT = 4


def series_of(files: list[Records], matcher: Matcher, notes: list[str]) -> Series:
    """Takes the files out of the list, so that their memory is freed. Raises InputError."""
    files[:] = joined(files)
    parts, clock = [], files[0].clock
    while files:
        records = corrected(files.pop(0), matcher.options)
        own_notes = list(records.notes)
        parts.append(matcher.flows(records, own_notes))
        notes += [note for note in own_notes if note not in notes]
        del records
    flows = _sheets_together(parts, notes)
    try:
        if flows.starts is None or not len(flows.pairs) or _is_one_moment(flows, flows.starts):
            series = _one_matrix(flows, matcher.directory, matcher.options, notes)
        else:
            series = _over_time(flows, matcher.directory, matcher.options, notes)
            notes += _doubt_growth(series, flows, matcher.options)
            series = replace(series, clock=clock.from_(float(flows.starts.min())))
        return _with_outside_flows(series, matcher, notes)
    except ValueError as error:
        raise flows.origin.error(None, f"{error}.") from None


def _sheets_together(parts: list[Flows], notes: list[str]) -> Flows:
    first = parts[0]
    if len(parts) == 1:
        return first
    cells = [np.unique([part.pairs, part.starts], axis=1) for part in parts]
    if repeats := sum(own.shape[1] for own in cells) - np.unique(np.hstack(cells), axis=1).shape[1]:
        notes.append(f"{WARNING}Added up {counted(repeats, 'row')} whose pair and time are in another file too.")
    by_row = ("lines", "pairs", "amounts", "starts", "lengths", "outside_names")
    columns = [name for name in by_row if getattr(first, name) is not None]
    together: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in columns}
    return replace(first, **together)


def _is_one_moment(flows: Flows, starts: Floats) -> bool:
    return not np.ptp(starts) and (flows.lengths is None or not np.ptp(flows.lengths))


def _one_matrix(flows: Flows, directory: Directory, options: TrafficOptions, notes: list[str]) -> Series:
    seconds = 1.0 if flows.are_rates else _seconds_counted(flows, options, notes)
    # In the order of the file, since ties between demands are broken by it.
    pairs, first_rows, pair_of_row = np.unique(flows.pairs, return_index=True, return_inverse=True)
    rates = add_up(pair_of_row, flows.amounts, len(pairs)) / seconds
    order = np.argsort(first_rows)
    order = order[rates[order] > 0]
    if len(pairs) < len(flows.pairs):
        notes.append(f"Added up the rows of each pair: {counted(len(flows.pairs), 'row')} in all.")
    matrices = np.zeros(len(order), dtype=np.intp)
    edges = np.array([0, seconds])
    return Series(edges, matrices, pairs[order], rates[order], directory.entries, directory.destinations)


def _seconds_counted(flows: Flows, options: TrafficOptions, notes: list[str]) -> float:
    lengths = np.unique([] if flows.lengths is None else flows.lengths)
    seconds = options.interval or (lengths.item() if len(lengths) == 1 else 0.0)
    if seconds:
        notes.append(f"Took the bytes as those of {span(seconds)}.")
    elif not options.proportions_only:
        raise ValueError(f"it counts bytes, but does not say over how long. {options.advice('interval', '5min')}")
    return seconds or 1.0


def _over_time(flows: Flows, directory: Directory, options: TrafficOptions, notes: list[str]) -> Series:
    spans = spans_of(flows, options, notes)
    edges, volumes = volumes_within_limits(spans, interval_edges(spans, flows, options, notes), notes)
    cells = volumes.tocoo()
    matrices, pairs = cells.row.astype(np.intp), cells.col.astype(np.intp)
    rates = cells.data / np.diff(edges)[matrices]
    if empty := len(edges) - 1 - len(np.unique(matrices)):
        notes.append(f"There is no traffic in {counted(empty, 'interval')}.")
    return Series(edges, matrices, pairs, rates, directory.entries, directory.destinations)


def _doubt_growth(series: Series, flows: Flows, options: TrafficOptions) -> list[str]:
    """Even in a rising hour, some pair's traffic falls. No counter's readings do."""
    if flows.are_rates or not flows.heading or len(series) < FEWEST_MATRICES_FOR_DOUBT:
        return []
    if (np.diff(series.by_matrix()) <= 0).any():
        return []
    by_pair = np.lexsort((series.matrices, series.pairs))
    if ((np.diff(series.pairs[by_pair]) == 0) & (np.diff(series.rates[by_pair]) < 0)).any():
        return []
    advice = options.column_advice("total", flows.heading)
    return [f"{WARNING}{flows.heading!r} grows in every interval. {advice} if it is a running total."]


def _with_outside_flows(series: Series, matcher: Matcher, notes: list[str]) -> Series:
    """Raises ValueError with a remedy."""
    if not (matcher.outside.placements and len(series.rates)):
        return series
    series = shared_out(series, matcher.outside.placements, matcher.directory)
    if len(series.rates):
        return series
    series = with_some_demands(series, matcher.directory, matcher.routes)
    if not len(series.rates):
        raise ValueError(
            "all of it is other traffic, on links that DVR does not choose, and a scenario needs a demand."
            " Add a row between two ASes of the network"
        )
    notes.append("That left no demand. So other traffic became traffic for the neighbour, where DVR takes its link.")
    return series
