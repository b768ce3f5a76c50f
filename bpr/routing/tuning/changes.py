"""Proposes changes of one metric each. Arrays have an entry for each change."""

import numpy as np
from numpy.random import Generator

from bpr.arrays import Bools, Floats, Ints
from bpr.routing.inverse_capacity import MAX_OSPF_COST
from bpr.routing.tuning.model import State

CHANGES = 16  # In a step.
HOTNESS = 8  # A link is aimed at in proportion to this power of its utilisation.

# How often a change...
AT_THE_BUSY_LINK = 0.3  # ...starts at the busy link itself, and not elsewhere on its destination's paths,
BEYOND_A_TIE = 0.3  # ...makes the other path win,
BY_LOWERING = 0.5  # ...lowers the other path's metric, if that can fall so far,
AT_RANDOM = 0.15  # ...or is not aimed at all.
MEAN_RANDOM_CHANGE = 3


def proposed_changes(state: State, tails: Ints, adjustable: Bools, chance: Generator) -> tuple[Ints, Ints]:
    """The arcs, and their new metrics. `tails` is by arc: where the choice between it and other arcs is made."""

    def sometimes(share: float) -> Bools:
        return chance.random(CHANGES) < share

    heat = (state.utilisation / state.utilisation.max()) ** HOTNESS
    busy = _drawn(np.tile(heat, (CHANGES, 1)), chance)
    column = _drawn(state.flows[busy], chance)
    on_its_paths = _drawn(state.flows[:, column].T * adjustable, chance)
    relieved = np.where(sometimes(AT_THE_BUSY_LINK) & adjustable[busy], busy, on_its_paths)

    # Another way on from the same place. One that is nearly as short is the likeliest.
    is_other = (tails == tails[relieved, None]) & (np.arange(len(tails)) != relieved[:, None])
    slack = np.where(is_other, state.slack[:, column].T, np.inf)
    other = _drawn(1 / np.sqrt(1 + slack), chance)
    gap = np.nan_to_num(slack[np.arange(CHANGES), other], posinf=1).astype(np.intp)
    amount = np.maximum(gap + sometimes(BEYOND_A_TIE), 1)
    lowering = sometimes(BY_LOWERING) & (state.metrics[other] > amount) & adjustable[other]
    arcs = np.where(lowering, other, relieved)
    change = np.where(lowering, -amount, amount)

    unaimed = sometimes(AT_RANDOM) | ~adjustable[arcs]
    any_change = chance.choice([-1, 1], CHANGES) * chance.geometric(1 / MEAN_RANDOM_CHANGE, CHANGES)
    arcs = np.where(unaimed, chance.choice(np.flatnonzero(adjustable), CHANGES), arcs)
    change = np.where(unaimed, any_change, change)
    return arcs, np.clip(state.metrics[arcs] + change, 1, np.maximum(state.metrics[arcs], MAX_OSPF_COST))


def _drawn(odds: Floats, chance: Generator) -> Ints:
    """A column for each row, in proportion to the odds. The first, where all are 0."""
    running_total = odds.cumsum(axis=1)
    drawn: Ints = (running_total < chance.random((len(odds), 1)) * running_total[:, -1:]).sum(axis=1)
    return drawn
