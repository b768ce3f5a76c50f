"""Rules against DVR's direction: the vetting, the messages, the NCS's review and the simulator's forwarding."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pydantic import ValidationError

from bpr.algorithms import Algorithm
from bpr.controller import Eviction
from bpr.messages import MAX_MARK, Proposals, Rules
from bpr.protocol.codec import Codec
from bpr.protocol.wire import MembershipBody, ProposalsBody, ReportBody
from bpr.safety.vetting import vetted
from ncs_agents.backlog import Reading
from ncs_agents.rules import Rule
from testbed.research.safety.invariants import awkward_document, awkward_ring, run_checked
from testbed.research.safety.reckless import RECKLESS
from testbed.simulation.runner import simulation
from tests.support import run_one, small
from tests.support.cluster import Cluster
from topologies import scenario_from_dict

RING = ["A-B", "B-C", "C-D", "D-E", "E-A"]
# Toward B, DVR leads from E through A, and from D through C. So the way from A to E is against DVR's direction.
B = 1
DETOUR = ("A → E", "B", 1)
ORDINARY = ("E → D", "B", 0)


class Scripted(Algorithm):
    rules = Rules()

    def decide(self, snapshot):
        return self.rules


class Ring(Cluster):
    """Real agents, and an algorithm that proposes what the test says. A row is an arc, a target and a mark."""

    def __init__(self, links=RING, **more):
        super().__init__(Scripted(), links, **more)

    def rules(self, *rows):
        arcs, targets, marks = zip(*rows, strict=True)
        owners = [(arc.split()[0], target) for arc, target, _ in rows]
        return Rules(
            np.array([self.network.arc_names.index(arc) for arc in arcs]),
            np.array([self.target(target) for target in targets]),
            np.array([1 / owners.count(owner) for owner in owners]),
            np.array(marks),
        )

    def report_of(self, agent):
        by_target = np.ones(len(self.atlas.prefixes))
        by_exit = np.zeros((len(agent.profile.arcs), len(by_target)))
        reading = Reading(2, by_target, by_target, by_target, by_exit, by_exit, by_exit[:, 0], 0.0, complete=False)
        return agent.report(self.round, agent.measure(reading), with_loads=False)

    def offer(self, *rows, silent=""):
        """One round. Returns the rows that pass the vetting, which the ASes then review."""
        self.round += 1
        for name, as_ in self.index.items():
            if name not in silent and (report := self.report_of(self.agents[as_])):
                self.controller.submit(as_, report, self.round)
        self.algorithm.rules = self.rules(*rows)
        passed = set()
        for as_, proposals in self.controller.decide(self.round, self.algorithm).items():
            self.agents[as_].review(proposals, now=2 * self.round)
            own = proposals.rules
            for arc, target, mark in zip(own.arcs, own.targets, own.marks, strict=True):
                passed.add((self.network.arc_names[arc], self.target_name(int(target)), mark))
        return passed


def test_only_a_detour_may_go_against_dvr():
    assert Ring().offer(("A → E", "B", 0), ORDINARY) == {ORDINARY}
    assert Ring().offer(DETOUR, ORDINARY) == {DETOUR, ORDINARY}


@pytest.mark.parametrize(
    "rows",
    [
        [("A → E", "B", -1)],
        [("A → E", "B", MAX_MARK + 1)],
        [("A → E", "B.0", 1)],
        [("A → E", "B", 1), ("A → B", "B", 2)],
        [("A → E", "B", 1), ("A → B", "B", 0)],
    ],
)
def test_a_detour_needs_one_mark_in_range_and_a_whole_block(rows):
    assert Ring(ases={"B": {"prefixes": 2}}).offer(*rows) == set()


@pytest.mark.parametrize("entry", [{"detours": False}, {"member": False}])
@pytest.mark.parametrize(("name", "passes"), [("A", False), ("E", False), ("D", True), ("B", True)])
def test_an_as_that_may_reset_marks_is_never_on_the_way_back_to_a_detour(entry, name, passes):
    assert (DETOUR in Ring(ases={name: entry}).offer(DETOUR)) == passes


# X may reset marks, and its DVR leads to A. With the detour, a rule from E to X would bring packets back to A.
WITH_X = {"links": [*RING, "E-X", "X-A"], "ases": {"X": {"detours": False}}}
THROUGH_X = ("E → X", "B", 0)


def test_a_new_detour_gives_way_to_an_ordinary_rule():
    assert Ring(**WITH_X).offer(DETOUR, THROUGH_X) == {THROUGH_X}


def test_the_detour_of_a_silent_ncs_counts_until_it_has_expired():
    ring = Ring(**WITH_X)
    assert ring.offer(DETOUR) == {DETOUR}
    rounds_waited = next(count for count in range(20) if ring.offer(THROUGH_X, silent="A"))
    assert rounds_waited >= ring.scenario.settings.lifetime_periods


def test_an_evicted_as_is_not_trusted_to_keep_marks():
    ring = Ring(WITH_X["links"])
    assert ring.offer(DETOUR, THROUGH_X) == {DETOUR, THROUGH_X}
    ring.controller.evict(ring.index["X"], Eviction("lies", rules_until=0))
    assert ring.offer(DETOUR, silent="X") == set()


def test_a_detour_does_not_make_its_link_safe_for_an_ordinary_rule():
    """Beside a rule for a part of the block, the detour is reported as if it were ordinary."""
    ring = Ring(ases={"B": {"prefixes": 2}})
    both = {DETOUR, ("A → B", "B.0", 0)}
    assert ring.offer(*both) == both
    assert ring.offer(("A → E", "B", 0)) == set()


@pytest.mark.parametrize(
    "policy",
    [
        {"ases": {"A": {"deny": ["E"]}}},
        {"relations": [{"peers": ["A", "E"]}, {"provider": "D", "customer": "E"}]},
        {"relations": [{"provider": "A", "customer": "E"}, {"provider": "D", "customer": "E"}]},
    ],
)
def test_a_detour_obeys_deny_lists_and_makes_no_valley_when_it_falls_back(policy):
    assert Ring(**policy).offer(DETOUR) == set()


@pytest.mark.parametrize(("relations", "passing"), [([], 1), ([{"peers": ["A", "X"]}], 0)])
def test_no_detour_leads_round_to_the_same_peers_even_if_each_edge_is_permitted(relations, passing):
    ring = Ring(["A-B", "A-X", "X-E", "E-A"], relations=relations)
    ring.offer(("A → B", "B", 0))
    snapshot = ring.controller.snapshot(1, with_loads=False)
    all_permitted = replace(snapshot, permitted=np.ones_like(snapshot.permitted))
    assert len(vetted(all_permitted, ring.rules(("A → X", "B", 1))).rules) == passing


@pytest.mark.parametrize("loop_check", ["safe", "paper"])
def test_under_policies_stitch_leaves_the_edges_against_dvr_to_detours(loop_check):
    """Without policies, the paper's check would let A send to E, as E has a rule to D."""
    more = {"control": {"loop_check": loop_check}, "relations": [{"provider": "F", "customer": "C"}]}
    cluster = Cluster("sbpr-stitch", ["E-D", "E-A", "A-B", "B-C", "C-D", "C-F"], **more)
    assert cluster.decide({"A": {"B": 9}, "E": {"B": 5}}) == {("A → B", "B"), ("E → D", "B")}


