"""The routes that an AS's neighbours offer it, which is all that `local` knows of the world.

It may use any of them that stays safe if every member uses all of its own at once. Two neighbours can each offer the
other a way out, and could then hand the same traffic back and forth. So the routes that lead toward less DVR distance
get first pick, and at equal distance those of the AS that is listed first. Any other is used if it closes no circle.
"""

from dataclasses import dataclass

import numpy as np

from bpr.algorithms.ecmp import ecmp_links
from bpr.arrays import Bools, Ints
from bpr.atlas import Atlas
from bpr.routing.routes import Routes
from bpr.safety.loops import loop_free, would_loop
from bpr.safety.policy import permitted_edges


@dataclass(frozen=True)
class NeighboursRoutes:
    """Each field has a row for each exit, which lists destination ASes. The fields go from the best to the worst."""

    dvr: tuple[tuple[int, ...], ...]
    """Those for which some router leaves by this exit under DVR."""
    others: tuple[tuple[int, ...], ...]
    """Those to which it offers another route that is as good."""
    longer: tuple[tuple[int, ...], ...] = ()
    """Those to which it offers a worse one, and does not lead to a provider. This and the next may have no rows."""
    transit: tuple[tuple[int, ...], ...] = ()
    """Those to which it offers a worse one through a provider, who has to be paid."""


def neighbours_routes(atlas: Atlas, routes: Routes) -> dict[int, NeighboursRoutes]:
    """By AS, for the members that are in one piece."""
    as_good = ecmp_links(atlas, routes) & ~atlas.dvr_arcs
    members = np.array([as_.member for as_ in atlas.ases])
    worse = _safe_together(atlas, atlas.dvr_arcs | as_good, members) & ~atlas.dvr_arcs & ~as_good
    to_provider = np.array([[arc.to_provider_or_peer and not arc.to_customer_or_peer] for arc in atlas.arcs])

    def own_part(exits: Ints) -> NeighboursRoutes:
        longer, transit = (table[exits] for table in (worse & ~to_provider, worse & to_provider))
        optional = (_listed(table) if table.any() else () for table in (longer, transit))
        return NeighboursRoutes(_listed(atlas.dvr_arcs[exits]), _listed(as_good[exits]), *optional)

    steering = [as_ for as_ in np.flatnonzero(members).tolist() if as_ not in atlas.divided]
    return {as_: own_part(atlas.exits_of[as_]) for as_ in steering}


def _safe_together(atlas: Atlas, best: Bools, members: Bools) -> Bools:
    """By arc and destination AS, as is `best`: the members' routes that form no circle with it, or with each other."""
    if atlas.divided:  # The atlas cannot tell an AS's parts apart, and so cannot show which routes lead back.
        return np.zeros_like(best)
    offered = permitted_edges(atlas) & members[atlas.edge_tail, None]
    as_near = atlas.distance[atlas.edge_head] == atlas.distance[atlas.edge_tail]
    downhill = atlas.nearer | (as_near & (atlas.edge_tail < atlas.edge_head)[:, None])
    taken = atlas.on_edges(best)
    for candidates in (offered & downhill, offered):
        taken |= loop_free(atlas, taken, candidates & ~would_loop(atlas, taken))
    safe: Bools = (taken & offered)[atlas.edge_of] & atlas.up[:, None]
    return safe


def flagged(rows: tuple[tuple[int, ...], ...], shape: tuple[int, ...]) -> Bools:
    """Turn lists of destination ASes into a table by exit and destination AS."""
    table = np.zeros(shape, dtype=bool)
    for exit_, destinations in enumerate(rows):
        table[exit_, list(destinations)] = True
    return table


def _listed(table: Bools) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(np.flatnonzero(row).tolist()) for row in table)
