"""Adds rows up into one matrix, or into a series, and turns bytes into rates."""

from dataclasses import replace
from typing import Any

import numpy as np

from bpr.arrays import Floats, add_up
from topologies.errors import InputError
from topologies.measured.directory import Directory
from topologies.measured.intervals import interval_edges, volumes_within_limits
from topologies.measured.matching import Flows, Matcher
from topologies.measured.options import TrafficOptions
from topologies.measured.outside.other_traffic import shared_out, with_some_demands
from topologies.measured.records import Records
from topologies.measured.series import Series
from topologies.measured.spans import spans_of
from topologies.parsing.wording import counted, span


def series_of(files: list[Records], matcher: Matcher, notes: list[str]) -> Series:
    """Takes the files out of the list, so that their memory is freed. Raises InputError."""
    parts, clock = [], files[0].clock
    while files:
        own_notes = list(files[0].notes)
        parts.append(matcher.flows(files.pop(0), own_notes))
        notes += [note for note in own_notes if note not in notes]
    flows = _joined(parts)
    try:
        if flows.starts is None or not len(flows.pairs) or _is_one_moment(flows, flows.starts):
            series = _one_matrix(flows, matcher.directory, matcher.options, notes)
        else:
            series = _over_time(flows, matcher.directory, matcher.options, notes)
            series = replace(series, clock=clock.from_(float(flows.starts.min())))
        return _with_outside_flows(series, matcher, notes)
    except ValueError as error:
        raise InputError.at(flows.source, None, f"{error}.") from None


def _joined(parts: list[Flows]) -> Flows:
    first = parts[0]
    if len(parts) == 1:
        return first
    for part in parts:
        alike = part.are_rates == first.are_rates and (part.lengths is None) == (first.lengths is None)
        if part.starts is None or not alike:
            problem = "several traffic files go together only if each has times, in the same form. Give one file."
            raise InputError.at(part.source, None, problem)
    by_row = ("lines", "pairs", "amounts", "starts", "lengths", "outside_names")
    columns = [name for name in by_row if getattr(first, name) is not None]
    joined: dict[str, Any] = {name: np.concatenate([getattr(part, name) for part in parts]) for name in columns}
    return replace(first, **joined)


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
