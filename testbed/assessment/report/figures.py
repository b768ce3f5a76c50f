"""Numbers and names as the page and the terminal write them, in units that suit the network."""

from dataclasses import dataclass
from statistics import median

from bpr.algorithms import BASELINES
from testbed.assessment.findings import Assessment, Failure
from testbed.results.figures import NONE, digits
from testbed.results.summary import RateUnit, listed

NOTICEABLE = 0.005
LITTLE = 0.05  # A gain.
MOST_NAMED = 3
UNITS_FROM_MBPS = ((1e7, RateUnit("Tbit/s", 1e6)), (1000, RateUnit("Gbit/s", 1000)), (1, RateUnit("Mbit/s", 1)))
IN_PLAIN_WORDS = {
    "dvr": "today's routing",
    "tuned": "retuning",
    "ecmp": "equal-cost multipath",
    "ucmp": "multipath by capacity",
    "local": "each AS steering alone",
}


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


def against(amount: float, reference: float) -> str:
    """
    >>> against(5, 4), against(1, 4), against(4.01, 4)
    ('25% more than', '75% less than', 'about the same as')
    """
    change = amount / reference - 1
    if abs(change) < 0.01:
        return "about the same as"
    shown = f"{abs(change):,.0%}" if change > -0.995 or not amount else "over 99%"
    return f"{shown} {'more' if change > 0 else 'less'} than"


def lost(share: float) -> str:
    """A small loss is not rounded to none."""
    return "under 0.1%" if 0 < share < 0.001 else f"{share:.1%}"


def money(amount: float) -> str:
    """A scenario's prices have no currency."""
    return f"{amount:,.0f}" if abs(amount) >= 100 or not amount else f"{amount:,.2f}"


def some(names: list[str], conjunction: str = "and") -> str:
    if len(names) > MOST_NAMED + 1:
        names = [*names[:MOST_NAMED], f"{len(names) - MOST_NAMED} more"]
    return listed(names, conjunction)


def plain(algorithm: str) -> str:
    """For the featured algorithm, or a baseline."""
    return IN_PLAIN_WORDS[algorithm] if algorithm in BASELINES else "this scheme"


def explained(algorithm: str) -> str:
    return f"{plain(algorithm)} ({algorithm})"


def capital(text: str) -> str:
    return text[0].upper() + text[1:]


def unit_for(mbps: float) -> RateUnit:
    return next((unit for least, unit in UNITS_FROM_MBPS if mbps >= least), RateUnit("kbit/s", 0.001))


def rate(mbps: float, unit: RateUnit | None = None) -> str:
    unit = unit or unit_for(mbps)
    return f"{digits(mbps / unit.mbps)} {unit.name}"


@dataclass(frozen=True)
class Figures:
    assessment: Assessment
    unit: RateUnit
    """For all the traffic together."""
    link_unit: RateUnit
    """For one link, or one AS."""

    @classmethod
    def of(cls, assessment: Assessment) -> "Figures":
        usual_link = median(link.capacity_mbps for link in assessment.bottlenecks)
        usual_total = median(run.max_load for run in assessment.growths) * assessment.peak_mbps
        return cls(assessment, unit_for(usual_total), unit_for(usual_link))

    def number(self, mbps: float) -> str:
        return digits(mbps / self.unit.mbps)

    def link_number(self, mbps: float) -> str:
        return digits(mbps / self.link_unit.mbps)

    def traffic(self, load: float) -> str:
        """All of it, at the peak."""
        return rate(load * self.assessment.peak_mbps, self.unit)

    def left_after(self, failure: Failure) -> float:
        """The peak of the traffic that is still to be carried."""
        return self.assessment.peak_mbps if failure.peak_mbps is None else failure.peak_mbps

    @property
    def is_series(self) -> bool:
        return len(self.assessment.matrix_starts_s) > 1

    def moment(self, matrix: int) -> str:
        return self.assessment.matrix_times[matrix]

    @property
    def todays(self) -> str:
        """Traffic that nobody measured is not called today's."""
        return "the modelled" if self.assessment.traffic_is_a_model else "today's"

    @property
    def today(self) -> str:
        return "in the model" if self.assessment.traffic_is_a_model else "today"

    @property
    def all_traffic(self) -> str:
        return f"{self.assessment.viewpoint}'s traffic" if self.assessment.viewpoint else "all traffic"
