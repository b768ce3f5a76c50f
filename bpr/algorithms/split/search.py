"""Improves the weights on the model, by gradient steps that keep every destination's next-hop graph acyclic."""

import numpy as np

from bpr.algorithms.base import Snapshot
from bpr.algorithms.split.channels import Channels
from bpr.algorithms.split.flow import Flow, Worth
from bpr.arrays import Bools, Floats, ratio
from bpr.loops import loop_free, would_loop

MAX_STEPS = 30
FIRST_STEP = 0.2  # About the change in a channel's utilisation for a difference in worth of 1.
GROWTH = 1.2  # Of the step, after one that helped. After one that did not, it is halved.
MIN_LEVERAGE = 1e-3
MAX_LEVERAGE = 5.0  # Keeps a trickle on a large channel from swinging wholly at each step.
MOMENTUM = 0.7
WORTH_OPENING = 0.02  # An unused channel has to be this much better than the present mix.
REOPEN_EVERY = 4  # Steps. The loop check costs more than a step does.
PATIENCE, STALLED = 4, 0.001  # The search ends when this many steps have gained less than this share.


def improve(snapshot: Snapshot, flow: Flow, choices: Bools, adjustable: Bools) -> Flow:
    """Ascend from `flow`. Weights change only where `adjustable`, and only `choices` can gain any."""
    channels = flow.channels
    worth = flow.worth(guess=channels.is_destination)
    step = FIRST_STEP
    momentum = np.zeros_like(flow.weights)
    scores = [flow.score]
    for count in range(MAX_STEPS):
        in_use = flow.weights > 0
        promising = choices & (worth.by_channel - channels.at_tail(worth.by_node) > WORTH_OPENING)
        if count % REOPEN_EVERY == 0:
            safe = _loop_free_channels(snapshot, channels, in_use, promising)
        active = (promising & safe) | (in_use & adjustable)

        moved = flow.weights + _toward_worth(flow, worth, active, step) + momentum
        weights = channels.nodes.normalised(np.maximum(moved, 0))
        tried = Flow(channels, weights, flow.entering, guess=flow.traffic)
        if tried.score >= flow.score:
            momentum = MOMENTUM * (weights - flow.weights) * (weights > 0)
            step *= GROWTH
            flow = tried
            worth = flow.worth(guess=worth.by_node)
        else:
            momentum = np.zeros_like(momentum)
            step /= 2

        scores.append(flow.score)
        if count >= PATIENCE and _stalled(scores):
            break
    return flow


def _toward_worth(flow: Flow, worth: Worth, active: Bools, step: float) -> Floats:
    """A change of weights, from the channels that are worth less than their AS's mean to those worth more."""
    channels = flow.channels
    # Scaled so that all the destinations on a channel together move its utilisation by about `step`.
    contending = (channels.at_tail(flow.traffic) * active).sum(axis=1)
    is_trickle = contending * MAX_LEVERAGE <= channels.capacity
    leverage = np.where(is_trickle, MAX_LEVERAGE, ratio(channels.capacity, contending))
    # A channel that is down has no capacity to give it leverage, yet has to be left quickly.
    leverage = np.maximum(leverage, MIN_LEVERAGE + (channels.capacity == 0))
    pull = leverage[:, None] * active
    mean_worth = ratio(channels.nodes.totals(pull * worth.by_channel), channels.nodes.totals(pull))
    return step * pull * (worth.by_channel - mean_worth)


def _stalled(scores: list[float]) -> bool:
    gained_lately = scores[-1] - scores[-1 - PATIENCE]
    gained_in_all = scores[-1] - scores[0]
    return gained_lately <= STALLED * (gained_in_all + scores[-1] / 2)


def _loop_free_channels(snapshot: Snapshot, channels: Channels, in_use: Bools, wanted: Bools) -> Bools:
    """Channels that form no cycle with DVR, the rules that may be alive, those in use, or each other.

    There is no fixed order among the ASes: a sideways edge goes whichever way it is first wanted, and can be
    turned round one period after its last rule has gone.
    """
    atlas, edges = snapshot.atlas, len(snapshot.alive)
    graph = snapshot.standing | channels.on_edges(in_use, edges)
    added = channels.on_edges(wanted, edges) & ~graph
    if added.any():
        safe_alone = added & ~would_loop(atlas, graph)
        graph |= loop_free(atlas, graph, safe_alone)
    return channels.padded(graph[channels.edge])
