"""Gives each row the stretch of time that it stands for."""

from typing import NamedTuple

import numpy as np

from bpr.arrays import Floats, Ints
from topologies.measured.matching import Flows
from topologies.measured.options import TrafficOptions
from topologies.measured.reading.columns import SHORTEST_INTERVAL
from topologies.parsing.wording import counted, span

LONGEST_JITTER = 1.5  # A step of more than this many intervals is a gap in the series.
DIGITS = 3  # Times count to the millisecond.


class Spans(NamedTuple):
    """By row: so many bytes of a pair, sent evenly from a start to an end."""

    starts: Floats
    ends: Floats
    pairs: Ints
    volumes: Floats


def spans_of(flows: Flows, options: TrafficOptions, notes: list[str]) -> Spans:
    """Times count from the first start. Raises ValueError with a remedy."""
    assert flows.starts is not None
    starts = (flows.starts - flows.starts.min()).round(DIGITS)
    amounts = flows.amounts
    if flows.lengths is not None:
        lengths = flows.lengths
    elif _are_scattered(starts, flows.written_pairs()):
        starts, amounts = _gathered(flows, starts, options, notes)
        lengths = np.full(len(starts), options.interval)
    else:
        lengths = _until_next_stamp(starts, flows.are_rates, options, notes)
    ends = _ends(starts, lengths)
    volumes = amounts * (ends - starts) if flows.are_rates else amounts
    return Spans(starts, ends, flows.pairs, volumes)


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
    _, pairs = np.unique(flows.written_pairs(), return_inverse=True)
    _, cell_of_row = np.unique(intervals * (pairs.max() + 1) + pairs, return_inverse=True)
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
