"""Traffic that was counted twice: by two routers, or by one on its way in and again on its way out.

Each of those is a *vantage*. Routers cut a flow into rows at different times, so rows are not compared one by one. A
flow's rows that touch in time form a *spell*, and the vantage that saw most of a spell stands for the others.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bpr.arrays import Bools, Floats, Ints, add_up
from topologies.measured.options import TrafficOptions
from topologies.measured.records import MIXER, Hints, Records
from topologies.parsing.wording import WARNING, counted, percent

CLOCK_SKEW = 2.0  # Seconds between routers.
ALIKE = 0.98
LEAST_ALIKE_TO_ASK = 1 / 3  # Of the traffic that could be repeats. Among many pairs, a few are alike by chance.
LEAST_TO_MENTION = 0.01  # Of all traffic.


class _Sightings(NamedTuple):
    """By row."""

    is_repeat: Bools
    best: Ints
    """A row of the vantage that saw most of this row's spell."""
    is_alike: Bools
    """Whether that one saw about as much as this row's own."""


def counted_once(records: Records, options: TrafficOptions) -> Records:
    """Raises ValueError with a remedy."""
    if not records.is_export or len(records.vantages) < 2 or not records.amounts.any():
        return records
    where = _vantages_in_words(records)
    added_up = records.noting(f"Added up the rows of {where}.")
    if options.add_repeats:
        return added_up
    by_flow = records.flow_keys is not None and records.counting.tells_flows_apart and not options.drop_repeats
    if by_flow:
        assert records.flow_keys is not None
        seen = _sightings(records, records.flow_keys)
        kept = _without_repeats(_with_repeats_hints(records, seen), seen.is_repeat, where)
        if not (records.counting.is_sampled or options.sampling):
            return kept if seen.is_repeat.any() else added_up
        why = "Sampling hides most flows that were seen twice"
        return _warned(kept, _pairs_seen_twice(kept).is_repeat, where, why, options)

    seen = _pairs_seen_twice(records)
    if options.drop_repeats:
        return _without_repeats(records, seen.is_repeat, where)
    alike, repeated = _share(records, seen.is_repeat & seen.is_alike), _share(records, seen.is_repeat)
    if alike > max(LEAST_TO_MENTION, LEAST_ALIKE_TO_ASK * repeated):
        row = int(np.argmax(records.amounts * (seen.is_repeat & seen.is_alike)))
        rows = records.origin.places(*sorted(records.lines[[seen.best[row], row]].tolist()))
        problem = f"{where} have about the same traffic for the same pair and time, as on {rows}"
        drop, add = options.advice("drop_repeats"), options.advice("add_repeats")
        options.ask(problem, f"{drop} if they saw the same flows. {add} if they saw different ones", added_up.notes)
        return added_up
    return _warned(added_up, seen.is_repeat, where, "No addresses and ports tell its flows apart", options)


def _vantages_in_words(records: Records) -> str:
    exporters, directions, copies = (len(set(values)) for values in zip(*records.vantages, strict=True))
    if exporters > 1:
        return f"{counted(exporters, 'exporter')} in {records.counting.exporter_heading!r}"
    if directions > 1:
        return f"the directions in {records.counting.direction_heading!r}"
    return f"{counted(copies, 'file')} of the same time"


def _share(records: Records, rows: Bools) -> float:
    return float(records.amounts[rows].sum() / records.amounts.sum())


def _without_repeats(records: Records, is_repeat: Bools, where: str) -> Records:
    if not is_repeat.any():
        return records
    rows = f"{counted(int(is_repeat.sum()), 'row')}, with {percent(_share(records, is_repeat))} of the bytes"
    return records.only(~is_repeat).noting(f"Counted once what {where} saw twice. That left out {rows}.")


def _warned(records: Records, could_repeat: Bools, where: str, why: str, options: TrafficOptions) -> Records:
    share = _share(records, could_repeat)
    if share <= LEAST_TO_MENTION:
        return records
    doubt = f"Up to {percent(share)} of the traffic may count twice, as {where} have the same pairs. {why}"
    return records.noting(f"{WARNING}{doubt}. {options.advice('drop_repeats')} if all of a pair's traffic passes each.")


