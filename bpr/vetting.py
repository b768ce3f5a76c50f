"""The last check on an algorithm's rules, so that none, ours or a user's, can loop or break a policy."""

import numpy as np

from bpr.algorithms.base import Snapshot
from bpr.arrays import Bools
from bpr.detours import endangered, fragile_edges
from bpr.loops import loop_free
from bpr.messages import MAX_MARK, Rules


def vetted(snapshot: Snapshot, rules: Rules) -> Rules:
    """Drop each rule that has a link which it may not use."""
    atlas = snapshot.atlas
    cells = atlas.edge_of[rules.arcs], atlas.prefixes.origin[rules.targets]
    on_offer = snapshot.usable & snapshot.accepting[atlas.tail]
    sound = on_offer[rules.arcs] & snapshot.permitted[cells]
    is_detour = rules.marks != 0
    if is_detour.any():
        sound &= _properly_marked(snapshot, rules)

    def edges_of(rows: Bools) -> Bools:
        graph = np.zeros_like(snapshot.alive)
        graph[cells[0][rows], cells[1][rows]] = True
        return graph

    base = edges_of(sound & ~is_detour)
    # Where every hop leads nearer there can be no cycle, which saves the search.
    some_not_nearer = ((base | snapshot.standing) & ~atlas.nearer).any()
    if snapshot.settings.loop_check == "safe" and some_not_nearer:
        base = loop_free(atlas, snapshot.standing, base)
        sound &= is_detour | base[cells]

    if is_detour.any() or snapshot.detours_alive.any():
        everything = snapshot.standing | snapshot.detours_alive | edges_of(sound)
        at_risk = endangered(atlas, everything, fragile_edges(atlas, snapshot.keeps_marks))
        adds_to_the_risk = is_detour | ~snapshot.standing[cells]
        sound &= ~(at_risk[cells] & adds_to_the_risk)
    if sound.all():
        return rules

    # A rule is all the rows of one AS and one target. It stands or falls whole.
    rule_of_row = atlas.tail[rules.arcs] * len(atlas.prefixes) + rules.targets
    return rules[~np.isin(rule_of_row, rule_of_row[~sound])]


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
