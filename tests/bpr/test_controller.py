from dataclasses import replace

import numpy as np
import pytest

from bpr.algorithms import Algorithm
from bpr.controller import Controller, Eviction
from bpr.messages import Ledger, LinkLoads, Probed, Refusal, Rules
from ncs_agents.profile import LocalPolicy
from tests.support.cluster import Cluster

DIAMOND = ["S-X", "S-Y", "X-P", "X-Q", "Y-P", "Y-Q"]
BOTH = {"S": {"P": 5, "Q": 9}}


def test_each_as_gets_only_its_own_proposals():
    cluster = Cluster("fbpr-nhops", DIAMOND)
    cluster.round = 1
    for name, as_ in cluster.index.items():
        cluster.controller.submit(as_, cluster.report(name, {"P": {"S": 9, "X": 5}.get(name, 0)}), 1)
    proposals = cluster.controller.decide(1, cluster.algorithm)
    owners = {as_: set(cluster.atlas.tail[own.rules.arcs]) for as_, own in proposals.items()}
    assert owners == {0: {0}, 1: {1}, 2: set(), 3: set(), 4: set()}


@pytest.mark.parametrize("member", [False, True])
def test_probes_open_a_way_into_an_outsider_but_not_into_a_silent_member(member):
    class ByX(Algorithm):
        needs_loads = True

        def decide(self, snapshot):
            return Rules.single_links([2], [1])

    cluster = Cluster(ByX(), ["S-P", "S-X", "X-P"], ases={"X": {"member": member}})
    cluster.decide({})
    nothing, offered = np.zeros((2, 3)), []
    for cluster.round, probed in ((10, None), (11, Probed(nothing, nothing))):
        report = replace(cluster.report("S"), loads=LinkLoads(nothing, nothing), probed=probed)
        cluster.controller.submit(0, report, cluster.round)
        offered.append(len(cluster.controller.decide(cluster.round, cluster.algorithm)[0].rules))
    assert offered == [0, 0 if member else 1]


def test_silence_is_not_spare_capacity():
    cluster = Cluster("fbpr-nhops", DIAMOND)
    cluster.decide({})
    assert cluster.decide(BOTH, silent="Y") == {("S → X", "Q")}
    assert cluster.decide(BOTH, silent="X") == {("S → Y", "Q")}


def test_no_rule_leads_into_an_as_outside_the_cluster():
    cluster = Cluster("fbpr-nhops", DIAMOND, ases={"Y": {"member": False}})
    assert cluster.decide(BOTH) == {("S → X", "Q")}
    with pytest.raises(Refusal, match="not a member"):
        cluster.controller.submit(cluster.index["Y"], cluster.report("Y"), 2)


def test_a_new_controller_waits_one_lifetime_for_an_as_whose_rules_it_does_not_know():
    cluster = Cluster("fbpr-stitch", DIAMOND)
    settings = cluster.scenario.settings
    waited = next(round_ for round_ in range(20) if cluster.decide(BOTH, silent="Q"))
    assert settings.lifetime <= waited * settings.period <= settings.lifetime + 2 * settings.period


@pytest.mark.parametrize(("rules_until", "rounds_waited"), [(-5, 0), (2, 2)])
def test_it_waits_for_an_evicted_as_only_while_that_can_still_hold_rules(rules_until, rounds_waited):
    cluster = Cluster("fbpr-stitch", DIAMOND)
    cluster.controller.evict(cluster.index["Q"], Eviction("lies", rules_until))
    assert next(round_ for round_ in range(20) if cluster.decide(BOTH, silent="Q")) == rounds_waited


def test_a_silent_ases_rule_blocks_the_opposite_one_until_it_must_have_expired():
    cluster = Cluster("fbpr-stitch", ["S-X", "S-D", "X-D"])
    cluster.decide({"S": {"D": 5}})
    alive = []
    for _ in range(8):
        cluster.decide({}, silent="S")
        alive.append(bool(cluster.controller.snapshot(cluster.round, with_loads=False).alive.any()))
    assert alive == [True] * 6 + [False] * 2


@pytest.mark.parametrize("policy", [LocalPolicy(unusable=(2,)), LocalPolicy(deny=(2,))])
def test_the_controller_learns_new_links_and_policy(policy):
    cluster = Cluster("fbpr-nhops", DIAMOND)
    agent = cluster.agents[0]
    agent.reconfigure(agent.profile, policy)
    cluster.controller.join(0, agent.membership(0))
    assert cluster.decide(BOTH) == {("S → X", "Q")}


@pytest.mark.parametrize(
    ("changes", "code"),
    [({}, "repeated"), ({"round": 0}, "stale"), ({"round": 7}, "stale"), ({"epoch": 3}, "stale")],
)
def test_a_stale_or_repeated_report_changes_nothing(changes, code):
    cluster = Cluster("fbpr-nhops", DIAMOND)
    cluster.round = 1
    first = cluster.report("S", {"P": 1})
    cluster.controller.submit(0, first, 1)
    with pytest.raises(Refusal) as refusal:
        cluster.controller.submit(0, replace(cluster.report("S", {"P": 99}), **changes), 1)
    assert refusal.value.code == code
    assert cluster.controller.reports[0] is first