def _pairs_seen_twice(records: Records) -> _Sightings:
    """No flow comes from two neighbours, or goes to two."""
    keys = records.pairs()
    if records.flow_keys is not None and not records.counting.tells_flows_apart:  # It may have prefixes, say.
        keys = keys * MIXER + records.flow_keys
    seen = _sightings(records, keys)
    if records.hints_of_row is None:
        return seen
    differs = np.zeros(len(records), dtype=bool)
    for side in ("way_in", "way_out"):
        peers = [" ".join(peer for peer in getattr(hints, side).peers if peer != "0") for hints in records.hints]
        numbers = np.unique(["", *peers], return_inverse=True)[1][1:][records.hints_of_row]
        differs |= (numbers != numbers[seen.best]) & (numbers > 0) & (numbers[seen.best] > 0)
    return seen._replace(is_repeat=seen.is_repeat & ~differs)


def _sightings(records: Records, keys: Ints) -> _Sightings:
    """A flow that was rerouted has rows outside the best vantage's time. They go into another round."""
    assert records.vantage_of_row is not None
    starts, ends = records.times()
    # A router that knows both ASes is the better witness.
    has_as_0 = np.array([name.strip() == "0" for name in records.names])
    weights = np.where(has_as_0[records.senders] | has_as_0[records.receivers], 0.5, 1) * records.amounts
    seen = _Sightings(np.zeros(len(records), dtype=bool), np.arange(len(records)), np.zeros(len(records), dtype=bool))
    rows = np.lexsort((starts, keys))
    while len(rows):
        begins_spell = _begins_spell(keys[rows], starts[rows], ends[rows])
        spell, first_rows = np.cumsum(begins_spell) - 1, np.flatnonzero(begins_spell)
        vantage = records.vantage_of_row[rows]
        _, view = np.unique(spell * len(records.vantages) + vantage, return_inverse=True)
        saw = add_up(view, weights[rows], view.max() + 1)[view]
        best = np.lexsort((vantage, -saw, spell))[first_rows][spell]
        is_best = view == view[best]

        since = np.minimum.reduceat(np.where(is_best, starts[rows], np.inf), first_rows)[spell]
        until = np.maximum.reduceat(np.where(is_best, ends[rows], -np.inf), first_rows)[spell]
        middles = (starts[rows] + ends[rows]) / 2
        is_repeat = ~is_best & (middles >= since - CLOCK_SKEW) & (middles <= until + CLOCK_SKEW)
        seen.is_repeat[rows], seen.best[rows], seen.is_alike[rows] = is_repeat, rows[best], saw >= ALIKE * saw[best]
        rows = rows[~is_best & ~is_repeat]
    return seen


def _begins_spell(keys: Ints, starts: Floats, ends: Floats) -> Bools:
    """The rows are in order of key, and then of start."""
    is_new_key = np.append(True, keys[1:] != keys[:-1])
    # Each key gets a later era than the last, so that one running maximum serves them all.
    era = np.cumsum(is_new_key) * (ends.max() - starts.min() + 2 * CLOCK_SKEW) - starts.min()
    latest_end = np.maximum.accumulate(era + ends)
    begins: Bools = is_new_key | (era + starts > np.roll(latest_end, 1) + CLOCK_SKEW)
    return begins


def _with_repeats_hints(records: Records, seen: _Sightings) -> Records:
    """The router at which a flow came in does not know its link of exit, but the one at which it left does."""
    if records.hints_of_row is None:
        return records
    hints, hints_of_row = list(records.hints), records.hints_of_row.copy()
    unheard = np.unique([seen.best[seen.is_repeat], hints_of_row[seen.is_repeat]], axis=1)
    while unheard.size:  # Each round adds one more repeat's hints to every spell.
        spells, columns = np.unique(unheard[0], return_index=True)
        news = np.full(len(records), -1)
        news[spells] = unheard[1, columns]
        rows = np.flatnonzero((news[seen.best] >= 0) & ~seen.is_repeat)
        merged, merged_of_row = np.unique([hints_of_row[rows], news[seen.best[rows]]], axis=1, return_inverse=True)
        hints_of_row[rows] = len(hints) + merged_of_row.ravel()
        hints += [_also(hints[own], hints[other]) for own, other in merged.T.tolist()]
        unheard = np.delete(unheard, columns, axis=1)
    return replace(records, hints=hints, hints_of_row=hints_of_row)


def _also(own: Hints, other: Hints) -> Hints:
    return own._replace(elsewhere=(*own.elsewhere, other))
