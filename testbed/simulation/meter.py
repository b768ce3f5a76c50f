"""Reads the fluid as each NCS would read its counters, and as probes would measure its latency."""

import numpy as np

from bpr.arrays import Bools, Floats, add_up, ratio
from ncs_agents.backlog import Reading
from testbed.simulation.fluid import Fluid


class PeriodMeter:
    def __init__(self, fluid: Fluid, inside_matters: list[bool]) -> None:
        self.fluid, self.network, self.inside_matters = fluid, fluid.network, inside_matters
        width = fluid.forwarding.width
        self.entered = np.zeros((len(self.network.routers), width))
        """By router and target, in this period."""
        self._totals = np.zeros((4, *fluid.queued.shape))
        self._delivered = fluid.delivered.copy()
        self._row_slots = (self.network.tail[fluid.forwarding.row_arc, None] * width + np.arange(width)).ravel()
        self._router_slots = (self.network.system_of[:, None] * width + np.arange(width)).ravel()
        self._by_system = np.concatenate(self.network.exits_of)
        bounds = np.cumsum([0, *map(len, self.network.exits_of)]).tolist()
        self._spans = list(map(slice, bounds, bounds[1:]))

    def read(self, seconds: float, disturbed: Bools) -> list[Reading]:
        fluid, network = self.fluid, self.network
        totals = np.array([fluid.arrived, fluid.sent, fluid.queued, fluid.in_flight])
        (arrived, sent, growth, more_in_flight), self._totals = totals - self._totals, totals
        # Fluid spends a step on the wire. Counting it as sent once it lands keeps each AS's books exact.
        landed = np.maximum(sent - more_in_flight, 0)
        dropped = arrived - sent - growth
        dropped[dropped < 1e-9 * fluid.arrived] = 0
        queued, dropped = self._per_system(self._row_slots, fluid.queued), self._per_system(self._row_slots, dropped)
        entered = self._per_system(self._router_slots, self.entered)
        at_routers = self._arrivals(landed) if any(self.inside_matters) else self.entered
        self.entered = np.zeros_like(self.entered)
        delivered, self._delivered = fluid.delivered - self._delivered, fluid.delivered.copy()
        order = self._by_system
        offered, landed, received = np.maximum(arrived[order], 0), landed[order], sent.sum(axis=1)[order ^ 1]
        return [
            Reading(
                seconds,
                queued[system],
                dropped[system],
                entered[system],
                offered[span],
                landed[span],
                received[span],
                delivered[system],
                not disturbed[system],
                at_routers[network.routers_of[system]] if self.inside_matters[system] else None,
            )
            for system, span in enumerate(self._spans)
        ]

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
        self.sum += float(surviving.sum(axis=1) @ delay[forwarding.row_arc])
        self.weight += float(surviving[forwarding.onward >= forwarding.delivered].sum())
        self._time = now
