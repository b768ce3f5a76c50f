"""What each link with a price costs a month."""

from bpr.arrays import Floats
from bpr.model.network import Network, reverse_arc
from testbed.assessment.findings import Bill
from topologies.parsing.units import mbps


def bills(network: Network, billed: dict[str, Floats]) -> list[Bill]:
    """`billed` is by algorithm and arc: the 95th percentile."""
    found = []
    for arc in range(network.peering_arcs):
        if not (tariff := network.tariff_paid_at(arc)):
            continue
        busier = {name: mbps(max(loads.item(arc), loads.item(reverse_arc(arc)))) for name, loads in billed.items()}
        found.append(
            Bill(
                link=network.link_name(arc // 2),
                payer=network.ases[network.tail[arc]].name,
                payee=network.ases[network.head[arc]].name,
                price=tariff.price,
                commit_mbps=mbps(tariff.commit),
                percentile_mbps=busier,
                monthly={name: tariff.price * max(rate, mbps(tariff.commit)) for name, rate in busier.items()},
            )
        )
    return found
