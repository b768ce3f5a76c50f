"""Reads the fluid as each NCS would read its counters, and as probes would measure its latency."""

import numpy as np

from bpr.arrays import Bools, Floats, add_up, ratio, row_totals
from ncs_agents.backlog import Reading
from testbed.simulation.fluid import Fluid


class PeriodMeter:
    def __init__(self, fluid: Fluid, capped_inside: list[int]) -> None:
        self.fluid, self.network, self._capped_inside = fluid, fluid.network, capped_inside
        width = fluid.forwarding.width
        self.entered = np.zeros((len(self.network.routers), width))
        """By router and target, in this period."""
        self._totals = np.zeros((4, *fluid.queued.shape))
        self._delivered = fluid.delivered.copy()
        self._row_slots = (self.network.tail[fluid.forwarding.row_arc, None] * width + np.arange(width)).ravel()
        self._router_slots = (self.network.system_of[:, None] * width + np.arange(width)).ravel()
        self._by_system = np.concatenate(self.network.exits_of)

    def read(self, seconds: float, disturbed: Bools) -> Reading:
        fluid, network = self.fluid, self.network
        totals = np.array([fluid.arrived, fluid.sent, fluid.queued, fluid.in_flight])
        (arrived, sent, growth, more_in_flight), self._totals = totals - self._totals, totals
        # Fluid spends a step on the wire. Counting it as sent once it lands makes it match what the next AS offers.
        landed = np.maximum(sent - more_in_flight, 0)
        dropped = arrived - sent - growth
        dropped[dropped < 1e-9 * fluid.arrived] = 0
        queued, dropped = self._per_system(self._row_slots, fluid.queued), self._per_system(self._row_slots, dropped)
        entered = self._per_system(self._router_slots, self.entered)
        at_routers = self._arrivals(landed) if self._capped_inside else self.entered
        self.entered = np.zeros_like(self.entered)
        delivered, self._delivered = fluid.delivered - self._delivered, fluid.delivered.copy()
        order = self._by_system
        return Reading(
            seconds=seconds,
            queued=queued,
            dropped=dropped,
            entered=entered,
            offered=np.maximum(arrived.take(order, 0), 0),
            sent=landed.take(order, 0),
            received=row_totals(landed)[order ^ 1],
            delivered=delivered,
            complete=~disturbed,
            arrived={system: at_routers[network.routers_of[system]] for system in self._capped_inside},
            departed=row_totals(sent)[order],
        )

    def _per_system(self, slots: np.ndarray, amounts: Floats) -> Floats:
        width = amounts.shape[1]
        return add_up(slots, amounts.ravel(), len(self.network.systems) * width).reshape(-1, width)

    def _arrivals(self, landed: Floats) -> Floats:
        arcs, arrivals = self.network.peering_arcs, self.entered.copy()
        np.add.at(arrivals, self.network.head_router[:arcs], landed[:arcs])
        by_destination = np.zeros((len(self.network.systems), len(arrivals)))
        np.add.at(by_destination, self.fluid.forwarding.origin, arrivals.T)
        return by_destination.T


class LatencyMeter:
    """The mean one-way delay of delivered bytes: each arc's wait and delay, weighted by the bytes that survive it."""

    def __init__(self, fluid: Fluid) -> None:
        self.fluid = fluid
        self.sum = self.weight = self._time = 0.0
        self._sent = fluid.sent.copy()
        self._arcs = np.zeros((3, len(fluid.arc_sent)))

    def update(self, now: float, up: Bools) -> None:
        """`up` flags the arcs that carry anything."""
        if now <= self._time:
            return
        fluid, forwarding = self.fluid, self.fluid.forwarding
        totals = np.array([fluid.arc_arrived, fluid.arc_dropped, fluid.arc_waiting])
        (arrived, dropped, waiting), self._arcs = totals - self._arcs, totals
        sent, self._sent = fluid.sent - self._sent, fluid.sent.copy()
        surviving = sent * forwarding.survival((up * (1 - ratio(dropped, arrived)))[forwarding.row_arc])
        delay = waiting / (now - self._time) + fluid.network.delay
        self.sum += float(row_totals(surviving) @ delay[forwarding.row_arc])
        self.weight += float(np.vdot(surviving, forwarding.onward >= forwarding.delivered))
        self._time = now
