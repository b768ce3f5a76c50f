"""Reads the fluid as each NCS would read its counters, and as probes would measure its latency."""

from collections.abc import Mapping

import numpy as np

from bpr.arrays import Bools, Floats, Ints, add_up, ratio, row_totals
from bpr.messages import Probed
from bpr.model.network import reverse_arc
from ncs_agents.backlog import InsideBytes, OtherBytes, Reading
from ncs_agents.igp_paths import capped_intra_as_arcs
from testbed.simulation.fluid import Fluid


class PeriodMeter:
    def __init__(self, fluid: Fluid, capped_inside: list[int]) -> None:
        self.fluid = fluid
        self.network = network = fluid.network
        self._capped_inside = capped_inside
        self._links = fluid.forwarding.links
        width = fluid.forwarding.width
        self.entered = np.zeros((len(network.routers), width))
        """By router and unmarked column, in this period."""
        self._totals = np.zeros((3, len(fluid.forwarding.row_arc), len(fluid.forwarding.columns.prefixes)))
        self._delivered = fluid.delivered.copy()
        # What waits on the way to an AS's own PoP is no backlog, as no neighbour could relieve it.
        self._for_others = fluid.forwarding.columns.prefixes.origin != np.arange(len(network.ases))[:, None]

    def read(self, seconds: float, miscounting: Bools, probed: Mapping[int, Probed]) -> list[Reading]:
        """One for each AS."""
        fluid, network = self.fluid, self.network
        by_target = fluid.forwarding.columns.by_target
        totals = fluid.by_target(fluid.arrived, fluid.sent, fluid.queued)
        ever_arrived, _, now_queued = totals
        new_rows = totals.shape[1] - self._totals.shape[1]  # With other metrics, other queues are in use.
        before = np.pad(self._totals, ((0, 0), (0, new_rows), (0, 0))) if new_rows else self._totals
        arrived, sent, queue_growth = np.subtract(totals, before, out=before)
        self._totals = totals
        delivered = fluid.delivered - self._delivered
        self._delivered = fluid.delivered.copy()

        lost = arrived - sent - queue_growth
        lost[lost < 1e-9 * ever_arrived] = 0  # Rounding, in the difference of two large totals.

        as_of_row = network.tail[fluid.forwarding.row_arc]
        # No NCS sees the queues at an exchange, and other traffic is no backlog.
        as_of_row[network.peering_arcs : len(self._links)] = len(network.ases)
        queued = self._per_as(as_of_row, now_queued) * self._for_others
        dropped = self._per_as(as_of_row, lost) * self._for_others
        entered = self._per_as(network.as_of, by_target(self.entered))
        offered = np.maximum(arrived, 0)
        crossed = sent[self._links.last]
        crossed_in_all = row_totals(crossed)
        at_routers = self._arrivals_by_as(crossed)
        other = self._other_by_as(offered, sent)
        inside = self._inside_by_as(offered, lost)
        self.entered = np.zeros_like(self.entered)
        return [
            Reading(
                seconds=seconds,
                queued=queued[as_],
                dropped=dropped[as_],
                entered=entered[as_],
                offered=offered[exits],
                sent=sent[exits],
                received=crossed_in_all[reverse_arc(exits)],
                delivered=delivered.item(as_),
                complete=not miscounting[as_],
                arrived=at_routers.get(as_),
                other=other.get(as_),
                inside=inside.get(as_),
                probed=probed.get(as_),
            )
            for as_, exits in enumerate(network.exits_of)
        ]

    def _per_as(self, as_of_row: Ints, table: Floats) -> Floats:
        """Add up the rows that belong to each AS. Those of an AS beyond the last are left out."""
        width, ases = table.shape[1], len(self.network.ases)
        cells = as_of_row[:, None] * width + np.arange(width)
        return add_up(cells.ravel(), table.ravel(), (ases + 1) * width).reshape(-1, width)[:ases]

    def _other_by_as(self, offered: Floats, sent: Floats) -> dict[int, OtherBytes]:
        """The two tables are by row and target."""
        network, links = self.network, self._links
        if not len(links.other_arcs):
            return {}
        came, crossed = (
            add_up(links.other_arcs, row_totals(table), len(network.capacity))
            for table in (offered[links.other_first], sent[links.other_last])
        )
        return {
            as_: OtherBytes(came[exits], crossed[reverse_arc(exits)], came[capped_intra_as_arcs(network, as_)])
            for as_, exits in enumerate(network.exits_of)
        }

    def _inside_by_as(self, offered: Floats, lost: Floats) -> dict[int, InsideBytes]:
        """The two tables are by row and target."""
        if not self._capped_inside:
            return {}
        row_arc, arcs = self.fluid.forwarding.row_arc, len(self.network.capacity)
        by_arc = np.array([add_up(row_arc, row_totals(table), arcs) for table in (offered, lost)])
        return {as_: InsideBytes(*by_arc[:, capped_intra_as_arcs(self.network, as_)]) for as_ in self._capped_inside}

    def _arrivals_by_as(self, crossed: Floats) -> dict[int, Floats]:
        """For each AS with capped intra-AS links: all that came into it, by router and destination AS."""
        if not self._capped_inside:
            return {}
        network, arcs = self.network, self.network.peering_arcs
        by_target = self.fluid.forwarding.columns.by_target(self.entered).copy()
        np.add.at(by_target, network.head_router[:arcs], crossed)
        by_destination = np.zeros((len(network.ases), len(network.routers)))
        np.add.at(by_destination, self.fluid.forwarding.columns.prefixes.origin, by_target.T)
        return {as_: by_destination.T[network.routers_of[as_]] for as_ in self._capped_inside}


class LatencyMeter:
    """The mean one-way delay of delivered bytes: each arc's wait and delay, weighted by the bytes that survive it."""

    def __init__(self, fluid: Fluid) -> None:
        self.fluid = fluid
        self.sum = self.weight = self._time = 0.0
        self._arcs = np.zeros((3, len(fluid.arc_sent)))

    def update(self, now: float, up: Bools) -> None:
        """`up` flags the arcs that carry anything."""
        if now <= self._time:
            return
        fluid, forwarding = self.fluid, self.fluid.forwarding
        totals = np.array([fluid.arc_arrived, fluid.arc_dropped, fluid.arc_waiting])
        arrived, dropped, waiting = totals - self._arcs
        self._arcs = totals

        passing = up * (1 - ratio(dropped, arrived))
        surviving = fluid.lately_sent * forwarding.survival(passing[forwarding.row_arc])
        fluid.lately_sent[:] = 0
        delay = waiting / (now - self._time) + fluid.network.delay
        self.sum += float(surviving @ delay[forwarding.row_arc][fluid.row])
        if fluid.network.pops:  # Fluid can reach one without passing any queue.
            self.weight = float(fluid.delivered.sum())
        else:
            on_last_hop = forwarding.onward.take(forwarding.fed_cells) >= forwarding.delivered
            self.weight += float(surviving[on_last_hop].sum())
        self._time = now
