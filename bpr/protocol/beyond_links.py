"""The JSON form of what a report says of the paths behind an AS's links, and of its room for transit.

Several names can mean one destination AS. The worst of their figures then counts.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bpr.messages import Probed, Report, Room
from bpr.protocol.packing import MAX_AMOUNT
from bpr.protocol.wire import LinkReportBody

DIGITS = 5

Rows = Sequence[tuple[int, LinkReportBody]]


def add_to(links: list[dict[str, Any]], report: Report, names: Sequence[str]) -> None:
    if probed := report.probed:
        for row, as_ in np.argwhere(probed.known).tolist():
            loss, wait = (round(table.item(row, as_), DIGITS) for table in (probed.loss, probed.wait))
            links[row].setdefault("probed", {})[names[as_]] = {"loss": loss, "wait_s": wait}
    if room := report.room:
        for key, table in (("room_in_bps", room.inward), ("room_out_bps", room.outward)):
            for row, as_ in np.argwhere(np.isfinite(table)).tolist():
                links[row].setdefault(key, {})[names[as_]] = round(max(8 * table.item(row, as_), -MAX_AMOUNT))


def probed_in(rows: Rows, shape: tuple[int, ...], as_named: Callable[[str], int]) -> Probed | None:
    if not any(link.probed for _, link in rows):
        return None
    tables = np.full((2, *shape), np.nan)
    for row, link in rows:
        for name, probe in link.probed.items():
            figures = tables[:, row, as_named(name)]
            figures[:] = np.fmax(figures, [probe.loss, probe.wait_s])
    return Probed(*tables)


def room_in(rows: Rows, shape: tuple[int, ...], as_named: Callable[[str], int]) -> Room | None:
    if not any(link.room_in_bps or link.room_out_bps for _, link in rows):
        return None
    room = Room(np.full(shape, np.inf), np.full(shape, np.inf))
    for row, link in rows:
        for table, by_name in ((room.inward, link.room_in_bps), (room.outward, link.room_out_bps)):
            for name, rate in by_name.items():
                place = row, as_named(name)
                table[place] = min(table[place], rate / 8)
    return room
