"""Draws one traffic entry's bursts, slot by slot.

Slots are drawn in blocks, each with a generator that is seeded by the block's number. So the traffic does not depend
on who asks for it, when, or in what steps.
"""

import math
from collections.abc import Sequence

import numpy as np

from bpr.arrays import Bools, Floats
from topologies.model.bursts import Bursts
from topologies.model.scenario import Demand

BLOCK_SLOTS = 20
BLOCKS_KEPT = 120  # Of on/off states. When the traffic changes, the emulator plans its next seconds again.
FIRST_STATES, SWITCHES, BATCHES = range(3)  # Each has random numbers of its own.


def _generator(bursts: Bursts, purpose: int, block: int) -> np.random.Generator:
    return np.random.default_rng([bursts.seed, bursts.entry, purpose, block])


class OnOff:
    """A Markov chain with two states for each pair. The times on and off are geometric, with the given means."""

    def __init__(self, bursts: Bursts, pairs: int, first_block: int) -> None:
        self._bursts = bursts
        self._pairs = pairs
        self._first_block = first_block
        self._rewind()

    def states(self, block: int) -> Bools:
        """By slot and pair: whether it is on."""
        block = max(block, self._first_block)  # Rounding can put an entry's start in the block before.
        if block < self._next_block and block not in self._kept:
            self._rewind()
        while block >= self._next_block:
            self._draw_next_block()
        return self._kept[block]

    def _rewind(self) -> None:
        self._kept: dict[int, Bools] = {}
        self._next_block = self._first_block
        # Each starts on as often as it is on in the long run, so the mean holds from the first slot.
        self._on = _generator(self._bursts, FIRST_STATES, 0).random(self._pairs) < self._bursts.duty

    def _draw_next_block(self) -> None:
        bursts = self._bursts
        chances = _generator(bursts, SWITCHES, self._next_block).random((BLOCK_SLOTS, self._pairs))
        stays_on = chances >= bursts.slot / bursts.on_for
        comes_on = chances < bursts.slot / bursts.off_for
        states = np.empty(chances.shape, dtype=bool)
        for slot in range(BLOCK_SLOTS):
            states[slot] = self._on
            self._on = np.where(self._on, stays_on[slot], comes_on[slot])
        self._kept[self._next_block] = states
        self._kept.pop(self._next_block - BLOCKS_KEPT, None)
        self._next_block += 1


class BurstDraws:
    """A *source* is one router of one demand. All of a demand's sources go on and off together."""

    def __init__(self, bursts: Bursts, demands: Sequence[Demand]) -> None:
        """`demands` are all of the entry's, so that a pair keeps its state from one matrix of a series to the next."""
        self.bursts = bursts
        pairs = dict.fromkeys(demand.pair for demand in demands)
        self._pair_numbers = {pair: number for number, pair in enumerate(pairs)}
        first_block = self._slot_at(min(demand.start for demand in demands)) // BLOCK_SLOTS
        self._on_off = OnOff(bursts, len(pairs), first_block) if bursts.off_for else None
        self.follow([])

    def follow(self, demands: Sequence[Demand]) -> None:
        """Those of the entry's demands that are now in force. Their sources are numbered in this order."""
        routers = np.array([len(demand.routers) for demand in demands], dtype=np.intp)
        rates = np.array([demand.rate for demand in demands])
        pairs = np.array([self._pair_numbers[demand.pair] for demand in demands], dtype=np.intp)
        self._rate_while_on = np.repeat(rates / routers / self.bursts.duty, routers)
        self._pair = np.repeat(pairs, routers)
        self._last_drawn: dict[int, Floats] = {}

    def rates(self, start: float, end: float) -> tuple[Floats, Floats]:
        """When each slot from `start` to `end` begins, and the rates by slot and source."""
        slots = range(self._slot_at(start), self._slot_at(end) + 1)
        rates = [self._block(slot // BLOCK_SLOTS)[slot % BLOCK_SLOTS] for slot in slots]
        return np.array(slots) * self.bursts.slot, np.array(rates)

    def sent(self, start: float, end: float) -> Floats:
        """The bytes between two times, by source."""
        total = np.zeros(len(self._pair))
        for block in range(self._slot_at(start) // BLOCK_SLOTS, self._slot_at(end) // BLOCK_SLOTS + 1):
            edges = (block * BLOCK_SLOTS + np.arange(BLOCK_SLOTS + 1)) * self.bursts.slot
            seconds = np.diff(edges.clip(start, end))
            used = np.flatnonzero(seconds)
            if len(used):
                total += seconds[used] @ self._block(block)[used]
        return total

    def _slot_at(self, time: float) -> int:
        return math.floor(time / self.bursts.slot)

    def _block(self, block: int) -> Floats:
        """The rates by slot and source."""
        if block not in self._last_drawn:
            self._last_drawn = {block: self._draw(block)}
        return self._last_drawn[block]

    def _draw(self, block: int) -> Floats:
        bursts = self.bursts
        rates = np.broadcast_to(self._rate_while_on, (BLOCK_SLOTS, len(self._pair)))
        if self._on_off:
            rates = rates * self._on_off.states(block)[:, self._pair]
        if not bursts.batch:
            return rates
        batches = _generator(bursts, BATCHES, block).poisson(rates * (bursts.slot / bursts.batch))
        return batches * (bursts.batch / bursts.slot)
