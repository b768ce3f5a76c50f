"""Whether the model matches the network: DVR's loads, beside those that the operator's counters showed."""

from bpr.arrays import Floats
from bpr.model.network import Network
from testbed.assessment.findings import MeasuredLoad
from topologies.parsing.units import mbps


def measured_loads(network: Network, mean: Floats, peak: Floats) -> list[MeasuredLoad]:
    """The furthest off come first. `mean` and `peak` are by arc: what DVR carries over the time."""
    found = []
    for link, entry in enumerate(network.links):
        for arc, measured in enumerate(entry.measured_load or (), start=2 * link):
            # Nothing says when in a series the counter was read. So it may show the mean, the peak, or between.
            nearest = min(max(measured, mean.item(arc)), peak.item(arc))
            capacity = network.capacity.item(arc)
            found.append(
                MeasuredLoad(
                    link=network.arc_names[arc],
                    capacity_mbps=mbps(capacity),
                    measured_mbps=mbps(measured),
                    modelled_mbps=mbps(nearest),
                    modelled_mean_mbps=mbps(mean.item(arc)),
                    modelled_peak_mbps=mbps(peak.item(arc)),
                    difference=round((nearest - measured) / capacity, 6),
                )
            )
    return sorted(found, key=lambda load: -abs(load.difference))
