"""Looks for loops and broken policies on every walk that a packet could take. It uses none of the controller's checks.

A walk may pass a router twice, as when a detour falls back to DVR. A loop is the same router with the same mark.
"""

from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx

from bpr.model.marks import TAKES
from bpr.model.network import Network
from testbed.simulation.engine import Simulation


class State(NamedTuple):
    """A packet that enters an AS at `router`."""

    router: int
    mark: int


def violations(engine: Simulation) -> Iterator[str]:
    """Every walk counts that any subset of the installed rules could give, on any subset of the routers."""
    network = engine.network
    for goal, as_ in enumerate(network.ases):
        graph = next_states(engine, goal)
        if nx.is_directed_acyclic_graph(graph):
            yield from _broken_policies(network, graph, as_.name)
        else:
            yield f"a loop toward {as_.name}"
    for as_, agent in zip(network.ases, engine.control.agents, strict=True):
        if not as_.keeps_marks and any(rule.mark for rule in agent.rules):
            yield f"a detour at {as_.name}, which takes none"


def next_states(engine: Simulation, goal: int) -> nx.DiGraph:
    """From each state to every state in which the goal's traffic may enter the next AS."""
    network = engine.network
    # A sender can set any mark. But one with a higher mark only has fewer ways open, so the walks from 0 cover all.
    pending = [State(router, 0) for router in range(len(network.routers))]
    graph = nx.DiGraph()
    graph.add_nodes_from(pending)
    while pending:
        state = pending.pop()
        for arc, mark in _ways_out(engine, goal, state):
            neighbour = network.ases[network.head[arc]]
            # An AS that may reset marks is taken to do so, for the same reason.
            onward = State(network.head_router.item(arc), mark if neighbour.keeps_marks else 0)
            if onward not in graph:
                pending.append(onward)
            graph.add_edge(state, onward)
    return graph


def _ways_out(engine: Simulation, goal: int, state: State) -> Iterator[tuple[int, int]]:
    """Each arc by which the packet may leave the AS, and the mark that it has then."""
    network, routing = engine.network, engine.control.routing
    as_ = network.routers[state.router].as_

    # Any rule may be missing from this router, so the static routes are always open.
    yield from ((arc, state.mark) for arc in routing.routes.next_hops.of_router(state.router).get(goal, ()))
    if routing.shares is not None:
        yield from ((arc, state.mark) for arc in network.exits_of[as_].tolist() if routing.shares[arc, goal] > 0)

    for rule in engine.control.agents[as_].rules:
        takes_the_packet = rule.mark == 0 or TAKES[rule.mark, state.mark]
        if takes_the_packet and engine.prefixes.origin[rule.target] == goal:
            yield from ((arc, rule.mark or state.mark) for arc in rule.arcs)


def _broken_policies(network: Network, graph: nx.DiGraph, goal: str) -> Iterator[str]:
    """Works back from the destination, so that what lies ahead of each next state is known."""
    as_of = network.as_of.tolist()
    ases_ahead: dict[State, set[int]] = {}
    provider_or_peer_ahead: dict[State, bool] = {}
    for state in reversed(list(nx.topological_sort(graph))):
        here = as_of[state.router]
        name = network.ases[here].name
        ases_ahead[state] = {here}
        provider_or_peer_ahead[state] = False
        for onward in graph[state]:
            there = as_of[onward.router]
            ases_ahead[state] |= ases_ahead[onward]
            provider_or_peer_ahead[state] |= provider_or_peer_ahead[onward] or network.to_provider_or_peer(here, there)
            if provider_or_peer_ahead[onward] and network.to_customer_or_peer(here, there):
                yield f"a valley after {name} toward {goal}"
        if ases_ahead[state] & set(network.ases[here].deny):
            yield f"a path from {name} toward {goal} through an AS that it denies"
