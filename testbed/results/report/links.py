"""The links that were full, under each of several algorithms that met the same traffic."""

from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

import numpy as np

from bpr.model.network import Network
from testbed.results.drawing.map import Backdrops, Maps, Mark
from testbed.results.figures import Groups, Table
from testbed.results.report.loads import Loads
from testbed.results.report.ports import Ports
from testbed.results.summary import RateUnit
from topologies.parsing.wording import counted

FULL = 0.95
NOTABLE_LOSS = 0.001  # Of a link's capacity.
MOST_SHOWN = 12
MOST_ASES_ON_A_MAP = 200  # Laying out more takes longer than simulating them.


class Links:
    full_from = f"{FULL:.0%}"

    def __init__(self, network: Network, runs: dict[str, dict[str, Any]], mapped: list[str], unit: RateUnit) -> None:
        """`runs` are by the name to show, and those named in `mapped` get a map."""
        self.network = network
        self.loads = Loads(network, runs, unit)
        self.ports = Ports(self.loads)
        self._mapped = mapped
        self._dropped = {name: np.array(run["arc_dropped_mbps"]) for name, run in runs.items()}
        # Across an exchange it is a port that fills, and never a peering.
        self._with_queues = [arc for arc in range(len(network.capacity)) if network.has_own_queue(arc)]
        self._full = {name: self._worst_first(name) for name in runs}

        # Every algorithm's worst links get a row, and those on a map get theirs first.
        in_turn = zip_longest(*(self._full[name] for name in sorted(runs, key=lambda name: name not in mapped)))
        arcs = list(dict.fromkeys(arc for turn in in_turn for arc in turn if arc is not None))
        in_order = dict.fromkeys(arc for full in self._full.values() for arc in full)
        self.shown = [arc for arc in in_order if arc in arcs[:MOST_SHOWN]]
        self.left_out = len(arcs) - len(self.shown)

    def maps(self) -> Iterator[tuple[str, Maps]]:
        """With their titles. A second map that would show nothing is left out."""
        if len(self.network.ases) > MOST_ASES_ON_A_MAP:
            return
        backdrop = Backdrops(self.network, self.shown)
        for name in [name for name in self._mapped if self._full[name]] or self._mapped[:1]:
            full = self._full[name]
            marks = [
                Mark(arc, number, urgent=self._drops(name, arc))
                for number, arc in enumerate(self.shown, 1)
                if arc in full
            ]
            some = f", of which {len(marks)} are marked" if len(marks) < len(full) else ""
            yield f"Under {name}: {counted(len(full), 'full link')}{some}", backdrop.marked(marks, self.loads.down)

    def failed_peerings(self) -> list[str]:
        """Those across an exchange whose ports both worked. They have no line on which a map could show it."""
        network, down = self.network, set(self.loads.down)
        alone = [link for link in sorted(down) if down.isdisjoint(arc // 2 for arc in network.queues_on(2 * link))]
        return [network.link_name(link) for link in alone]

    def groups(self) -> Groups:
        return [(name, 2) for name in self._full]

    def table(self) -> Table:
        loads = self.loads
        rows = [["Link", "Capacity", *["Load", "Dropped"] * len(self._full)]]
        for number, arc in enumerate(self.shown, 1):
            row = [f"{number}. {self.network.arc_names[arc]}", loads.rate(loads.capacity[arc])]
            for name in self._full:
                row += [loads.in_words(name, arc), loads.rate(self._dropped[name][arc] * self._drops(name, arc))]
            rows.append(row)
        totals = ["All links", ""]
        for name, full in self._full.items():
            dropped = sum(self._dropped[name][arc] for arc in full if self._drops(name, arc))
            totals += [f"{len(full)}\N{NO-BREAK SPACE}full", loads.rate(dropped)]
        return [*rows, totals]

    def _worst_first(self, name: str) -> list[int]:
        load, dropped = self.loads.load[name], self._dropped[name]
        full = [arc for arc in self._with_queues if load[arc] >= FULL or self._drops(name, arc)]
        return sorted(full, key=lambda arc: (-dropped[arc] * self._drops(name, arc), -load[arc]))

    def _drops(self, name: str, arc: int) -> bool:
        return bool(self._dropped[name][arc] > NOTABLE_LOSS * self.loads.capacity[arc])
