"""Checks an import's traffic against its links, whatever files the two came from."""

import numpy as np

from bpr.arrays import Floats, add_up
from bpr.model.network import Network
from topologies.model.scenario import Demand
from topologies.parsing.units import format_rate
from topologies.parsing.wording import WARNING

FAR_BEYOND_AN_AS = 2  # Traffic that was measured did cross those links, so even 1 is a lot.
FAR_BEYOND_A_LINK = 10  # DVR may be a poor guess at today's routing.
USUAL_CAUSES = "Check the units of both, the interval and the sampling rate."


def doubts_about_traffic(busiest: list[Demand], peak_utilisation: Floats, network: Network) -> list[str]:
    """`busiest` is the matrix with the most traffic."""
    ases, peering = len(network.ases), slice(network.peering_arcs)
    crossing = [demand for demand in busiest if demand.source != demand.to]
    rates = np.array([demand.rate for demand in crossing])
    senders = np.array([demand.source for demand in crossing], dtype=np.intp)
    receivers = np.array([demand.to for demand in crossing], dtype=np.intp)
    for verb, ends, owners in (("sends", senders, network.tail), ("receives", receivers, network.head)):
        traffic, capacity = add_up(ends, rates, ases), add_up(owners[peering], network.capacity[peering], ases)
        as_ = int(np.argmax(traffic / capacity))
        if traffic[as_] >= FAR_BEYOND_AN_AS * capacity[as_]:
            found = f"{network.ases[as_].name} {verb} {format_rate(traffic[as_])}"
            return [f"{WARNING}{found}, and all its links together carry {format_rate(capacity[as_])}. {USUAL_CAUSES}"]
    arc = int(peak_utilisation.argmax())
    if peak_utilisation[arc] >= FAR_BEYOND_A_LINK:
        found = f"{network.arc_names[arc]} is offered {peak_utilisation[arc]:,.0f} times its speed"
        return [f"{WARNING}{found}. {USUAL_CAUSES}"]
    return []
