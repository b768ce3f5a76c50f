"""Where fluid goes next, at router level.

Fluid sits in *cells*: rows in each queue (link_rows.py, interiors.py), and a column for each kind (columns.py). Fluid
that leaves a cell moves to a *slot*: another cell, a *hub* that shares it out among cells, or an end. A hub's shares
are a rule's weights, or those of multipath.

Slots are numbered in one range, so that one `add_up` moves all the fluid:

    from 0              the cells, row by row: the links' rows first, then those inside the ASes
    from `cells`        the hubs, each with a slot for each column
    from `delivered`    one slot for each destination AS
    `lost`, `expired`   what had no way on, and what crossed a forwarding loop
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bpr.arrays import Bools, Floats, Ints, add_up, matches, where_true
from bpr.model.links import Damage
from bpr.model.network import Network
from bpr.routing.routes import NextHops
from testbed.simulation.columns import Columns
from testbed.simulation.in_force import InForce
from testbed.simulation.interiors import DELIVERED, LOST, Interiors
from testbed.simulation.link_rows import LinkRows

SLOT = np.int32  # Tables of slots are most of a large simulation's memory.
SHARE_ROUNDING = 1e-12
PASSING_ROUNDING = 1e-12
SURVIVAL_TOLERANCE = 1e-4  # Relative: of a flood into a slow link, far less than this survives.


class _Shares(NamedTuple):
    """Parallel arrays. Each entry leads from the slot of a hub to a cell."""

    hub: Ints
    cell: Ints
    share: Floats


class Forwarding:
    def __init__(self, network: Network, columns: Columns, damage: Damage, earlier: "Forwarding | None" = None) -> None:
        """Holds until a column is added, or the paths or the `damage` inside an AS change.

        It has all the rows of an `earlier` one.
        """
        self.damage = damage
        self.network = network
        self.columns = columns
        self.origin = columns.destination
        self.width = len(columns)
        self.arcs = network.peering_arcs
        self._columns = np.arange(self.width)
        self.links: LinkRows = earlier.links if earlier else LinkRows(network)
        interiors = earlier._interiors if earlier else None
        self._interiors: Interiors = Interiors(network, damage, len(self.links), interiors)
        self.row_arc = np.array(self.links.queue + self._interiors.row_arc, dtype=np.intp)
        """The arc in whose queue each row lies."""
        self._needs_arc = np.array(self.links.arc + self._interiors.row_arc, dtype=np.intp)
        self.cells = len(self.row_arc) * self.width

        # Hub i is for the rules of AS i. Where the inside can congest, the router of entry matters, so each router
        # has a hub of its own for them. Each router with multipath has one more, for DVR.
        self._hubs = len(network.ases)
        self._rule_hub = network.as_of.copy()
        self._rule_hub[self._interiors.routers] = self._new_hubs(len(self._interiors.routers))
        with_multipath = np.isin(network.as_of, list(network.multipath))
        self._dvr_hub = np.zeros_like(self._rule_hub)
        self._dvr_hub[with_multipath] = self._new_hubs(int(with_multipath.sum()))
        fork_hubs = self._new_hubs(sum(len(way) > 1 for way in self._interiors.way_after))

        beyond_the_network = self._new_hubs(1).item()  # It leads nowhere. Other traffic ends there.
        self.delivered = self.cells + self._hubs * self.width
        self.lost = self.delivered + len(network.ases)
        self.expired = self.lost + 1
        self.slots = self.expired + 1

        self.onward = np.zeros((len(self.row_arc), self.width), dtype=SLOT)
        """By row and column: the slot for fluid that leaves the cell."""
        self._chain_link_rows(beyond_the_network)
        self._fork_shares = self._chain_intra_as_rows(iter(fork_hubs))
        self.entry: np.ndarray = np.zeros((0, self.width), dtype=SLOT)
        """By router and column: the slot for fluid that enters the AS there."""
        self.share_hub: Ints = np.zeros(0, dtype=np.intp)
        self.share_cell: Ints = self.share_hub
        self.share: Floats = np.zeros(0)
        self.fed = np.zeros(self.slots, dtype=bool)
        """The slots that fluid can come to, or could under earlier rules: a queue outlasts the rule that filled it."""
        if earlier:
            rows, old_columns = np.divmod(earlier.fed_cells, earlier.width)
            self.fed[rows * self.width + old_columns] = True
        self.fed_cells: Ints = np.zeros(0, dtype=np.intp)
        """The cells among them. Most cells never see any fluid, and are left out for speed."""
        self._last_passing: Floats | None = None

    def _cell(self, row: Ints | int, column: Ints) -> Ints:
        """Or the end that stands in place of the row."""
        end = np.where(row == DELIVERED, self.delivered + self.origin[column], self.lost)
        return np.where(row >= 0, row * self.width + column, end)

    def _hub(self, hub: Ints | int, column: Ints) -> Ints:
        return self.cells + hub * self.width + column

    def _new_hubs(self, count: int) -> Ints:
        self._hubs += count
        return np.arange(self._hubs - count, self._hubs)

    def rows_up(self, up: Bools) -> Bools:
        """By row, from flags by arc."""
        return up[self._needs_arc]

    def _chain_link_rows(self, last_hub: int) -> None:
        for row, following in self.links.following.items():
            self.onward[row] = self._cell(following, self._columns)
        self.onward[self.links.other_last] = self._hub(last_hub, self._columns)
        self.onward[self.links.others] = self.onward[self.links.others, :1]

    def _chain_intra_as_rows(self, hubs: Iterator[int]) -> list[_Shares]:
        """Each leads to the next row on the way to its exit, or to a hub of its own where that way forks."""
        forks = []
        for row, way in enumerate(self._interiors.way_after, start=len(self.links)):
            if len(way) == 1:
                self.onward[row] = self._cell(next(iter(way)), self._columns)
                continue
            self.onward[row] = hub = self._hub(next(hubs), self._columns)
            for next_row, share in way.items():
                forks.append(_Shares(hub, self._cell(next_row, self._columns), np.full(self.width, share)))
        return forks

    def set_dvr(self, next_hops: NextHops) -> None:
        routers, destinations, rows, shares = self._first_rows(next_hops)
        first_row = np.full((len(self.network.routers), len(self.network.ases)), LOST)
        first_row[routers, destinations] = rows
        first_row = first_row[:, self.origin]  # A sub-prefix takes the route to its AS.
        routed = self._cell(first_row, self._columns)

        shared = np.flatnonzero(shares < 1)
        entries, columns = matches(destinations[shared], self.origin)
        shared = shared[entries]
        routed[routers[shared], columns] = hubs = self._hub(self._dvr_hub[routers[shared]], columns)
        self._dvr_shares = _Shares(hubs, self._cell(rows[shared], columns), shares[shared])

        at_destination = self.network.as_of[:, None] == self.origin
        self._dvr_slot = np.where(at_destination, self.delivered + self.origin, routed).astype(SLOT)
        self._pop_shares = self._lead_to_pops()

    def _lead_to_pops(self) -> _Shares:
        """Fluid for a PoP is not delivered where it enters the AS, if anything inside could stop it."""
        spokes = self._interiors.to_pops
        spoke, columns = matches(spokes.goal - self.arcs, self.columns.pop)
        routers, cells, shares = spokes.router[spoke], self._cell(spokes.row[spoke], columns), spokes.share[spoke]
        hubs = self._hub(self._dvr_hub[routers], columns)
        is_shared = shares < 1 - SHARE_ROUNDING
        self._dvr_slot[routers, columns] = np.where(is_shared, hubs, cells)
        return _Shares(hubs[is_shared], cells[is_shared], shares[is_shared])

    def _first_rows(self, next_hops: NextHops) -> tuple[Ints, Ints, Ints, Floats]:
        """Parallel arrays: a router, a destination AS, a row that its traffic goes to first, and that row's share."""
        spokes = self._interiors.to_exits
        direct = np.flatnonzero(~next_hops.at(self._interiors.routers))
        inside, spoke = matches(next_hops.router * self.arcs + next_hops.arc, spokes.router * self.arcs + spokes.goal)
        hops = np.concatenate([direct, inside])
        rows = np.concatenate([next_hops.arc[direct], spokes.row[spoke]])
        shares = next_hops.share[hops] * np.concatenate([np.ones(len(direct)), spokes.share[spoke]])
        return next_hops.router[hops], next_hops.destination[hops], rows, shares

    def set_rules(self, in_force: InForce, switches_down: Bools, looping: Bools | None) -> None:
        """`looping` is by arc and column, and `switches_down` by AS."""
        shares = self._shares(in_force)
        as_of = self.network.as_of
        rule_slot = self._hub(self._rule_hub[:, None], self._columns).astype(SLOT)
        self.entry = np.where(in_force.ruled.take(as_of, axis=0), rule_slot, self._dvr_slot)
        resetting = np.flatnonzero(~in_force.keeps_marks[as_of])
        self.entry[resetting] = self.entry[resetting][:, self.columns.unmarked]
        self.entry[switches_down[as_of]] = self.entry[list(self.damage.routers)] = self.lost
        # What leaves a peering arc enters the next AS.
        far_router = self.network.head_router[: self.arcs]
        beyond = self.entry.take(far_router, axis=0)
        if looping is not None:
            beyond[looping] = self.expired
        self.onward[self.links.last] = beyond

        self._last_passing = None
        self._find_fed(shares)
        is_fed = self.fed[shares.hub]
        self.share_hub, self.share_cell, self.share = shares.hub[is_fed], shares.cell[is_fed], shares.share[is_fed]

    def _find_fed(self, shares: _Shares) -> None:
        """Follow the fluid from wherever it can enter, is probed for, or may still be waiting."""
        fed = self.fed
        fed[self.delivered :] = True
        fed[self.entry[:, : self.columns.unmarked_count]] = True
        fed[self.onward[: self.arcs, self.columns.of_destination]] = True
        fed[self.links.other_first * self.width] = True
        followed = np.zeros(self.cells, dtype=bool)
        while True:
            fed[shares.cell[fed[shares.hub]]] = True
            new_cells = np.flatnonzero(fed[: self.cells] & ~followed)
            if not len(new_cells):
                break
            followed[new_cells] = True
            fed[self.onward.take(new_cells)] = True
        self.fed_cells = np.flatnonzero(followed)

    def _shares(self, in_force: InForce) -> _Shares:
        # An AS's hub feeds its exits directly.
        weights = in_force.weights
        arcs, columns = where_true(weights > 0)
        ases = self.network.tail[arcs]
        cells = self._cell(arcs, in_force.leaves_in[ases, columns])
        of_ases = _Shares(self._hub(ases, columns), cells, weights[arcs, columns])

        # A router's hub feeds its spokes, with the same weights.
        spokes = self._interiors.to_exits
        spoke, columns = np.nonzero(weights[spokes.goal])
        routers = spokes.router[spoke]
        cells = self._cell(spokes.row[spoke], in_force.leaves_in[self.network.as_of[routers], columns])
        shares = weights[spokes.goal[spoke], columns] * spokes.share[spoke]
        of_routers = _Shares(self._hub(self._rule_hub[routers], columns), cells, shares)

        every_kind = of_ases, of_routers, self._dvr_shares, self._pop_shares, *self._fork_shares
        return _Shares(*map(np.concatenate, zip(*every_kind, strict=True)))

    def at_entries(self, rates: Floats, other: Floats, columns: Ints | slice | None = None) -> Floats:
        """By slot. `rates` enter from outside, by router and unmarked column, or these `columns`. `other` is by arc."""
        entries = self.entry[:, slice(rates.shape[1]) if columns is None else columns]
        by_slot = add_up(entries.ravel(), rates.ravel(), self.slots)
        by_slot[self.links.other_first * self.width] = other[self.links.other_arcs]
        return by_slot

    def survival(self, passing: Floats) -> Floats:
        """By fed cell: the share of what leaves it that is delivered, if each row lets through the share `passing`."""
        return self.survival_by_slot(passing)[self.onward.take(self.fed_cells)]

    def survival_by_slot(self, passing: Floats) -> Floats:
        """Likewise, of what comes to each slot. Steady traffic asks the same again and again, so the last is kept."""
        if self._last_passing is None or abs(passing - self._last_passing).max() > PASSING_ROUNDING:
            self._last_passing, self._last_survival = passing, self.survival_with_waits(passing, later=0.0)
        return self._last_survival

    def survival_with_waits(self, passing: Floats, later: Floats | float) -> Floats:
        """By slot. `later` is by fed cell: the share that waits there, and arrives yet."""
        cells = self.fed_cells
        onward = self.onward.take(cells)
        cell_passing = passing[cells // self.width]
        hub_slots = self.delivered - self.cells
        share_hub = self.share_hub - self.cells

        # Work back from the destinations, one link further in each round.
        by_slot = np.zeros(self.slots)
        by_slot[self.delivered : self.lost] = 1
        by_cell = np.zeros(len(cells))
        for _ in range(2 * len(self.network.routers)):  # A detour that falls back passes routers twice.
            previous = by_cell
            by_cell = by_slot[onward] * cell_passing + later
            if (by_cell - previous <= SURVIVAL_TOLERANCE * by_cell).all():
                break
            by_slot[cells] = by_cell
            weighted = self.share * by_slot[self.share_cell]
            by_slot[self.cells : self.delivered] = add_up(share_hub, weighted, hub_slots)
        return by_slot
