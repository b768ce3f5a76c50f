"""BGP as the scenario's keys describe it, one router and one update at a time. It uses nothing of `bpr.routing`."""

from typing import NamedTuple

import networkx as nx

DEFAULT_LOCAL_PREF = {"customer": 300, "peer": 200, "provider": 100}


class Route(NamedTuple):
    kind: str
    distance: int
    path: tuple[int, ...]
    arcs: tuple[int, ...]


def igp_metrics(network):
    graph = nx.DiGraph()
    graph.add_nodes_from(range(len(network.routers)))
    for link in network.intra_as_links:
        graph.add_weighted_edges_from([(link.a, link.b, link.metric[0]), (link.b, link.a, link.metric[1])])
    for routers in network.routers_of:
        if not graph.out_degree(routers[0]):
            graph.add_weighted_edges_from((a, b, 1) for a in routers for b in routers if a != b)
    return dict(nx.all_pairs_dijkstra_path_length(graph))


def relation(network, us, them):
    if (us, them) in network.providers:
        return "customer"
    if (them, us) in network.providers:
        return "provider"
    return "peer" if {(us, them), (them, us)} & network.peers else None


def choose(network, igp, held, router):
    us, ranked = network.routers[router].as_, []
    for arc in network.exits_of[us].tolist():
        link, side, them = network.links[arc // 2], arc % 2, network.head[arc]
        theirs, kind = held.get(network.head_router[arc]), relation(network, us, them)
        if not theirs or us in theirs.path or (kind in ("customer", "peer") and theirs.kind != "customer"):
            continue
        route = Route(kind or theirs.kind, theirs.distance + link.metric[side] + link.prepend[side], theirs.path, ())
        local_pref = DEFAULT_LOCAL_PREF[route.kind] if link.local_pref[side] is None else link.local_pref[side]
        single = network.exits == "single" and us not in network.multipath
        inside = 0 if single else igp[router][network.tail_router[arc]]
        ranked.append(((-local_pref, route.distance, route.kind != "customer", inside), arc, route))
    if not ranked:
        return None
    best_rank, best_arc, best = min(ranked)
    arcs = [arc for rank, arc, _ in ranked if rank == best_rank] if us in network.multipath else [best_arc]
    return best._replace(path=(us, *best.path), arcs=tuple(arcs))


def settle(network, goal, chance, most_updates=3000):
    """The arcs by router, after updates in a random order, some of them at the same instant. None if it never ends."""
    igp = igp_metrics(network)
    held = dict.fromkeys(network.routers_of[goal].tolist(), Route("customer", 0, (goal,), ()))
    others = [router for router in range(len(network.routers)) if router not in held]
    # Some ASes are far slower than others, or the shortest routes would nearly always come first.
    pace = [chance.random() ** 4 + 1e-6 for _ in network.ases]
    for _ in range(most_updates):
        wanted = {router: choose(network, igp, held, router) for router in others}
        behind = [router for router in others if wanted[router] != held.get(router)]
        if not behind:
            return {router: list(held[router].arcs) for router in others if held.get(router)}
        for router in chance.choices(behind, [pace[network.as_of[one]] for one in behind], k=chance.randint(1, 3)):
            held[router] = wanted[router]
    return None