@pytest.mark.parametrize("draw", [awkward_document, awkward_ring])
def test_random_marked_rules_neither_loop_nor_break_a_policy(draw):
    runs = [run_checked(scenario_from_dict(draw(seed) | {"duration": "12s"}), RECKLESS) for seed in range(8)]
    assert [violation for _, found in runs for violation in found] == []
    assert sum(result["detours_installed"] for result, _ in runs) > 50


@pytest.mark.parametrize("packed", [False, True])
def test_marks_survive_the_wire(packed):
    ring = Ring()
    codec = Codec(ring.atlas.prefixes, ring.agents[0].profile.arcs)
    rules = ring.rules(("A → B", "B", 7), ("A → E", "B", 7), ("A → E", "C", 0))
    sent = codec.proposals_body(Proposals(1, 0, 8, rules), packed).encode()
    received = codec.proposals(ProposalsBody.model_validate_json(sent)).rules
    assert sorted(zip(received.targets, received.marks, strict=True)) == [(B, 7), (B, 7), (ring.target("C"), 0)]


@pytest.mark.parametrize("mark", [0, MAX_MARK + 1])
def test_the_wire_takes_no_mark_out_of_range(mark):
    with pytest.raises(ValidationError, match="marks"):
        ProposalsBody.model_validate_json(json.dumps({"round": 1, "epoch": 0, "lifetime_s": 8, "marks": {"x": mark}}))


def test_the_controller_learns_over_the_wire_who_takes_detours_and_who_holds_one():
    ring = Ring()
    ring.offer(DETOUR, ("A → B", "C", 0))
    agent = ring.agents[0]
    codec = Codec(ring.atlas.prefixes, agent.profile.arcs)
    membership = MembershipBody.model_validate_json(codec.membership_body(agent.membership(0)).encode())
    report = ReportBody.model_validate_json(codec.report_body(ring.report_of(agent)).encode())
    assert codec.membership(membership).detours and codec.report(report).detours == (B,)


