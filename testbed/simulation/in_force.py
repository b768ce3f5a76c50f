"""What each AS does with each column of fluid under the rules that it holds, and where that makes a loop."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bpr.arrays import Bools, Floats, Ints, where_true
from bpr.atlas import Atlas
from bpr.model.marks import TAKES
from bpr.safety.loops import components, on_cycle
from ncs_agents.rules import RuleTable
from testbed.run.engine import Routing
from testbed.simulation.columns import Columns


@dataclass(frozen=True)
class InForce:
    weights: Floats
    """By arc and column."""
    ruled: Bools
    """By AS and column: whether the weights replace DVR."""
    leaves_in: Ints
    """By AS and column: the same column, or after a detour that of the detour's mark."""
    keeps_marks: Bools
    """By AS."""

    @classmethod
    def of(cls, routing: Routing, tables: Sequence[RuleTable], columns: Columns) -> "InForce":
        """`tables` are by AS. Adds the columns that new detours need."""
        weights, ruled, marks = _by_target(routing, tables)
        ases, unmarked = where_true((marks > 0)[:, columns.target[: columns.unmarked_count]])
        columns.add(unmarked, marks[ases, columns.target[unmarked]])

        marks = marks.take(columns.target, axis=1)
        takes_detour = TAKES[marks, columns.mark]
        ruled = ruled.take(columns.target, axis=1) & (takes_detour | (marks == 0))
        return cls(
            weights=weights.take(columns.target, axis=1) * ruled.take(routing.atlas.tail, axis=0),
            ruled=ruled,
            leaves_in=columns.number(columns.unmarked, np.where(takes_detour, marks, columns.mark)),
            keeps_marks=np.array([as_.keeps_marks for as_ in routing.network.ases]),
        )


def _by_target(routing: Routing, tables: Sequence[RuleTable]) -> tuple[Floats, Bools, Ints]:
    """The weights by arc and target. By AS and target: whether they replace DVR, and the rule's mark."""
    atlas = routing.atlas
    origin = atlas.prefixes.origin
    marks = np.zeros((len(atlas), len(origin)), dtype=np.intp)
    if routing.shares is not None:
        weights = routing.shares[:, origin]
        return weights, np.array([weights[exits].any(axis=0) for exits in atlas.exits_of]), marks

    weights = np.zeros((len(atlas.arcs), len(origin)))
    ruled = np.zeros(marks.shape, dtype=bool)
    for as_, rules in enumerate(tables):
        weights[atlas.exits_of[as_]] = rules.weights()
        targets = [rule.target for rule in rules]
        ruled[as_, targets] = True
        marks[as_, targets] = [rule.mark for rule in rules]
    if len(origin) > len(atlas):
        # A sub-prefix without a rule of its own follows its super-prefix's.
        weights = np.where(ruled[atlas.tail], weights, weights[:, origin])
        marks = np.where(ruled, marks, marks[:, origin])
        ruled |= ruled[:, origin]
    return weights, ruled, marks


class LoopFinder:
    """A loop is a way back to the same AS with the same mark. What crosses one is counted as expired."""

    def __init__(self, atlas: Atlas, columns: Columns) -> None:
        self.atlas = atlas
        self.columns = columns
        self._acyclic = atlas.nearer
        """A next-hop graph that holds DVR's and has no cycle, so that no rules within it can loop."""

    def find(self, in_force: InForce) -> Bools | None:
        """The arcs on a loop, by column. None stands for none."""
        if self._plainly_safe(in_force):
            return None
        atlas, width = self.atlas, len(self.columns)
        by_dvr = atlas.dvr_arcs[:, self.columns.destination] & ~in_force.ruled[atlas.tail]
        arcs, before = where_true((in_force.weights > 0) | by_dvr)
        on_the_wire = in_force.leaves_in[atlas.tail[arcs], before]
        after = np.where(in_force.keeps_marks[atlas.head[arcs]], on_the_wire, self.columns.unmarked[on_the_wire])
        tails = atlas.tail[arcs] * width + before
        heads = atlas.head[arcs] * width + after
        component = components(tails, heads, len(atlas) * width)
        on_loop = component[tails] == component[heads]
        looping = np.zeros(in_force.weights.shape, dtype=bool)
        looping[arcs[on_loop], on_the_wire[on_loop]] = True
        return looping

    def _plainly_safe(self, in_force: InForce) -> bool:
        """Saves the search: if no mark can fall, a loop has to lie within DVR and the rules that set none."""
        atlas, targets = self.atlas, len(self.columns.prefixes)
        marking = in_force.leaves_in[:, :targets] != np.arange(targets)
        if marking.any() and not in_force.keeps_marks.all():
            return False
        arcs, ruled_targets = where_true((in_force.weights[:, :targets] > 0) & ~marking[atlas.tail])
        base = atlas.dvr_edges.copy()
        base[atlas.edge_of[arcs], atlas.prefixes.origin[ruled_targets]] = True
        if (base & ~self._acyclic).any():
            if on_cycle(atlas, base).any():
                return False
            self._acyclic = base
        return True
