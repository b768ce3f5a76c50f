"""What an algorithm is given, and what it has to provide."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from bpr.arrays import Bools, Floats, Ints
from bpr.atlas import Atlas
from bpr.messages import LinkLoads, Rules
from bpr.settings import Settings


@dataclass(frozen=True)
class Snapshot:
    """All that the controller knows in one round."""

    atlas: Atlas
    settings: Settings
    heard: Bools
    """By AS: whether it has a current report. The figures of the others are zero, and mean nothing."""
    accepting: Bools
    """By AS: heard, and willing to take proposals."""
    aggregates: Bools
    alarm: Floats
    capacity: Floats
    """By arc, as are `usable` and `quota`."""
    usable: Bools
    quota: Ints
    backlog: Floats
    """U(n,c), by AS and target."""
    forecast: Floats
    """G(n,c), by AS and target."""
    permitted: Bools
    """By edge and destination AS: policy allows a rule, and the neighbour is heard or is on the DVR path."""
    alive: Bools
    """By edge and destination AS: a rule may still be in place."""
    loads: LinkLoads | None
    """By arc and destination AS, if the algorithm asks for them."""
    clock: Callable[[], float]
    """Seconds from any origin, for algorithms with a deadline."""

    @property
    def standing(self) -> Bools:
        """The next hops that packets may be taking now. New rules have to be loop-free together with these."""
        return self.atlas.dvr_edges | self.alive


class Algorithm:
    """Derives priority rules, once a period. An instance lives as long as DVR stays the same, and may keep state."""

    needs_loads: ClassVar[bool] = False
    """Whether ASes have to disclose their peering links' loads."""
    complete: ClassVar[bool] = False
    """Whether each decision replaces all earlier rules."""

    def decide(self, snapshot: Snapshot) -> Rules:
        raise NotImplementedError
