"""The atlas follows what members say of their own routes, and no rule relies on a route that nobody vouches for."""

import random
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest

from bpr.algorithms import CONTROLLED
from bpr.controller import Controller
from bpr.messages import LinkLoads, OwnRoutes, Refusal, Report, Rules
from bpr.renewal import RouteMap
from bpr.routing.dvr import converge
from bpr.safety import vetting
from bpr.safety.loops import would_loop
from ncs_agents.agent import Agent
from ncs_agents.profile import LocalPolicy
from testbed.research.safety.invariants import awkward_document, awkward_ring
from testbed.run.runner import first_routing
from tests.support import document, keyed, small, with_keys
from topologies import scenario_from_dict


def told_by(as_, routes):
    """What its routers would show."""
    network, hops = routes.network, routes.next_hops
    own = hops.at(network.routers_of[as_].tolist())
    exits = network.exits_of[as_].tolist()
    paths = set()
    for arc in (arc for arc in exits if arc // 2 not in routes.down):
        for destination in range(len(network.ases)):
            path, step = [network.head.item(arc)], arc
            while path[-1] != destination and (step := routes.exit[network.head_router[step], destination]) >= 0:
                path.append(network.head.item(step))
            if path[-1] == destination and as_ not in path:
                paths.add((arc, tuple(path)))
    next_hops = frozenset(zip(hops.arc[own].tolist(), hops.destination[own].tolist(), strict=True))
    return OwnRoutes(next_hops, frozenset(paths), frozenset(arc for arc in exits if arc // 2 in routes.down))


class Members:
    def __init__(self, scenario):
        self.network, self.routes = scenario.network, scenario.routes
        routing = first_routing(scenario, "dvr")
        self.controller = Controller(routing.atlas, scenario.settings, 1, lambda: 0.0)
        self.index = {as_.name: position for position, as_ in enumerate(self.network.ases)}
        self.members = [profile.as_ for profile in routing.profiles if profile.member]
        for as_ in self.members:
            self.controller.join(as_, Agent(routing.profiles[as_], scenario.settings, LocalPolicy()).membership(0))
        self.number = 0
        self.held = np.zeros_like(routing.atlas.dvr_arcs)

    def close(self, silent=(), by_hand=(), words=None):
        """One round, up to the algorithm's turn. Returns whether it renewed the atlas."""
        controller = self.controller
        self.number += 1
        for as_ in (as_ for as_ in self.members if self.network.ases[as_].name not in silent):
            name, told = self.network.ases[as_].name, told_by(as_, self.routes)
            if name not in by_hand:
                controller.tell_routes(as_, (words or {}).get(name, told), self.number, 0, self.number)
            controller.submit(
                as_, self._report(as_, told, 0 if name in by_hand else controller.atlas.epoch), self.number
            )
        renewed = controller.renewal(self.number)
        self.round = controller.close_round(self.number, with_loads=True)
        if renewed:
            self.withdrawn = controller.withdraw_rules(self.round)
            controller.renew(controller.policies.on(renewed))
        return renewed is not None

    def _report(self, as_, told, epoch):
        atlas = self.controller.atlas
        offered = np.zeros(self.held.shape)
        for arc, destination in told.next_hops:
            offered[arc, destination] = self.network.capacity[arc] * (arc % 3) / 4
        own = atlas.exits_of[as_]
        backlog = atlas.prefixes.per_target(offered[own]).sum(axis=0)
        loads = LinkLoads(offered[own], offered[own])
        return Report(self.number, epoch, backlog, backlog, self.held[own], loads=loads)

    def arc(self, name):
        return self.network.arc_names.index(name)

    def cut(self, *links):
        self.routes = converge(self.network, frozenset(self.arc(link) // 2 for link in links))

    def next_hops(self, destination):
        used = self.controller.atlas.dvr_arcs[:, self.index[destination]]
        return {self.network.arc_names[arc] for arc in np.flatnonzero(used)}

    def verdict_on(self, link, destination):
        """Why the vetting would withhold that rule. None if it would pass."""
        rule = Rules.single_links([self.arc(link)], [self.index[destination]])
        return next((dropped.reason for dropped in vetting.vetted(self.round.snapshot, rule).dropped), None)


KITE = ["A-Z", "A-B", "B-C", "C-Z", "A-D", "D-Z"]
OUTSIDER = {"member": False}


def kite(links=KITE, **ases):
    return Members(keyed(links, ["A>Z 1"], {"A-B": {"metric": 3}}, ases=ases))


def test_a_cut_and_its_repair_each_give_a_new_epoch_and_withdraw_the_rules():
    cluster = kite()
    filed = cluster.controller.atlas
    assert not cluster.close() and cluster.controller.atlas is filed
    cluster.cut("C → Z")
    assert cluster.close() and not cluster.close()
    assert cluster.next_hops("Z") == {"A → Z", "B → A", "C → B", "D → Z"}
    assert not cluster.controller.atlas.up[cluster.arc("Z → C")]
    assert all(each.complete and not len(each.rules) and each.epoch == 0 for each in cluster.withdrawn.values())
    assert cluster.verdict_on("A → B", "Z") == vetting.LOOPS
    cluster.cut()
    assert cluster.close() and cluster.controller.atlas == replace(filed, epoch=2)


def test_a_silent_as_holds_back_only_the_rules_that_rely_on_it():
    cluster = kite()
    cluster.close()
    assert cluster.verdict_on("A → B", "Z") is None
    assert not cluster.close(silent="C")
    assert (cluster.verdict_on("A → B", "Z"), cluster.verdict_on("A → D", "Z")) == (vetting.OLD_ROUTE, None)
    assert cluster.verdict_on("A → B", "C") is None  # As a destination, it has no route to rely on.
    cluster.close(silent="Z")
    assert cluster.verdict_on("A → B", "Z") is None


def test_a_member_that_cannot_tell_one_destinations_next_hops_keeps_its_others():
    cluster = kite()
    unsure = replace(told_by(cluster.index["C"], cluster.routes), unknown=frozenset({cluster.index["Z"]}))
    assert not cluster.close(words={"C": unsure})
    assert cluster.verdict_on("A → B", "Z") == vetting.OLD_ROUTE and cluster.verdict_on("B → C", "D") is None


def test_outsiders_hops_come_from_members_paths():
    cluster = kite([*KITE, "C-D"], B=OUTSIDER, C=OUTSIDER)
    cluster.close()
    cluster.cut("C → Z")
    assert cluster.close() and {"B → C", "C → D"} <= cluster.next_hops("Z")
    cluster.close()
    way = cluster.controller.atlas.edge_of[cluster.arc("A → B")], cluster.index["Z"]
    assert not cluster.round.snapshot.unconfirmed[way]
    deaf = replace(told_by(cluster.index["A"], cluster.routes), paths=frozenset())
    cluster.close(words={"A": deaf})
    assert cluster.round.snapshot.unconfirmed[way]


def test_no_member_can_speak_for_another():
    cluster = kite(B=OUTSIDER)
    a, b, c, d, z = map(cluster.index.get, "ABCDZ")
    honest = told_by(a, cluster.routes)
    slander = {
        (cluster.arc("A → D"), (d, a, z)),
        (cluster.arc("A → B"), (b, c, b, z)),
        (cluster.arc("A → Z"), (b, a, z)),
    }
    assert not cluster.close(words={"A": replace(honest, paths=honest.paths | slander)})
    cluster.close(silent="C", words={"A": replace(honest, paths=honest.paths | slander)})
    assert cluster.round.snapshot.unconfirmed[cluster.controller.atlas.edge_of[cluster.arc("A → B")], z]
    with pytest.raises(Refusal, match="not a member"):
        cluster.controller.tell_routes(b, honest, 3, 0, 3)


def test_next_hops_that_form_a_circle_leave_only_the_ases_that_lead_into_it_without_rules():
    cluster = kite()
    c, z = cluster.index["C"], cluster.index["Z"]
    told = told_by(c, cluster.routes)
    turned = replace(told, next_hops=told.next_hops - {(cluster.arc("C → Z"), z)} | {(cluster.arc("C → B"), z)})
    assert cluster.close(words={"C": turned}) and not cluster.close(words={"C": turned})
    assert cluster.next_hops("Z") == {"A → Z", "D → Z"}
    assert (cluster.verdict_on("A → B", "Z"), cluster.verdict_on("A → D", "Z")) == (vetting.NO_ROUTE, None)


def test_the_file_is_believed_for_an_ncs_that_tells_nothing_until_it_proves_wrong():
    cluster = kite()
    cluster.close(by_hand="C")
    assert cluster.verdict_on("A → B", "Z") is None
    cluster.cut("D → Z")
    assert cluster.close(by_hand="C") and not cluster.close(by_hand="C")
    assert cluster.verdict_on("A → B", "Z") == vetting.OLD_ROUTE
    assert cluster.controller.propose_nothing(cluster.round)[cluster.index["C"]].epoch == 0


def test_a_rule_that_is_left_from_an_older_epoch_is_not_renewed_if_it_now_loops():
    cluster = Members(small(["A-Z", "A-B", "B-Z"], ["A>Z 1"]))
    cluster.held[cluster.arc("A → B"), cluster.index["Z"]] = True
    cluster.cut("B → Z")
    assert cluster.close() and not cluster.close()
    assert cluster.verdict_on("A → B", "Z") == vetting.LOOPS


def true_routes(cluster):
    """Between pairs of a router and a destination."""
    hops, head_router = cluster.routes.next_hops, cluster.network.head_router
    rows = hops.rows(hops.arc >= 0).tolist()
    return nx.DiGraph(((router, goal), (head_router.item(arc), goal)) for router, goal, arc in rows)


def rules_on_a_loop(cluster, rules):
    """With any subset of the ordinary rules."""
    network, atlas, graph = cluster.network, cluster.controller.atlas, true_routes(cluster)
    rules = rules[rules.marks == 0]
    for arc, destination in zip(rules.arcs.tolist(), atlas.prefixes.origin[rules.targets].tolist(), strict=True):
        for router in network.routers_of[atlas.tail[arc]].tolist():
            graph.add_edge((router, destination), (network.head_router.item(arc), destination))
    return [group for group in nx.strongly_connected_components(graph) if len(group) > 1]


def single_rules_that_would_loop(cluster):
    """Of all that the vetting would let through, whether or not an algorithm asks for them."""
    network, snapshot, graph = cluster.network, cluster.round.snapshot, true_routes(cluster)
    atlas = snapshot.atlas
    passing = (snapshot.permitted & ~would_loop(atlas, snapshot.standing))[atlas.edge_of]
    passing &= (snapshot.usable & snapshot.accepting[atlas.tail])[:, None]
    starts = (((network.head_router.item(arc), goal), atlas.tail[arc]) for arc, goal in np.argwhere(passing).tolist())
    return [
        start
        for start, holder in starts
        if start in graph and any(network.as_of[router] == holder for router, _ in nx.descendants(graph, start))
    ]


def meshed(seed):
    """With uneven metrics, a neighbour's route often passes a third AS, which can turn back."""
    chance = random.Random(seed)
    links = list(
        dict.fromkeys(
            [
                "A-B",
                "B-C",
                "C-D",
                "D-E",
                "E-F",
                "A-F",
                *chance.sample(["A-C", "A-D", "B-D", "B-E", "C-E", "C-F", "D-F"], 4),
            ]
        )
    )
    return with_keys(document(links, ["A>B 1"]), {link: {"metric": chance.choice([1, 1, 5])} for link in links})


def search_for_loops(seed):
    """Returns the loops, and how many rules passed after the atlas had been renewed."""
    chance = random.Random(seed)
    data = (awkward_ring, awkward_document, meshed)[seed % 3](seed)
    for as_ in data["ases"].values():
        as_["member"] = chance.random() > 0.25
    cluster = Members(scenario_from_dict(data | {"control": {"audit": False}}))
    name = ["split", "fbpr-stitch", "lp", "fbpr-nhops", None][seed % 5]
    algorithm = name and CONTROLLED[name]()
    links, loops, passed, silent = range(len(cluster.network.peering_links)), [], 0, []
    for turn in range(12):
        if turn % 3 == 1:
            before = [told_by(as_, cluster.routes).next_hops for as_ in cluster.index.values()]
            cluster.routes = converge(
                cluster.network, frozenset(chance.sample(links, chance.randint(0, len(links) // 3)))
            )
            # Silence does most harm in an AS whose routes have just changed.
            moved = [
                name for name, as_ in cluster.index.items() if told_by(as_, cluster.routes).next_hops != before[as_]
            ]
            silent = chance.sample(moved, min(len(moved), chance.randint(0, 2)))
        if cluster.close(silent):
            algorithm = name and CONTROLLED[name]()
            continue
        every_edge = np.argwhere(~np.zeros_like(cluster.held))
        arcs, targets = every_edge[chance.sample(range(len(every_edge)), len(every_edge) // 6)].T
        rules = algorithm.decide(cluster.round.snapshot) if algorithm else Rules.single_links(arcs, targets)
        proposals = cluster.controller.propose(cluster.round, rules, complete=True)
        rules = Rules.joined([each.rules for each in proposals.values()])
        loops += rules_on_a_loop(cluster, rules) + single_rules_that_would_loop(cluster)
        passed += len(rules) * (cluster.controller.atlas.epoch > 0)
        for as_ in proposals:
            cluster.held[cluster.controller.atlas.exits_of[as_]] = False
        cluster.held[rules.arcs, cluster.controller.atlas.prefixes.origin[rules.targets]] = True
    return loops, passed


def test_no_rule_loops_on_the_true_routes_whoever_is_silent_and_whatever_fails():
    loops, passed = zip(*map(search_for_loops, range(45)), strict=True)
    assert not any(loops) and sum(passed) > 300


def test_that_search_finds_loops_once_old_routes_are_believed(monkeypatch):
    monkeypatch.setattr(RouteMap, "unconfirmed", lambda _self, _atlas, _heard, rules: np.zeros_like(rules))
    assert any(search_for_loops(seed)[0] for seed in range(45))
