"""The ports at Internet exchanges, whether or not they were full. A member's peerings there all share its port."""

from testbed.results.figures import Table
from testbed.results.report.loads import Loads

MOST_SHOWN = 24


class Ports:
    def __init__(self, loads: Loads) -> None:
        self._loads = loads
        network = loads.network
        ports = range(network.first_port_arc // 2, len(network.links))
        self.shown = sorted(sorted(ports, key=self._highest_load, reverse=True)[:MOST_SHOWN])
        self.left_out = len(ports) - len(self.shown)

    def table(self) -> Table:
        loads = self._loads
        rows = [["Port", "Capacity", *["Out", "In"] * len(loads.names)]]
        for port in self.shown:
            arcs = 2 * port, 2 * port + 1
            capacities = dict.fromkeys(loads.rate(loads.capacity[arc]) for arc in arcs)
            cells = [loads.in_words(name, arc) for name in loads.names for arc in arcs]
            rows.append([loads.network.link_name(port), " / ".join(capacities), *cells])
        return rows

    def _highest_load(self, port: int) -> float:
        return max(float(load[2 * port : 2 * port + 2].max()) for load in self._loads.load.values())
