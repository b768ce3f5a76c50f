"""What a backlog or a rule can be about, its name in the API, and its addresses in the lab.

Such a *target* is a whole AS's block (a super-prefix) or one of its sub-prefixes. Target i is the block of AS i;
the sub-prefixes follow.

In the lab, AS i owns 10.(i+1).0.0/16: receivers live in the lower half, senders in the upper. The API knows an AS by
those addresses only if its real prefixes are not given.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from ipaddress import IPv4Address, IPv4Network
from operator import attrgetter

import numpy as np

from bpr.arrays import Floats, Ints
from bpr.model.asn import parse_asn
from bpr.model.cidr import Cidr, parse_prefix
from bpr.model.network import AutonomousSystem, as_numbers

MAX_PREFIXES_PER_AS = 4096
"""That are targets of their own. An AS that lists more has only its block, which stands for them all."""
MAX_LISTED_PREFIXES = 100_000
FIRST_BLOCK = int(IPv4Address("10.1.0.0"))
ADDRESS_BITS = 32
BLOCK_LENGTH = 16
BLOCK_SIZE = 1 << (ADDRESS_BITS - BLOCK_LENGTH)
RECEIVERS_LENGTH = BLOCK_LENGTH + 1  # The lower half of a block.


def target_count(listed: int) -> int:
    """For an AS that lists so many real prefixes."""
    return listed if listed <= MAX_PREFIXES_PER_AS else 1


def block(as_: int) -> IPv4Network:
    return IPv4Network((FIRST_BLOCK + as_ * BLOCK_SIZE, BLOCK_LENGTH))


@dataclass(frozen=True)
class Announced:
    """The real prefixes of the AS at position `as_`."""

    as_: int
    asn: int
    prefixes: tuple[str, ...]


@dataclass(frozen=True)
class Prefixes:
    counts: tuple[int, ...]
    """How many prefixes each AS hosts. 1 if they are steered only together."""
    announced: tuple[Announced, ...] = ()
    """Only for the ASes whose real prefixes are known."""
    numbers: tuple[int, ...] = field(default=(), compare=False)
    """Every AS's number, where all are known. They add to the names that are understood, and change none."""

    @classmethod
    def of(cls, ases: Sequence[AutonomousSystem]) -> "Prefixes":
        numbers = tuple(as_numbers(ases))
        announced = tuple(
            Announced(index, numbers[index], as_.announces) for index, as_ in enumerate(ases) if as_.announces
        )
        return cls(tuple(as_.prefixes for as_ in ases), announced, numbers)

    @property
    def as_count(self) -> int:
        return len(self.counts)

    @cached_property
    def origin(self) -> Ints:
        """The AS that each target belongs to."""
        ases = np.arange(self.as_count)
        sub_prefixes = [0 if count == 1 else count for count in self.counts]
        return np.concatenate([ases, np.repeat(ases, sub_prefixes)])

    def __len__(self) -> int:
        return len(self.origin)

    @cached_property
    def leaves(self) -> tuple[slice, ...]:
        """Each AS's finest targets: its sub-prefixes, or its block if it has none."""
        spans = []
        start = self.as_count  # The sub-prefixes come after all the blocks.
        for as_, count in enumerate(self.counts):
            if count == 1:
                spans.append(slice(as_, as_ + 1))
            else:
                spans.append(slice(start, start + count))
                start += count
        return tuple(spans)

    @cached_property
    def finest(self) -> list[int]:
        """All the ASes' leaves."""
        return [target for own in self.leaves for target in range(own.start, own.stop)]

    def network(self, target: int) -> IPv4Network:
        """The addresses that the lab's packets use, whatever the real prefixes are."""
        as_ = int(self.origin[target])
        if target < self.as_count:
            return block(as_)
        subnet_bits = (self.counts[as_] - 1).bit_length()
        length = RECEIVERS_LENGTH + subnet_bits
        subnet = target - self.leaves[as_].start
        offset = subnet << (ADDRESS_BITS - length)
        return IPv4Network((int(block(as_).network_address) + offset, length))

    def real(self, target: int) -> tuple[Cidr, ...]:
        """The real prefixes that a target stands for: for a block, all of its AS's. Empty if the AS lists none."""
        as_ = int(self.origin[target])
        own = self._real.get(as_, ())
        if target < self.as_count or not own:
            return own
        return (own[target - self.leaves[as_].start],)

    @cached_property
    def _real(self) -> dict[int, tuple[Cidr, ...]]:
        return {entry.as_: tuple(map(parse_prefix, entry.prefixes)) for entry in self.announced}

    @cached_property
    def names(self) -> tuple[str, ...]:
        """By target. A block of several real prefixes is no one prefix, so it goes by its AS's number."""
        numbers = {entry.as_: entry.asn for entry in self.announced}
        names = []
        for target in range(len(self)):
            prefixes = self.real(target) or (self.network(target),)
            names.append(str(prefixes[0]) if len(prefixes) == 1 else f"AS{numbers[target]}")
        return tuple(names)

    @cached_property
    def by_name(self) -> dict[str, int]:
        by_number = {f"AS{number}": as_ for as_, number in enumerate(self.numbers)}
        return by_number | {name: target for target, name in enumerate(self.names)}

    def find(self, name: str) -> int | None:
        """The target of a prefix or an AS number, however it is spelt."""
        if name in self.by_name:
            return self.by_name[name]
        try:
            usual = str(parse_prefix(name)) if "/" in name else f"AS{parse_asn(name)}"
        except ValueError:
            return None
        return self.by_name[usual] if usual in self.by_name else self._in_whole_blocks.get(usual)

    @cached_property
    def _in_whole_blocks(self) -> dict[str, int]:
        """The AS of each real prefix that is no target of its own."""
        return {str(prefix): as_ for as_, own in self._real.items() if self.counts[as_] == 1 for prefix in own}

    @cached_property
    def _target_shares(self) -> Floats:
        counts = np.array(self.counts)[self.origin]
        is_leaf = (np.arange(len(self)) >= self.as_count) | (counts == 1)
        return is_leaf / counts

    def per_target(self, amounts: Floats) -> Floats:
        """Share each column, which is a destination AS's, evenly among that AS's finest prefixes."""
        return amounts[:, self.origin] * self._target_shares

    def per_as(self, amounts: Floats) -> Floats:
        """Add up the last axis, which runs over targets, by destination AS."""
        if len(self) == self.as_count:
            return amounts
        totals = amounts[..., : self.as_count].copy()
        divided = [as_ for as_, count in enumerate(self.counts) if count > 1]
        # `reduceat` adds up from each start to the next, which is one AS's sub-prefixes.
        starts = [self.leaves[as_].start for as_ in divided]
        totals[..., divided] += np.add.reduceat(amounts, starts, axis=-1)
        return totals

    # Users' algorithms may know these by their first names.
    per_system = per_as
    systems = property(attrgetter("as_count"))
