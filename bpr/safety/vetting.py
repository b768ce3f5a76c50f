"""The last check on an algorithm's rules, so that none, ours or a user's, can loop or break a policy."""

from typing import NamedTuple

import numpy as np

from bpr.arrays import Bools, Ints
from bpr.messages import MAX_MARK, Rules
from bpr.safety.detours import endangered, fragile_edges
from bpr.safety.loops import loop_free, on_cycle
from bpr.safety.policy import routable_edges
from bpr.snapshot import Snapshot

# Why a rule is dropped. These are keys in results.json, and docs/scripting.md explains them.
NOT_ACCEPTING = "the AS takes no rules now"
UNUSABLE_LINK = "a link is down, in dispute or not on offer"
NO_ROUTE = "it leads to no route"
SILENT_NEIGHBOUR = "it leads into an AS that does not report"
OLD_ROUTE = "it relies on a route that may be old"
BREAKS_POLICY = "it could break a routing policy"
TOO_WIDE = "it has more links than the AS can take"
WRONG_MARK = "it is not a valid detour"
LOOPS = "it could loop"
LOOPS_IF_RESET = "it could loop where marks are reset"


class Dropped(NamedTuple):
    """The rules that were withheld for one reason. Each has an entry in both arrays."""

    reason: str
    ases: Ints
    targets: Ints


class Vetted(NamedTuple):
    rules: Rules
    dropped: list[Dropped]


def vetted(snapshot: Snapshot, rules: Rules) -> Vetted:
    """A rule is all the rows of one AS and one target. It stands or falls whole, for the first reason that it meets."""
    faults = _faults(snapshot, rules)
    if not faults:
        return Vetted(rules, [])
    targets = len(snapshot.atlas.prefixes)
    rule_of_row = snapshot.atlas.tail[rules.arcs] * targets + rules.targets
    kept = np.ones(len(rules), dtype=bool)
    dropped = []
    for reason, rows in faults.items():
        if len(faulty := np.unique(rule_of_row[rows & kept])):
            dropped.append(Dropped(reason, *np.divmod(faulty, targets)))
            kept &= ~np.isin(rule_of_row, faulty)
    return Vetted(rules[kept], dropped)


def _faults(snapshot: Snapshot, rules: Rules) -> dict[str, Bools]:
    """The rows that fail, by reason. Each loop check sees only the rows that have passed so far."""
    atlas = snapshot.atlas
    cells = atlas.edge_of[rules.arcs], atlas.prefixes.origin[rules.targets]
    is_detour = rules.marks != 0
    sound = np.ones(len(rules), dtype=bool)
    faults: dict[str, Bools] = {}

    def refuse(rows: Bools, reason: str) -> None:
        if (failing := rows & sound).any():
            faults[reason] = faults.get(reason, False) | failing
            sound[failing] = False

    def edges_of(rows: Bools) -> Bools:
        graph = np.zeros_like(snapshot.alive)
        graph[cells[0][rows], cells[1][rows]] = True
        return graph

    refuse(~snapshot.accepting[atlas.tail][rules.arcs], NOT_ACCEPTING)
    refuse(~snapshot.usable[rules.arcs], UNUSABLE_LINK)
    if (barred := ~snapshot.permitted[cells]).any():
        refuse(barred & ~routable_edges(atlas)[cells], NO_ROUTE)
        probed = snapshot.probed.known if snapshot.probed else None
        refuse(barred & ~atlas.vouched_for(snapshot.heard, probed)[cells], SILENT_NEIGHBOUR)
        if snapshot.unconfirmed is not None:
            refuse(snapshot.unconfirmed[cells], OLD_ROUTE)
        refuse(barred, BREAKS_POLICY)
    refuse(snapshot.too_wide(rules), TOO_WIDE)
    if is_detour.any():
        refuse(~_properly_marked(snapshot, rules), WRONG_MARK)

    if snapshot.settings.loop_check == "safe":
        looping = _looping(snapshot, edges_of(sound & ~is_detour))
        if looping.any():
            refuse(~is_detour & looping[cells], LOOPS)

    # The new detours give way first, so that none of them costs an ordinary rule its place.
    if is_detour.any():
        refuse(is_detour & _at_risk(snapshot, edges_of(sound))[cells], LOOPS_IF_RESET)
    if snapshot.detours_alive.any():
        refuse(~snapshot.standing[cells] & _at_risk(snapshot, edges_of(sound))[cells], LOOPS_IF_RESET)
    return faults


def _looping(snapshot: Snapshot, ordinary: Bools) -> Bools:
    """The edges of the ordinary rules that have to go, for the base to stay acyclic."""
    atlas, standing = snapshot.atlas, snapshot.standing
    # Where every hop leads nearer there can be no cycle, which saves the search.
    if not ((ordinary | standing) & ~atlas.nearer).any():
        return np.zeros_like(ordinary)
    kept = loop_free(atlas, standing, ordinary)
    # An AS that holds both kinds of rule for one destination reports all their links as ordinary. So a standing
    # edge may be a detour's, and is not safe for an ordinary rule just because it stands.
    # The same goes for a rule that is left from an older epoch.
    if len(atlas.prefixes) > len(atlas) or snapshot.unconfirmed is not None:
        kept = kept & (atlas.dvr_edges | ~on_cycle(atlas, standing))
    return ordinary & ~kept


def _at_risk(snapshot: Snapshot, proposed: Bools) -> Bools:
    """The edges that could bring a packet back to a fragile one, with every rule that is alive or proposed."""
    everything = snapshot.standing | snapshot.detours_alive | proposed
    return endangered(snapshot.atlas, everything, fragile_edges(snapshot.atlas, snapshot.keeps_marks))


def _properly_marked(snapshot: Snapshot, rules: Rules) -> Bools:
    """By row. A detour is for an AS's whole block, at an AS that takes detours, and has one mark on all its rows."""
    atlas = snapshot.atlas
    owners, destinations = atlas.tail[rules.arcs], atlas.prefixes.origin[rules.targets]
    for_a_block = rules.targets == destinations
    highest = np.zeros((len(atlas), len(atlas)), dtype=np.intp)
    np.maximum.at(highest, (owners[for_a_block], destinations[for_a_block]), rules.marks[for_a_block])
    expected = highest[owners, destinations] * (for_a_block & snapshot.keeps_marks[owners])
    proper: Bools = (rules.marks == expected) & (rules.marks <= MAX_MARK)
    return proper
