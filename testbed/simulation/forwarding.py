"""Where fluid goes next, at router level.

Fluid sits in *cells*: a row for each queue, and a column for each target. A peering arc has one row. A capped
inner arc has one for each exit that it leads to, as the exit is fixed where the traffic enters the AS. Fluid
that leaves a cell moves to a *slot*: another cell, a *hub* that shares it out by a rule's weights, or an end.
"""

import numpy as np

from bpr.arrays import Bools, Floats, Ints, add_up
from bpr.interior import interior
from bpr.network import Network
from bpr.prefixes import Prefixes
from ncs_agents.inside import capped_inner_arcs


class Forwarding:
    def __init__(self, network: Network, prefixes: Prefixes) -> None:
        self.network, self.origin, self.width = network, prefixes.origin, len(prefixes)
        self.arcs, systems = network.peering_arcs, len(network.systems)
        self._row_arc, self._row_after = list(range(self.arcs)), list[int]()
        self._rows: dict[tuple[int, int], int] = {}
        self._hub_of = network.system_of.copy()
        spokes: list[tuple[int, int, int]] = []
        hubs = systems
        # Where the inside can congest, the router of entry matters, so each router is a hub of its own.
        for system in (system for system in range(systems) if capped_inner_arcs(network, system)):
            inside = interior(network, system)
            for router in inside.routers.tolist():
                self._hub_of[router], hubs = hubs, hubs + 1
                for exit_ in network.exits_of[system].tolist():
                    spokes.append(
                        (router, exit_, self._first_row(inside.path(router, network.tail_router[exit_]), exit_))
                    )
        self._spoke_router, self._spoke_exit, self._spoke_row = np.array(spokes, dtype=np.intp).reshape(-1, 3).T
        self.row_arc = np.array(self._row_arc, dtype=np.intp)
        self.cells = len(self.row_arc) * self.width
        self.delivered = self.cells + hubs * self.width
        """The first of one slot per destination AS."""
        self.lost, self.expired, self.slots = range(self.delivered + systems, self.delivered + systems + 3)
        columns = np.arange(self.width)
        self._hub_slot = self.cells + self._hub_of[:, None] * self.width + columns
        self.onward = np.zeros((len(self.row_arc), self.width), dtype=np.intp)
        self.onward[self.arcs :] = np.array(self._row_after, dtype=np.intp)[:, None] * self.width + columns
        self.entry = self._dvr_slot = self._hub_slot
        self._share_hub = self._share_cell = np.zeros(0, dtype=np.intp)
        self._share = np.zeros(0)
        """The rules' weights, each from the slot of a hub to a cell."""

    def _first_row(self, path: list[int], exit_: int) -> int:
        row = exit_
        for arc in reversed(path):
            if np.isfinite(self.network.capacity[arc]):
                if (arc, exit_) not in self._rows:
                    self._rows[arc, exit_] = len(self._row_arc)
                    self._row_arc.append(arc)
                    self._row_after.append(row)
                row = self._rows[arc, exit_]
        return row

    def set_dvr(self, exit_: Ints) -> None:
        """`exit_` is the peering arc by router and destination AS."""
        rows = exit_.copy()
        for router, arc, row in zip(self._spoke_router, self._spoke_exit, self._spoke_row, strict=True):
            rows[router, exit_[router] == arc] = row
        rows = rows[:, self.origin]
        slots = np.where(rows >= 0, rows * self.width + np.arange(self.width), self.lost)
        self._dvr_slot = np.where(self.network.system_of[:, None] == self.origin, self.delivered + self.origin, slots)
        self._fed = np.arange(self.slots) >= self.arcs * self.width
        """The cells that can be fed without a rule."""
        self._fed[self._dvr_slot] = True
        self._fed[self.onward[self.arcs :]] = True

    def set_rules(self, weights: Floats, ruled: Bools, dark: Bools, looping: Bools | None) -> None:
        """`weights` and `looping` are by arc and target, `ruled` by AS and target, and `dark` flags dead ASes."""
        system_of = self.network.system_of
        cells = np.flatnonzero(weights > 0)
        arcs, columns = np.divmod(cells, self.width)
        hubs, shares = self.cells + self.network.tail[arcs] * self.width + columns, weights.take(cells)
        if len(self._spoke_row):
            spokes, columns = np.nonzero(weights[self._spoke_exit])
            hubs = np.r_[hubs, self._hub_slot[self._spoke_router[spokes], columns]]
            cells = np.r_[cells, self._spoke_row[spokes] * self.width + columns]
            shares = np.r_[shares, weights[self._spoke_exit[spokes], columns]]
        self._share_hub, self._share_cell, self._share = hubs, cells, shares
        self.entry = np.where(ruled.take(system_of, axis=0), self._hub_slot, self._dvr_slot)
        self.entry[dark[system_of]] = self.lost
        self.onward[: self.arcs] = self.entry.take(self.network.head_router[: self.arcs], axis=0)
        if looping is not None:
            self.onward[: self.arcs][looping] = self.expired

    def into_cells(self, slots: Floats) -> Floats:
        """What reaches each cell, given the amount in each slot. The result is a view of `slots`."""
        np.add.at(slots, self._share_cell, self._share * slots[self._share_hub])
        return slots[: self.cells].reshape(-1, self.width)

    def survival(self, passing: Floats) -> Floats:
        """The share of what leaves each cell that is delivered, if each row lets through the share `passing`."""
        slots, fed = np.zeros(self.slots), self._fed[: self.cells].copy()
        slots[self.delivered : self.lost], fed[self._share_cell] = 1, True
        (cells,), hubs = fed.nonzero(), self._share_hub - self.cells
        onward, passing, surviving = self.onward.take(cells), passing[cells // self.width], np.zeros(len(cells))
        for _ in range(len(self.network.routers)):
            before, surviving = surviving, slots[onward] * passing
            if (surviving - before).max(initial=0) < 1e-4:
                break
            slots[cells] = surviving
            shared = self._share * slots[self._share_cell]
            slots[self.cells : self.delivered] = add_up(hubs, shared, self.delivered - self.cells)
        return slots[self.onward]
