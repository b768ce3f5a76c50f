"""Numbers as the page and the terminal write them, in the network's own unit."""

from dataclasses import dataclass
from statistics import median

from testbed.assessment.findings import Assessment
from testbed.results.figures import NONE, digits
from testbed.results.summary import RateUnit

DAY = 86_400


def times(load: float) -> str:
    return f"{digits(load)}×" if 0 < load < 0.1 else f"{load:,.2f}×"


def added(change: float | None, decimals: int) -> str:
    """
    >>> added(0.26, 1), added(-0.01, 1)
    ('+0.3', '0')
    """
    if change is None:
        return NONE
    return f"{change:+,.{decimals}f}" if round(change, decimals) else "0"


@dataclass(frozen=True)
class Figures:
    assessment: Assessment
    unit: RateUnit

    @classmethod
    def of(cls, assessment: Assessment) -> "Figures":
        """The unit is that of the usual link."""
        usual_link = median(link.capacity_mbps for link in assessment.bottlenecks)
        return cls(assessment, RateUnit("Gbit/s", 1000) if usual_link >= 1000 else RateUnit.suiting(usual_link))

    def number(self, mbps: float) -> str:
        return digits(mbps / self.unit.mbps)

    def rate(self, mbps: float) -> str:
        return f"{self.number(mbps)} {self.unit.name}"

    def traffic(self, load: float) -> str:
        """All of it, at the peak."""
        return self.rate(load * self.assessment.peak_mbps)

    @property
    def is_series(self) -> bool:
        return len(self.assessment.matrix_starts_s) > 1

    def moment(self, matrix: int) -> str:
        """From the start of the series."""
        starts = self.assessment.matrix_starts_s
        if starts[-1] < 3600 or any(start % 60 for start in starts):
            return f"{starts[matrix]:,.10g} s"
        days, seconds = divmod(round(starts[matrix]), DAY)
        clock = f"{seconds // 3600} h {seconds % 3600 // 60:02} min"
        return f"{days} d {clock}" if days else clock
