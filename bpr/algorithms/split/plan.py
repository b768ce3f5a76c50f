"""One plan: from the rules in place to better ones. *Shares* are by arc, and *weights* by channel."""

import numpy as np

from bpr.algorithms.base import Snapshot
from bpr.algorithms.split.channels import Channels
from bpr.algorithms.split.flow import Flow
from bpr.algorithms.split.search import improve
from bpr.algorithms.split.traffic import Traffic
from bpr.arrays import Bools, Floats, add_up

WORTH_MOVING = 0.02  # What a change has to gain for each byte that it moves...
WORTH_TROUBLE = 0.002  # ...and in all, as a share of the smallest link.
MIN_WEIGHT = 0.01
SMALLEST_CHANGE = 2 * MIN_WEIGHT
MIN_ROOM = 0.05  # The share of a link that counts as free, however full other traffic makes it.
SILENT_UTILISATION = 0.85  # How full a silent AS is taken to be, with the transit that DVR gives it.


def open_arcs(snapshot: Snapshot) -> Bools:
    """By arc and destination AS: where a rule may lead."""
    return snapshot.permitted[snapshot.atlas.edge_of] & snapshot.usable[:, None]


def plan(snapshot: Snapshot, traffic: Traffic, current: Floats, engaged: Bools) -> tuple[Floats, Bools]:
    """The new rules' shares, and the destinations that they cover: those `engaged`, and any that make way."""
    channels = Channels(snapshot, _transit(snapshot, traffic) / SILENT_UTILISATION)
    nodes = channels.nodes
    adjustable = channels.at_tail(channels.with_beyond(_free_to_reroute(snapshot, traffic)))
    choices = adjustable & channels.usable[:, None] & channels.padded(snapshot.permitted[channels.edge])

    # Start from what is left of the current rules, and from DVR elsewhere.
    dvr_weights = channels.from_arcs(traffic.dvr_shares)
    rule_weights = nodes.normalised(channels.from_arcs(current) * choices)
    entering = channels.with_beyond(traffic.entering)
    flow = Flow(channels, np.where(nodes.totals(rule_weights) > 0, rule_weights, dvr_weights), entering, entering)

    better = improve(snapshot, flow, choices, adjustable)
    if _worth_changing(snapshot, flow, better):
        flow = better

    needed = choices & (channels.at_tail(flow.traffic) > 0) & (flow.weights >= MIN_WEIGHT)
    weights = nodes.normalised(flow.weights * needed)
    engaged = engaged | (weights - dvr_weights > SMALLEST_CHANGE).any(axis=0)

    bystanders = traffic.under_dvr @ ~engaged
    room = np.maximum(snapshot.capacity - bystanders, MIN_ROOM * snapshot.capacity)
    shares = channels.to_arcs(weights, room) * engaged
    return shares * _unlike_dvr(snapshot, traffic, shares), engaged


def _transit(snapshot: Snapshot, traffic: Traffic) -> Floats:
    """By AS: the rate that DVR sends into it for others."""
    atlas = snapshot.atlas
    for_the_neighbour = traffic.under_dvr[np.arange(len(atlas.arcs)), atlas.head]
    return add_up(atlas.head, traffic.under_dvr.sum(axis=1) - for_the_neighbour, len(atlas))


def _free_to_reroute(snapshot: Snapshot, traffic: Traffic) -> Bools:
    """By node. Where DVR uses a working link that rules may not, a rule would give that capacity up."""
    for_dvr_only = ~open_arcs(snapshot) & (snapshot.capacity > 0)[:, None]
    bound_to_dvr = traffic.nodes.leaving(traffic.dvr_shares * for_dvr_only) > 0
    return np.repeat(snapshot.accepting, len(snapshot.atlas)) & ~bound_to_dvr


def _worth_changing(snapshot: Snapshot, before: Flow, after: Flow) -> bool:
    weight_moved = np.maximum(after.weights - before.weights, 0)
    rate_moved = float((weight_moved * after.channels.at_tail(after.traffic)).sum())
    smallest_link = snapshot.capacity[snapshot.capacity > 0].min(initial=np.inf)
    return after.score - before.score > max(WORTH_MOVING * rate_moved, WORTH_TROUBLE * smallest_link)


def _unlike_dvr(snapshot: Snapshot, traffic: Traffic, shares: Floats) -> Bools:
    """A rule is needed unless it sends everything down the one link that DVR uses anyway."""
    same_as_dvr = snapshot.atlas.dvr_arcs & (shares >= 1) & (traffic.dvr_shares >= 1)
    return traffic.nodes.totals((shares > 0) & ~same_as_dvr) > 0
