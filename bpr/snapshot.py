"""What the controller knows in one round, which is all that an algorithm is given."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from bpr.arrays import Bools, Floats, Ints
from bpr.atlas import Atlas
from bpr.messages import LinkLoads, Probed, Room, Rules
from bpr.model.links import Tariff
from bpr.settings import Settings


def _no_flags() -> Bools:
    return np.zeros((1, 1), dtype=bool)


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
    """By edge and destination AS: policy allows a rule, the neighbour is heard, probed or on the DVR path,
    and the edge is not `unconfirmed`."""
    alive: Bools
    """By edge and destination AS: a rule other than a detour may still be in place."""
    loads: LinkLoads | None
    """By arc and destination AS, if the algorithm asks for them."""
    clock: Callable[[], float]
    """Seconds from any origin, for algorithms with a deadline."""
    detours_alive: Bools = field(default_factory=_no_flags)
    """Like `alive`, for detours."""
    keeps_marks: Bools = field(default_factory=_no_flags)
    """By AS: it has said that it takes detours, and resets no mark."""
    ignored: Bools = field(default_factory=_no_flags)
    """By AS and destination AS: the AS did not install the last rule for it, or none of the last rules at all."""
    disputed: Bools = field(default_factory=lambda: np.zeros(1, dtype=bool))
    """By arc: its two ends disagree on what crossed it. It is not usable, and its loads are zero."""
    received: Floats = field(default_factory=lambda: np.full(1, np.nan))
    """By arc: the rate that the AS at its far end counted. NaN where it gave no count."""
    max_links: Floats = field(default_factory=lambda: np.full(1, np.inf))
    """By AS: the most links that one of its rules may have. Infinite where there is no limit."""
    probed: Probed | None = None
    """By arc and destination AS, as is `room`. Either is None if no AS reports it."""
    room: Room | None = None
    tariffs: Mapping[int, Tariff] = field(default_factory=dict)
    """By the arc that leaves the payer."""
    unconfirmed: Bools | None = None
    """By edge and destination AS: a rule would rely on a route that may be old. None if the atlas is kept by hand."""

    @property
    def standing(self) -> Bools:
        """The next hops of DVR and `alive`. New rules, unless they are detours, must be loop-free with these."""
        return self.atlas.dvr_edges | self.alive

    @property
    def own_traffic(self) -> Floats:
        """By AS and destination AS: the rate that it sends itself, by its forecast."""
        return self.atlas.prefixes.per_as(self.forecast) / self.settings.period

    def too_wide(self, rules: Rules) -> Bools:
        """By row: whether its rule has more links than the AS's routers can share traffic among."""
        if np.isinf(self.max_links).all():
            return np.zeros(len(rules), dtype=bool)
        owners = self.atlas.tail[rules.arcs]
        keys = owners * len(self.atlas.prefixes) + rules.targets
        _, rule_of_row, widths = np.unique(keys, return_inverse=True, return_counts=True)
        return widths[rule_of_row] > self.max_links[owners]
