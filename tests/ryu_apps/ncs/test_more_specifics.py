"""No loop from a more specific prefix, on networks of many ASes that all check their rules as a Linux NCS does."""

import random
from functools import cache
from ipaddress import ip_network

import networkx as nx

from ncs_agents.rules import Rule
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.linux.orders import Orders, Unfit
from testbed.emulation.operators_files import OperatorsFiles
from testbed.run.runner import first_routing
from tests.support import document
from topologies import scenario_from_dict

WHOLE = ip_network("198.51.100.0/24")
NESTED = [WHOLE, *WHOLE.subnets(1), *WHOLE.subnets(2)]
LISTED = NESTED[:2] + NESTED[5:6]
ASES, ORIGIN = 7, 0


@cache
def cluster(seed):
    graph = nx.connected_watts_strogatz_graph(ASES, 4, 0.5, seed=seed)
    graph.remove_edges_from([edge for edge in graph.edges(ORIGIN) if edge not in list(graph.edges(ORIGIN))[:2]])
    ases = {f"N{as_}": {"dataplane": "linux", "asn": 64500 + as_} for as_ in range(ASES)}
    ases["N0"]["prefixes"] = list(map(str, LISTED))
    data = document([f"N{a}-N{b}" for a, b in graph.edges], ["N1>N0 1"]) | {"ases": ases, "routing": "bgp"}
    scenario = scenario_from_dict(data)
    texts = dict(OperatorsFiles(scenario, "split", port=9, shadow=False, password=False).texts())
    configs = [NcsConfig.model_validate_json(texts[f"ncs-n{as_}.json"]) for as_ in range(ASES)]
    atlas = first_routing(scenario, "split").atlas
    on_dvr = atlas.dvr_edges[:, ORIGIN]
    return graph, configs, set(zip(atlas.edge_tail[on_dvr].tolist(), atlas.edge_head[on_dvr].tolist(), strict=True))


def best_paths(announcing, dvr):
    """By AS, from itself on. Among the shortest, each takes DVR's."""
    paths = {ORIGIN: [ORIGIN]}
    while offers := [(len(paths[a]), (b, a) not in dvr, a, b) for a, b in announcing if a in paths and b not in paths]:
        *_, teller, learner = min(offers)
        paths[learner] = [learner, *paths[teller]]
    return paths


def has_a_loop(best, ruled):
    """A router takes its longest match, and a rule wins a tie. Any rule may be missing."""
    for quarter in NESTED[3:]:
        hops = nx.DiGraph()
        for as_ in range(1, ASES):
            matches = [prefix for prefix in best if as_ in best[prefix] and quarter.subnet_of(prefix)]
            longest = max(matches, key=lambda prefix: prefix.prefixlen, default=None)
            hops.add_edges_from([(as_, best[longest][as_][1])] if longest else [])
            for prefix, neighbour in ruled.get(as_, ()):
                if quarter.subnet_of(prefix) and (longest is None or prefix.prefixlen >= longest.prefixlen):
                    hops.add_edge(as_, neighbour)
        if not nx.is_directed_acyclic_graph(hops):
            return True
    return False


def trial(seed):
    """Whether the rules that pass can loop, whether all that were proposed could, and how many pass."""
    graph, configs, dvr = cluster(seed % 4)
    chance = random.Random(seed)
    both_ways = list(graph.to_directed().edges)
    announcing = {
        prefix: [pair for pair in both_ways if chance.random() < (0.95 if prefix == WHOLE else 0.7)]
        for prefix in NESTED
        if prefix == WHOLE or chance.random() < 0.3
    }
    best = {prefix: best_paths(pairs, dvr) for prefix, pairs in announcing.items()}

    vetted, proposed, accepted = nx.DiGraph(dvr), {}, {}
    for as_, config in list(enumerate(configs))[1:]:
        exit_ = chance.choice(config.profile.exits)
        if nx.has_path(vetted, exit_.neighbour, as_):
            continue
        vetted.add_edge(as_, exit_.neighbour)
        heard = {
            str(peering.next_hop): {
                str(prefix): [64500 + hop for hop in paths[own.neighbour]]
                for prefix, paths in best.items()
                if (own.neighbour, as_) in announcing[prefix] and as_ not in paths.get(own.neighbour, [as_])
            }
            for own, peering in zip(config.profile.exits, config.linux.peerings, strict=True)
        }
        target = chance.choice([ORIGIN, *range(ASES, ASES + len(LISTED))])
        proposed[as_] = [(prefix, exit_.neighbour) for prefix in config.profile.prefixes.real(target)]
        try:
            Orders(config, config.linux).order(Rule(target, (exit_.arc,), (1.0,), 0), 0, heard)
        except Unfit:
            continue
        accepted[as_] = proposed[as_]
    return has_a_loop(best, accepted), has_a_loop(best, proposed), len(accepted)


def test_whoever_announces_which_prefix_to_whom():
    loops, loops_if_unchecked, accepted = map(sum, zip(*map(trial, range(600)), strict=True))
    assert loops == 0 and loops_if_unchecked > 30 and accepted > 600
