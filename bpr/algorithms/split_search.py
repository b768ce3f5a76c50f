"""Improves the weights on the model, by gradient steps that keep every destination's next-hop graph acyclic."""

import numpy as np

from bpr.algorithms.base import Snapshot
from bpr.algorithms.split_model import Channels, Flow
from bpr.arrays import Bools, Floats, ratio
from bpr.loops import loop_free, would_loop

MAX_STEPS = 30
FIRST_STEP = 0.2  # About the change in a channel's utilisation for a difference in worth of 1.
MAX_LEVERAGE = 5.0  # Keeps a trickle on a large channel from swinging wholly at each step.
MOMENTUM = 0.7
WORTH_OPENING = 0.02  # An unused channel has to be this much better than the present mix.
REOPEN_EVERY = 4
PATIENCE, STALLED = 4, 0.001  # The search ends when this many steps have gained less than this share.


def improve(snapshot: Snapshot, start: Flow, entering: Floats, choices: Bools, free: Bools) -> Flow:
    """Ascend from `start`. Weights change only where `free`, and only `choices` can gain any."""
    channels, flow = start.channels, start
    worth, by_channel = flow.worth(channels.arrived)
    step, momentum, scores = FIRST_STEP, np.zeros_like(flow.weights), [flow.score]
    for count in range(MAX_STEPS):
        better = choices & (by_channel - worth[channels.tail_node] > WORTH_OPENING)
        if count % REOPEN_EVERY == 0:
            opened = _loop_free_channels(snapshot, channels, flow.weights > 0, better)
        active = (better & opened) | (free & (flow.weights > 0))
        # Scaled so that all the destinations on a channel together move its utilisation by about `step`.
        contending = (flow.traffic[channels.tail_node] * active).sum(axis=1)
        leverage = np.where(
            contending * MAX_LEVERAGE > channels.capacity, ratio(channels.capacity, contending), MAX_LEVERAGE
        )
        pull = np.maximum(leverage, 1e-3 + (channels.capacity == 0))[:, None] * active
        level = ratio(channels.per_node(pull * by_channel), channels.per_node(pull))
        weights = channels.normalised(np.maximum(flow.weights + step * pull * (by_channel - level) + momentum, 0))
        tried = Flow(channels, weights, entering, flow.traffic)
        if tried.score >= flow.score:
            flow, step, momentum = tried, step * 1.2, MOMENTUM * (weights - flow.weights) * (weights > 0)
            worth, by_channel = flow.worth(worth)
        else:
            step, momentum = step / 2, np.zeros_like(momentum)
        scores.append(flow.score)
        if count >= PATIENCE and scores[-1] - scores[-1 - PATIENCE] <= STALLED * (
            scores[-1] - scores[0] + flow.score / 2
        ):
            break
    return flow


def _loop_free_channels(snapshot: Snapshot, channels: Channels, used: Bools, wanted: Bools) -> Bools:
    """Channels that form no cycle with DVR, the rules that may be alive, those in use, or each other.

    There is no fixed order among the ASes: a sideways edge goes whichever way it is first wanted, and can be
    turned round one period after its last rule has gone.
    """
    edges = len(snapshot.alive)
    graph = snapshot.standing | channels.on_edges(used, edges)
    added = channels.on_edges(wanted, edges) & ~graph
    if added.any():
        graph |= loop_free(snapshot.atlas, graph, added & ~would_loop(snapshot.atlas, graph))
    return channels.padded(graph[channels.edge])
