"""Which moves are worth sending, and which are worth keeping."""

import numpy as np

from bpr.algorithms.split.model.cluster import Cluster
from bpr.algorithms.split.model.flow import Flow
from bpr.algorithms.split.moves import NEGLIGIBLE, Moves, moved
from bpr.algorithms.split.problem import Outcome
from bpr.algorithms.weighted import parameters
from bpr.arrays import Bools, Floats


def is_worth_a_look(present: Outcome, found: Outcome) -> bool:
    """While no traffic and no money are at stake, but only links' margins, a change is first judged as a whole."""
    cluster = present.soft.cluster
    if present.real.lost.any() or len(cluster.money.priced):
        return True
    gain = (present.soft.burden - found.soft.burden).sum()
    return bool(gain > _least_gain(cluster, moved(present.soft, found.soft).sum(), lost=0))


def worth_changing(present: Outcome, found: Outcome) -> Bools:
    """By pair. A move has to pay for the traffic that it moves, halve a loss, or save money."""
    moves = Moves(present.soft, found.soft)
    gain = moves.total(present.soft.burden - found.soft.burden)
    lost_now, lost_then = (moves.total(outcome.real.lost) for outcome in (present, found))
    is_wanted = (lost_then < lost_now / 2) | _saves_money(moves, present.real, found.real)
    pays = gain > _least_gain(present.soft.cluster, moves.moved, lost_then)
    return (pays | (is_wanted & (gain > 0)))[moves.of_pair]


def _least_gain(cluster: Cluster, moved: Floats, lost: Floats | float) -> Floats:
    return parameters.LEAST_GAIN * moved + parameters.CALM * np.maximum(lost, cluster.smallest_link)


def gaining(dvr: Flow, plan: Flow, margin: Floats) -> Bools:
    """By pair: whether its move does better than DVR, in delivery or in money. Both flows have real queues.

    `margin` is by arc: the share of it that has to be free for DVR to lose nothing there.
    """
    moves = Moves(dvr, plan)
    lost = moves.total(plan.lost)
    gain = moves.total(dvr.lost) - lost
    delivers_more = gain > NEGLIGIBLE * moves.moved
    loses_no_more = gain >= -NEGLIGIBLE * lost

    before, after = (plan.cluster.utilisation(flow.load) for flow in (dvr, plan))
    makes_room = moves.any((before > 1 - margin) & (after < before - NEGLIGIBLE)) & (lost == 0)
    return (delivers_more | makes_room | (loses_no_more & _saves_money(moves, dvr, plan)))[moves.of_pair]


def _saves_money(moves: Moves, before: Flow, after: Flow) -> Bools:
    """By move. One AS has to save enough, and none may pay more, as far as is known."""
    money, ases = after.cluster.money, after.cluster.ases
    if not len(money.priced):
        return np.zeros(moves.count, dtype=bool)
    savings = np.zeros((moves.count, ases))
    np.add.at(savings, (moves.of_arc[money.priced], money.payer), money.bills(before.load) - money.bills(after.load))
    bills = money.bills_by_payer(before.load, ases)
    one_saves = (savings > parameters.LEAST_SAVING * bills).any(axis=1)
    one_pays = (savings < -NEGLIGIBLE * bills).any(axis=1)
    buys_transit = moves.any(money.is_unpriced_transit & (after.load > (1 + NEGLIGIBLE) * before.load))
    saves: Bools = one_saves & ~one_pays & ~buys_transit
    return saves
