"""For drills: how an AS misstates the figures of its peering links."""

from dataclasses import dataclass, replace

import numpy as np

from bpr.arrays import Floats
from bpr.messages import LinkFigure, Report

MAX_FACTOR = 1000


@dataclass(frozen=True)
class LinkLie:
    factor: float
    figures: tuple[LinkFigure, ...]
    links: tuple[int, ...] = ()
    """The AS's own arcs that it lies about. None listed means all."""
    withholds_ledger: bool = False

    def __post_init__(self) -> None:
        if not 0 <= self.factor <= MAX_FACTOR:
            raise ValueError(f"the factor must be from 0 to {MAX_FACTOR}")

    def told(self, report: Report, arcs: list[int]) -> Report:
        """The true report, as the liar sends it. `arcs` are the AS's own."""
        loads, ledger = report.loads, report.ledger
        if loads:
            loads = replace(
                loads,
                offered=loads.offered * self._factors("offered", arcs)[:, None],
                sent=loads.sent * self._factors("sent", arcs)[:, None],
            )
        if ledger:
            ledger = replace(
                ledger,
                sent=ledger.sent * self._factors("ledger-sent", arcs),
                sent_in_transit=ledger.sent_in_transit * self._factors("ledger-sent", arcs),
                received=ledger.received * self._factors("ledger-received", arcs),
            )
        return replace(report, loads=loads, ledger=None if self.withholds_ledger else ledger)

    def _factors(self, figure: LinkFigure, arcs: list[int]) -> Floats:
        """By link."""
        lied_about = np.isin(arcs, self.links or arcs) & (figure in self.figures)
        return np.where(lied_about, self.factor, 1.0)
