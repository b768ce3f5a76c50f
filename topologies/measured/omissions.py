"""Counts the traffic that is left out of a file, and asks before that is much."""

import numpy as np

from bpr.arrays import Bools
from topologies.measured.options import TrafficOptions
from topologies.measured.records import Records
from topologies.parsing.wording import counted, percent

MOST_UNASKED = 0.05


class Omissions:
    def __init__(self, records: Records, options: TrafficOptions) -> None:
        self._origin = records.origin
        self._options = options
        self._volumes = records.amounts
        if records.are_rates and records.lengths is not None and records.lengths.all():
            self._volumes = records.amounts * records.lengths
        self.usable = np.ones(len(records.lines), dtype=bool)
        self.on_no_link = np.zeros(len(records.lines), dtype=bool)
        """The rows that could load no link, so that nothing is lost by leaving them out."""
        self._causes: list[str] = []

    def share(self, rows: Bools) -> float:
        return float(self._volumes.sum(where=rows) / (self._volumes.sum() or 1))

    def note(self, wording: str, rows: Bools, why: str = "") -> list[str]:
        """There is none if the rows have no traffic."""
        count = int(np.count_nonzero(rows & (self._volumes > 0)))
        said = wording.format(rows=counted(count, "row"), why=why)
        return [f"{said}: {percent(self.share(rows))} of the traffic."] if count else []

    def leave_out(self, rows: Bools, why: str) -> None:
        self._causes += self.note("Left out {rows} {why}", rows & self.usable, why)
        self.usable &= ~rows

    def would_ask(self, kept_after_all: Bools | bool = False) -> bool:
        share = self.share(~(self.usable | self.on_no_link | kept_after_all))
        return round(share, 9) > MOST_UNASKED and not self._options.leave_out

    def report(self, remedies: list[str], example_name: str, notes: list[str]) -> None:
        """An import asks. A scenario only gets a note, as it may be older than the question. Raises InputError."""
        if self._volumes.any() and not self.share(self.usable):
            sentences = ["no row can be used.", *self._causes, f"The ASes have names like {example_name!r}.", *remedies]
            raise self._origin.error(None, " ".join(sentences))
        notes += self._causes
        if not self.would_ask():
            return
        share = percent(self.share(~(self.usable | self.on_no_link)))
        problem = f"{share} of the traffic has no place in the network, so links may look emptier than they are."
        if not self._options.in_scenario:
            lines = [problem, *self._causes, *remedies, "Add --leave-out to go on without that traffic."]
            raise self._origin.error(None, "\n".join(lines))
        notes.append(" ".join([problem, *remedies]))
