"""The last check on an algorithm's rules, so that none, ours or a user's, can loop or break a policy."""

import numpy as np

from bpr.algorithms.base import Snapshot
from bpr.loops import loop_free
from bpr.messages import Rules


def vetted(snapshot: Snapshot, rules: Rules) -> Rules:
    """Drop each rule that has a link which it may not use."""
    atlas = snapshot.atlas
    edges = atlas.edge_of[rules.arcs]
    destinations = atlas.prefixes.origin[rules.targets]
    on_offer = snapshot.usable & snapshot.accepting[atlas.tail]
    sound = on_offer[rules.arcs] & snapshot.permitted[edges, destinations]

    added = np.zeros_like(snapshot.alive)
    added[edges[sound], destinations[sound]] = True
    # Where every hop leads nearer there can be no cycle, which saves the search.
    some_detour = ((added | snapshot.standing) & ~atlas.nearer).any()
    if snapshot.settings.loop_check == "safe" and some_detour:
        sound &= loop_free(atlas, snapshot.standing, added)[edges, destinations]
    if sound.all():
        return rules

    # A rule is all the rows of one AS and one target. It stands or falls whole.
    rule_of_row = atlas.tail[rules.arcs] * len(atlas.prefixes) + rules.targets
    return rules[~np.isin(rule_of_row, rule_of_row[~sound])]
