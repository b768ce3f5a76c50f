"""Gives an imported network's links the flows of an export that no rule can move."""

from dataclasses import replace

import numpy as np

from bpr.arrays import Floats
from bpr.model.network import Network, reverse_arc
from topologies.importers.draft import Draft, one_or_pair, rates_both_ways
from topologies.measured import Interface, Series
from topologies.model.matrices import offered_load
from topologies.model.scenario import Scenario
from topologies.parsing import units

MOST_LISTED = 5


def interfaces_of(draft: Draft, network: Network) -> list[Interface]:
    interfaces = []
    for arc, (near_names, far_names) in zip(_arcs_of_entries(draft, network), draft.interfaces, strict=False):
        for way, names in ((arc, near_names), (reverse_arc(arc), far_names)):
            interfaces += [Interface(network.tail_router.item(way), name, way) for name in names]
    return interfaces


def with_other_traffic(draft: Draft, scenario: Scenario, series: Series) -> Draft:
    """It comes on top of any that the network's file gave."""
    network = scenario.network
    rates = steady_other_traffic(series, scenario)
    if not rates.any():
        return draft
    notes = [*draft.notes, f"Its other traffic: {_by_link(rates, network)}."]
    if len(series) > 1:
        notes.append(
            "A link's other traffic is constant. Each got its mean, or more if it takes more to reach the link's"
            " measured peak under DVR. So a link may look fuller than it was at quiet times."
        )
    if network.other_traffic.any():
        notes.append("Added that to the other traffic in the network's file.")
    links = []
    for entry, arc in zip(draft.data["links"], _arcs_of_entries(draft, network), strict=True):
        arcs = [arc, reverse_arc(arc)]
        if rates[arcs].any():
            totals = rates[arcs] + rates_both_ways(entry.get("other_traffic", 0))
            entry = entry | {"other_traffic": one_or_pair(*map(units.format_rate, totals))}
            rates[arcs] = 0  # Parallel intra-AS links are one link, and its first entry takes it all.
        links.append(entry)
    return replace(draft, data=draft.data | {"links": links}, notes=notes)


def steady_other_traffic(series: Series, scenario: Scenario) -> Floats:
    """By arc, without the ports. A scenario has one rate for all time.

    The mean alone would hide the busy hour, and its own peak would overstate a link whose demands peak at another time.
    """
    arcs = scenario.network.first_port_arc
    if series.other_traffic is None or not series.other_traffic.nnz:
        return np.zeros(arcs)
    peak, peak_of_demands = np.zeros(arcs), np.zeros(arcs)
    for matrix in range(len(series)):
        load = offered_load(list(series.demands(matrix)), scenario.network, scenario.routes)[:arcs]
        peak_of_demands = np.maximum(peak_of_demands, load)
        peak = np.maximum(peak, load + series.other_traffic[[matrix]].toarray()[0])
    mean = series.other_traffic.T @ np.diff(series.edges) / (series.edges[-1] - series.edges[0])
    rates: Floats = np.maximum(mean, peak - peak_of_demands)
    return rates


def _arcs_of_entries(draft: Draft, network: Network) -> list[int]:
    """For each entry under `links`: the arc from its first end to its second."""
    routers = {router.name: index for index, router in enumerate(network.routers)}
    peering_arcs = iter(range(0, network.peering_arcs, 2))
    intra_as_arcs = {
        (network.tail_router.item(arc), network.head_router.item(arc)): arc
        for arc in range(network.peering_arcs, network.first_port_arc)
    }
    ends = (map(routers.__getitem__, entry["between"]) for entry in draft.data["links"])
    return [intra_as_arcs[a, b] if (a, b) in intra_as_arcs else next(peering_arcs) for a, b in ends]


def _by_link(rates: Floats, network: Network) -> str:
    """The largest of these rates by arc, in words."""
    largest = np.argsort(-rates, kind="stable")[: np.count_nonzero(rates)].tolist()
    listed = ", ".join(f"{units.format_rate(rates[arc])} on {network.arc_names[arc]}" for arc in largest[:MOST_LISTED])
    return f"{listed}, and {len(largest) - MOST_LISTED:,} more" if len(largest) > MOST_LISTED else listed
