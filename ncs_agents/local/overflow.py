"""Where one AS should put the traffic that its DVR links cannot hold: a small linear program, solved by HiGHS."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import coo_matrix

from bpr.arrays import Floats, ratio

TARGET = 0.9
"""A link is relieved down to this utilisation, if the others have room."""

# A link's capacity is cut into bands, and a byte costs more in each than in the one below. A move costs 1 to 3.
# Below the target, the differences are too small to pay for a move: they only send it to the emptiest link.
# Above it, they pay for a chain of moves, and the links fill evenly. The last band is what the link loses.
BAND_TOPS = np.array([*np.linspace(0, TARGET, 7)[1:], *np.linspace(TARGET, 1, 6)[1:]])
BAND_COSTS = np.array([*np.linspace(0, 0.25, 6), 10, 20, 30, 40, 50, 1000])

SMALLEST_SHARE = 1e-6  # Anything less is the solver's rounding.
CHEAPEST_MOVE = 1e-6  # The solver would take a smaller cost for none, and move tiny destinations at random.
WIDEST_RATIO = 1e3


class Queues(NamedTuple):
    """Each link has one, and the links at a port of an exchange share one more."""

    capacity: Floats
    fixed_load: Floats
    use: Floats
    """By queue and link: 1 where the link's traffic passes it."""


def relieved(dvr: Floats, demand: Floats, move_cost: Floats, queues: Queues) -> Floats:
    """Shares that lose the least, then keep the links nearest to the target, then move the least from DVR.

    `dvr`, `move_cost` and the result are by link and destination. A `move_cost` is that of a byte which moves in, and
    0 bars the link. Each destination needs a positive `demand`, and a link that it is allowed.

    A link that holds 10 is offered 12, and the other link is free:

    >>> both = np.ones((2, 1))
    >>> queues = Queues(np.array([10.0, 10.0]), np.zeros(2), np.eye(2))
    >>> relieved(np.array([[1.0], [0.0]]), np.array([12.0]), both, queues).round(2)
    array([[0.75],
           [0.25]])
    """
    capacity, destinations = queues.capacity, len(demand)
    # The solver's tolerances suit numbers near 1, and would hide a link that is far smaller than the unit.
    smallest_link = capacity[capacity > 0].min(initial=np.inf)
    unit = min(max(capacity.max(), demand.max()), WIDEST_RATIO * smallest_link)

    # The first variables are shares, two for each allowed link and destination: what stays there, and what moves in.
    link, destination = np.tile(np.nonzero(move_cost), 2)
    moves_in = np.arange(len(link)) >= len(link) // 2
    rate = demand[destination] / unit
    share_cost = np.where(moves_in, np.maximum(rate, CHEAPEST_MOVE) * move_cost[link, destination], 0)
    share_limit = np.where(moves_in, 1, dvr[link, destination])

    # The others are the load in each band of each queue.
    band_cost = np.tile(BAND_COSTS, len(capacity))
    widths = np.outer(capacity / unit, np.diff(BAND_TOPS, prepend=0))
    band_limit = np.column_stack([widths, np.full(len(capacity), np.inf)]).ravel()

    # A queue's bands hold all of its load, and a destination's shares add up to 1.
    queue, share = np.nonzero(queues.use[:, link])
    band_queue = np.repeat(np.arange(len(capacity)), len(BAND_COSTS))
    variables = np.concatenate([share, len(link) + np.arange(len(band_queue))])
    load_terms = np.concatenate([rate[share], -np.ones(len(band_queue))])
    loads = coo_matrix((load_terms, (np.concatenate([queue, band_queue]), variables)))
    totals = coo_matrix((np.ones(len(link)), (destination, np.arange(len(link)))), (destinations, loads.shape[1]))
    limits = np.concatenate([share_limit, band_limit])
    solution = linprog(
        c=np.concatenate([share_cost, band_cost]),
        A_ub=loads,
        b_ub=-queues.fixed_load / unit,
        A_eq=totals,
        b_eq=np.ones(destinations),
        bounds=np.column_stack([np.zeros_like(limits), limits]),
        options={"presolve": False},  # It takes longer than it saves.
    )
    if not solution.success:  # There is always a solution, so only the solver's arithmetic can fail.
        return dvr

    shares = np.zeros(move_cost.shape)
    np.add.at(shares, (link, destination), solution.x[: len(link)])
    shares[shares < SMALLEST_SHARE] = 0
    return ratio(shares, shares.sum(axis=0))