def test_an_ncs_that_takes_no_detours_drops_those_it_has_and_rejects_more():
    ring = Ring()
    ring.offer(DETOUR, ("A → B", "C", 0))
    agent = ring.agents[0]
    assert [rule.mark for rule in agent.rules] == [1, 0]
    agent.reconfigure(replace(agent.profile, detours=False), agent.policy)
    assert [rule.mark for rule in agent.rules] == [0] and not agent.membership(2).detours
    verdict = agent.review(Proposals(1, 0, 8, ring.rules(DETOUR)), now=2)
    assert verdict.rejected == {B: "policy forbids the detour"}


def test_once_a_probe_shows_that_a_neighbour_resets_marks_no_detour_relies_on_it():
    """D probes E, and A's detour goes too."""
    ring = Ring()
    assert ring.offer(DETOUR, ("D → E", "C", 3)) == {DETOUR, ("D → E", "C", 3)}
    prober, to_e = ring.agents[3], ring.network.arc_names.index("D → E")
    codec = Codec(ring.atlas.prefixes, prober.profile.arcs)
    for kept, passing in ((False, set()), (True, {DETOUR})):
        prober.marks_probed(to_e, kept)
        sent = codec.membership_body(prober.membership(0)).encode()
        ring.controller.join(3, codec.membership(MembershipBody.model_validate_json(sent)))
        assert not list(prober.rules) and ring.offer(DETOUR) == passing


def test_split_marks_only_with_values_for_local_use():
    runner = simulation(small([f"R{n}-R{(n + 1) % 11}" for n in range(11)], ["R0>R1 18"], duration="20s"), "split")
    list(runner.frames(detail_every=0))
    assert {rule.mark for agent in runner.engine.control.agents for rule in agent.rules} == {0, 3, 7, 11, 15}


def test_a_linux_as_takes_detours_only_if_it_says_so():
    def delivered(**keys):
        ases = {name: {"dataplane": "linux"} | keys for name in "ABCDE"}
        return run_one(small(RING, ["A>B 18"], duration="30s", ases=ases), "split")["delivered_mbps"]

    assert delivered(detours=True) > 16.5 and delivered() == pytest.approx(10, rel=0.01)


def test_a_new_mark_is_a_change_for_the_routers():
    ring = Ring()
    for mark in (1, 1, 2):
        ring.offer(("A → E", "B", mark))
    assert [change.kind for change in ring.agents[0].rules.take_changes()] == ["installed", "renewed", "changed"]


def simulated_with(marks, **more):
    """The Mbit/s on each busy arc, and whether a TTL expired, with a rule for B of this mark on each of these arcs."""
    scenario = small(RING, ["A>B 2"], duration="6s", **more)
    network, runner = scenario.network, simulation(scenario, "dvr")
    for name, mark in marks.items():
        arc = network.arc_names.index(name)
        runner.engine.control.agents[network.tail[arc]].rules.install(Rule(B, (arc,), (1.0,), 100, mark))
    *_, before, after = (runner.engine.counters() for _ in runner.frames(detail_every=0))
    rates = ((after.carried - before.carried) * 8e-6).round(3)
    return {name: rate for name, rate in zip(network.arc_names, rates, strict=True) if rate}, after.ttl_expired > 0


FALLING_BACK = {"A → E": 2, "E → A": 2, "A → B": 2}
LONG_WAY = {"A → E": 2, "E → D": 2, "D → C": 2, "C → B": 2}


@pytest.mark.parametrize("prefixes", [1, 2])
@pytest.mark.parametrize(
    ("marks", "rates"),
    [
        ({"A → E": 1, "E → D": 0}, LONG_WAY),
        ({"A → E": 1, "E → D": 2}, LONG_WAY),
        ({"A → E": 3, "E → D": 7}, LONG_WAY),
        ({"A → E": 8, "E → D": 11}, FALLING_BACK),  # 8 is a class of service.
        ({"A → E": 1}, FALLING_BACK),
        ({"A → E": 1, "E → D": 1}, FALLING_BACK),
    ],
)
def test_in_the_simulator_a_detour_takes_only_lower_marks(marks, rates, prefixes):
    assert simulated_with(marks, ases={"B": {"prefixes": prefixes}}) == (rates, False)


@pytest.mark.parametrize("entry", [{"detours": False}, {"member": False}])
def test_in_the_simulator_an_as_that_resets_marks_would_close_a_loop(entry):
    assert simulated_with({"A → E": 1}, ases={"E": entry})[1]
    assert simulated_with({"A → E": 1, "E → D": 0}, ases={"D": entry}) == (LONG_WAY, False)


def test_split_goes_the_long_way_round_unless_the_neighbour_takes_no_detours():
    def delivered(**more):
        return run_one(small(RING, ["A>B 18"], duration="30s", **more), "split")["delivered_mbps"]

    assert delivered() > 16.5
    assert delivered(ases={"E": {"detours": False}}) == pytest.approx(10, rel=0.01)
