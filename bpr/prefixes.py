"""What a backlog or a rule can be about, and its IPv4 prefix.

Such a *target* is a whole AS's block (a super-prefix) or one of its sub-prefixes. Target i is the block of AS i;
the sub-prefixes follow. AS i owns 10.(i+1).0.0/16: receivers live in the lower half, senders in the upper.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from ipaddress import IPv4Address, IPv4Network

import numpy as np

from bpr.arrays import Floats, Ints
from bpr.network import AutonomousSystem

MAX_PREFIXES_PER_AS = 4096
FIRST_BLOCK = int(IPv4Address("10.1.0.0"))
ADDRESS_BITS = 32
BLOCK_LENGTH = 16
BLOCK_SIZE = 1 << (ADDRESS_BITS - BLOCK_LENGTH)
RECEIVERS_LENGTH = BLOCK_LENGTH + 1  # The lower half of a block.


def block(system: int) -> IPv4Network:
    return IPv4Network((FIRST_BLOCK + system * BLOCK_SIZE, BLOCK_LENGTH))


@dataclass(frozen=True)
class Prefixes:
    counts: tuple[int, ...]
    """How many prefixes each AS hosts."""

    @classmethod
    def of(cls, systems: Sequence[AutonomousSystem]) -> "Prefixes":
        return cls(tuple(system.prefixes for system in systems))

    @property
    def systems(self) -> int:
        return len(self.counts)

    @cached_property
    def origin(self) -> Ints:
        """The AS that each target belongs to."""
        systems = np.arange(self.systems)
        sub_prefixes = [0 if count == 1 else count for count in self.counts]
        return np.concatenate([systems, np.repeat(systems, sub_prefixes)])

    def __len__(self) -> int:
        return len(self.origin)

    @cached_property
    def leaves(self) -> tuple[slice, ...]:
        """Each AS's finest targets: its sub-prefixes, or its block if it has none."""
        spans = []
        start = self.systems  # The sub-prefixes come after all the blocks.
        for system, count in enumerate(self.counts):
            if count == 1:
                spans.append(slice(system, system + 1))
            else:
                spans.append(slice(start, start + count))
                start += count
        return tuple(spans)

    def network(self, target: int) -> IPv4Network:
        system = int(self.origin[target])
        if target < self.systems:
            return block(system)
        subnet_bits = (self.counts[system] - 1).bit_length()
        length = RECEIVERS_LENGTH + subnet_bits
        subnet = target - self.leaves[system].start
        offset = subnet << (ADDRESS_BITS - length)
        return IPv4Network((int(block(system).network_address) + offset, length))

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(str(self.network(target)) for target in range(len(self)))

    @cached_property
    def by_name(self) -> dict[str, int]:
        return {name: target for target, name in enumerate(self.names)}

    def per_system(self, amounts: Floats) -> Floats:
        """Add up the last axis, which runs over targets, by destination AS."""
        if len(self) == self.systems:
            return amounts
        totals = amounts[..., : self.systems].copy()
        divided = [system for system, count in enumerate(self.counts) if count > 1]
        # `reduceat` adds up from each start to the next, which is one AS's sub-prefixes.
        starts = [self.leaves[system].start for system in divided]
        totals[..., divided] += np.add.reduceat(amounts, starts, axis=-1)
        return totals