def test_rules_that_would_loop_are_dropped_whatever_the_algorithm():
    class Reckless(Algorithm):
        def decide(self, snapshot):
            # S → X and X → S for D, and a harmless S → D for X.
            return Rules(np.array([0, 1, 2]), np.array([2, 2, 1]), np.ones(3))

    assert Cluster(Reckless(), ["S-X", "S-D", "X-D"]).decide({}) == {("S → D", "X")}


def test_hop_counts_that_contradict_dvr_let_no_loop_through():
    class Backward(Algorithm):
        def decide(self, snapshot):
            return Rules.single_links([1], [2])  # X → S for D, while S's own route to D is through X.

    cluster = Cluster(Backward(), ["S-X", "X-D"])
    cluster.atlas = replace(cluster.atlas, dvr_hops=((0, 1, 1), (1, 0, 2), (2, 1, 0)))
    cluster.controller = Controller(cluster.atlas, cluster.scenario.settings, 1, lambda: 0.0)
    for as_, agent in enumerate(cluster.agents):
        cluster.controller.join(as_, agent.membership(0))
    assert cluster.decide({}) == set()


@pytest.mark.parametrize(("x_delivered", "evicted"), [(1e6, []), (0.0, [1])])
def test_a_neighbours_word_alone_evicts_nobody(x_delivered, evicted):
    """S says that all it sent to X was transit. X passed nothing on, and admits no backlog."""
    cluster = Cluster("fbpr-nhops", ["S-X"])
    traffic, nothing = np.array([1e6]), np.zeros(1)
    ledgers = {
        "S": Ledger(1e6, 0, 0, traffic, traffic, nothing),
        "X": Ledger(0, x_delivered, 0, nothing, nothing, traffic),
    }
    for cluster.round in range(1, 11):
        for name, as_ in cluster.index.items():
            if as_ not in cluster.controller.evicted:
                cluster.controller.submit(as_, replace(cluster.report(name), ledger=ledgers[name]), cluster.round)
        cluster.controller.decide(cluster.round, cluster.algorithm)
    assert list(cluster.controller.evicted) == evicted


@pytest.mark.parametrize(
    ("backlogs", "vanished", "declared", "word"),
    [
        ([1e6] * 12, {}, 0, None),
        ([1e6] * 3 + [3e6] * 9, {}, 0, "overstates"),
        ([3e6] * 3 + [1e6] * 9, {}, 0, "understates"),
        ([0] * 12, {4: 1e6}, 0, None),
        ([0] * 12, {4: 1e6, 7: 1e6}, 0, "understates"),
        ([0] * 12, {4: 1e6, 7: 1e6}, 1e6, None),
    ],
    ids=["a standing queue", "it triples", "it shrinks", "one unnoticed loss", "two", "two that are declared"],
)
def test_a_queue_cannot_change_unless_bytes_go_missing_or_reappear(backlogs, vanished, declared, word):
    cluster = Cluster("fbpr-nhops", ["S-X"])
    nothing = np.zeros(1)
    for cluster.round, queued in enumerate(backlogs, 1):
        sent = np.array([1e7 - vanished.get(cluster.round, 0)])
        if not cluster.controller.evicted:
            own = replace(
                cluster.report("S", {"X": queued}), ledger=Ledger(1e7, 0, queued, sent, nothing, nothing, declared)
            )
            cluster.controller.submit(0, own, cluster.round)
        witness = replace(cluster.report("X"), ledger=Ledger(0, sent[0], 0, nothing, nothing, sent))
        cluster.controller.submit(1, witness, cluster.round)
        cluster.controller.decide(cluster.round, cluster.algorithm)
    verbs = {as_: eviction.finding.split()[0] for as_, eviction in cluster.controller.evicted.items()}
    assert verbs == ({0: word} if word else {})


def test_a_readmitted_as_starts_with_a_clean_record():
    cluster = Cluster("fbpr-nhops", ["S-X"])
    nothing, sent = np.zeros(1), np.array([1e7])

    def play(claimed_loss):
        cluster.round += 1
        own = replace(cluster.report("S", {"X": claimed_loss}), ledger=Ledger(1e7, 0, 0, sent, nothing, nothing))
        witness = replace(cluster.report("X"), ledger=Ledger(0, 1e7, 0, nothing, nothing, sent))
        for as_, report in enumerate((own, witness)):
            cluster.controller.submit(as_, report, cluster.round)
        cluster.controller.decide(cluster.round, cluster.algorithm)
        return list(cluster.controller.evicted)

    assert [play(1e6) for _ in range(3)] == [[], [], [0]]
    cluster.controller.readmit(0)
    assert [play(0) for _ in range(3)] == [[], [], []]
    assert [play(1e6) for _ in range(2)] == [[], [0]]
