"""How much more an AS can carry across itself. The figures are by peering link, and name nothing that is inside."""

import numpy as np

from bpr.arrays import Floats, ratio
from bpr.messages import Room
from ncs_agents.backlog import Reading
from ncs_agents.igp_paths import IgpPaths

FILLED_TO = 0.95  # Of an intra-AS link.


def transit_room(paths: IgpPaths, as_: int, reading: Reading, weights: Floats, capacity: Floats) -> Room | None:
    """`weights` are those of the rules in place, by exit and destination AS. `capacity` is by exit."""
    if reading.arrived is None or reading.inside is None or not paths.borders:
        return None
    arriving = reading.arrived / reading.seconds  # By router and destination AS.
    load, dropped = (amounts / reading.seconds for amounts in reading.inside)  # By intra-AS arc.
    spare = FILLED_TO * np.array(paths.capacity) - load
    # Bursts can overflow a link whose mean load is low.
    spare = np.where(dropped > 0, np.minimum(spare, -dropped), spare)

    # These are by router, destination AS and intra-AS arc: the share of the traffic that crosses the arc.
    shares = paths.shares_under(weights)
    crossing, crossing_under_dvr = shares @ paths.crossings, paths.dvr_shares @ paths.crossings
    to_pops = [np.isin(range(len(load)), arcs) for arcs in paths.to_pops] or 0
    crossing[:, as_] = crossing_under_dvr[:, as_] = to_pops
    inward = _most(spare, crossing[list(paths.borders)])

    # A rule moves a destination's traffic at every router alike. It may use what that traffic now takes up, or would.
    taken, taken_under_dvr = (np.einsum("rd,rda->da", arriving, table) for table in (crossing, crossing_under_dvr))
    available = np.maximum(spare + taken, taken_under_dvr)
    crossing_by_exit = np.einsum("rd,rea->eda", ratio(arriving, arriving.sum(axis=0)), paths.crossings)
    outward = _most(available, crossing_by_exit) - np.einsum("rd,rde->ed", arriving, shares)

    # More room than a link has would tell the controller nothing that it needs.
    return Room(*(np.where(room < capacity[:, None], room, np.inf) for room in (inward, outward)))


def _most(room: Floats, crossing: Floats) -> Floats:
    """The rate that fills the first arc, if each has this `room` and takes this share. Arcs are the last axis."""
    most: Floats = np.where(crossing > 0, ratio(room, crossing), np.inf).min(axis=-1)
    return most
