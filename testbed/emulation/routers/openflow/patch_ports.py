"""Chooses the links for which a pair of OVS patch ports can stand. Those cost far less than a veth pair."""

import numpy as np

from bpr.model.network import Network
from bpr.routing.igp import igp_of

MAX_PATCHES_IN_A_ROW = 50  # OVS drops a packet after 63.


def patched_links(network: Network, as_: int) -> set[int]:
    """The AS's uncapped links, but for a few that break up any long row of them."""
    group_of = _groups(network, as_)
    return {
        index
        for index, link in enumerate(network.links)
        if not link.capped and link.a in group_of and group_of[link.a] == group_of[link.b]
    }


def _groups(network: Network, as_: int) -> dict[int, int]:
    """By router. Patch ports join only routers of one group, which is too small for a long row of them."""
    igp = igp_of(network, as_)
    if not igp.arcs:
        return dict.fromkeys(igp.routers.tolist(), 0)
    hops = igp.routers_passed() - 1
    # Counting from one end of the longest path leaves few links between the groups.
    far_end = hops.max(axis=1).argmax()
    in_order = igp.routers[np.argsort(hops[far_end], kind="stable")]
    return {router: place // MAX_PATCHES_IN_A_ROW for place, router in enumerate(in_order.tolist())}
