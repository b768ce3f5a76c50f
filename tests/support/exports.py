"""Three ASes in a triangle, and the traffic that an import gives them."""

import pytest

from tests.support.advice import follow, scenario_from
from tests.support.files import written
from topologies import InputError

TRIANGLE = "from,to,capacity\nAS64500,AS64501,1G\nAS64501,AS64502,1G\nAS64500,AS64502,1G\n"
MBPS_FOR_5_MIN = 37_500_000
"""In bytes."""


def mbps_by_matrix(scenario):
    """By pair of AS numbers."""
    numbers = [int(as_.name.removeprefix("AS")) for as_ in scenario.network.ases]
    starts = sorted({demand.start for demand in scenario.demands})
    rates = {}
    for demand in scenario.demands:
        of_pair = rates.setdefault((numbers[demand.source], numbers[demand.to]), [0] * len(starts))
        of_pair[starts.index(demand.start)] += demand.rate * 8e-6
    return rates


class Import:
    """Of one export, or of several by their names. A refusal's advice is checked before it is passed on."""

    def __init__(self, folder, exports, *options, network=TRIANGLE):
        files = exports if isinstance(exports, dict) else {"flows.csv": exports}
        paths = [written(folder, content, name) for name, content in ({"net.csv": network} | files).items()]
        try:
            self.scenario, self.printed = scenario_from(*paths, *options)
        except InputError as refusal:
            follow(refusal, [*paths, *options])
            raise
        self.warnings = " ".join(line for line in self.printed.splitlines() if line.startswith("Warning: "))

    @property
    def pairs(self):
        """Mbit/s in the first matrix, by the last digits of the two AS numbers."""
        rates = mbps_by_matrix(self.scenario)
        return pytest.approx({f"{source % 10}>{to % 10}": first for (source, to), (first, *_) in rates.items()})

    @property
    def totals(self):
        """Mbit/s in each matrix that has traffic."""
        return pytest.approx(list(map(sum, zip(*mbps_by_matrix(self.scenario).values(), strict=True))), rel=1e-4)

    @property
    def minutes(self):
        """How long the measurement lasted."""
        return round(self.scenario.series_end * self.scenario.speedup / 60, 1)
