from dataclasses import replace

import numpy as np
import pytest

from bpr.messages import Proposals, Rules
from ncs_agents.agent import INTRA_AS_OVERLOAD, Agent
from ncs_agents.backlog import QueueTracker, Reading
from ncs_agents.forecast import Adaptive, WindowMean
from ncs_agents.profile import LocalPolicy
from ryu_apps.ncs.openflow.tables import BUCKETS, bucket_exits, bucket_order
from testbed.run.runner import first_routing
from tests.support import backbone
from tests.support.cluster import Cluster
from topologies import scenario_from_dict

X, Y, P, Q = 1, 2, 3, 4
TO_X, TO_Y = 0, 2
DIAMOND = ["S-X", "S-Y", "X-P", "X-Q", "Y-P", "Y-Q"]


def new_agent(policy=None, **more):
    control = {"alarm": "100B", "safety": "10B"} | more.pop("control", {})
    agent = Cluster("split", DIAMOND, control=control, **more).agents[0]
    agent.reconfigure(agent.profile, policy or LocalPolicy())
    return agent


def close(agent, round_, queued=0.0, dropped=0.0, entered=50.0):
    for_p, nothing = np.arange(5) == P, np.zeros((2, 5))
    reading = Reading(2, for_p * queued, for_p * dropped, for_p * entered, nothing, nothing, np.zeros(2), 0.0, True)
    return agent.report(round_, agent.measure(reading), with_loads=False)


def propose(agent, round_=1, arcs=(TO_Y,), targets=(P,), weights=(1.0,), now=None, **changes):
    proposals = Proposals(round_, 0, 8, Rules(np.array(arcs), np.array(targets), np.array(weights)))
    return agent.review(replace(proposals, **changes), now or 2 * round_).rejected


def ruled(agent):
    return [rule.target for rule in agent.rules]


def reasons(agent):
    return [change.reason for change in agent.rules.take_changes() if change.kind == "removed"]


@pytest.fixture
def agent():
    close(agent := new_agent(), 1, queued=500)
    return agent


def test_the_backlog_is_what_is_queued_plus_what_was_dropped():
    report = close(new_agent(), 1, queued=30, dropped=12)
    assert (report.backlog[P], report.forecast[P]) == (42, 50)


def test_a_rule_lasts_for_its_lifetime(agent):
    assert propose(agent) == {}
    agent.rules.expire(9.9)
    assert ruled(agent) == [P]
    agent.rules.expire(10)
    assert reasons(agent) == ["hard timeout"]


def test_a_rule_is_withdrawn_after_three_calm_reports_in_a_row(agent):
    propose(agent)
    for round_, queued in enumerate([5, 5, 50, 5, 5], 2):
        close(agent, round_, queued)
        assert ruled(agent) == [P]
    assert close(agent, 7, 5).held.any(), "the switches still hold it while this report is read"
    assert reasons(agent) == ["backlog below the safety level"]


def test_a_link_carries_one_rule(agent):
    propose(agent)
    close(agent, 2, 500)
    propose(agent, 2, targets=[Q])
    assert ruled(agent) == [Q]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"arcs": [5]}, "not this AS's"),
        ({"arcs": [999]}, "not this AS's"),
        ({"lifetime": 0}, "lifetime"),
        ({"lifetime": 9}, "lifetime"),
        ({"epoch": 1}, "DVR has changed"),
        ({"now": 4.1}, "too late"),
        ({"weights": [0.5]}, "add up to 1"),
        ({"arcs": [TO_Y, TO_Y], "targets": [P, P], "weights": [0.5, 0.5]}, "add up to 1"),
        ({"arcs": [TO_X, TO_Y], "targets": [P, P], "weights": [1.5, -0.5]}, "not positive"),
    ],
)
def test_a_faulty_proposal_is_rejected_with_its_reason(agent, changes, reason):
    assert reason in propose(agent, **changes)[P]
    assert ruled(agent) == []


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"policy": LocalPolicy(accepting=False)}, "takes no rules"),
        ({"policy": LocalPolicy(shadow=True)}, "shadow mode"),
        ({"policy": LocalPolicy(unusable=(TO_Y,))}, "policy"),
        ({"ases": {"S": {"deny": ["Y"]}}}, "policy"),
    ],
)
def test_the_as_has_the_last_word(options, reason):
    close(agent := new_agent(**options), 1)
    assert reason in propose(agent)[P]
    assert ruled(agent) == []


def test_one_bad_rule_does_not_spoil_the_others(agent):
    assert list(propose(agent, arcs=[TO_X, 7], targets=[Q, P], weights=[1.0, 1.0])) == [P]
    assert ruled(agent) == [Q]


def test_complete_proposals_replace_all_rules_and_tell_a_change_from_a_renewal(agent):
    def kinds(round_, **proposal):
        close(agent, round_, 500)
        propose(agent, round_, complete=True, **proposal)
        return [(change.kind, change.rule.target) for change in agent.rules.take_changes()]

    assert kinds(2, arcs=[TO_X, TO_Y], targets=[P, P], weights=[0.25, 0.75]) == [("installed", P)]
    assert kinds(3, arcs=[TO_Y, TO_X], targets=[P, P], weights=[0.75, 0.25]) == [("renewed", P)]
    assert kinds(4) == [("changed", P)]
    assert kinds(5, targets=[Q]) == [("installed", Q), ("removed", P)]


def test_a_new_policy_takes_back_only_the_rules_that_it_forbids(agent):
    propose(agent, arcs=[TO_X, TO_Y], targets=[Q, P], weights=[1.0, 1.0])
    agent.reconfigure(agent.profile, LocalPolicy(deny=(Y,)))
    assert (reasons(agent), ruled(agent)) == (["policy changed"], [Q])


def test_a_new_capacity_changes_the_offer_and_the_alarm_level():
    agent = new_agent(control={"alarm": "100ms"})
    exits = tuple(replace(exit_, capacity=5e5) for exit_ in agent.profile.exits)
    agent.reconfigure(replace(agent.profile, exits=exits), agent.policy)
    membership = agent.membership(0)
    assert ([link.capacity for link in membership.links], membership.alarm) == ([5e5, 5e5], 5e4)


def test_a_ledger_declares_how_far_it_is_off():
    assert close(new_agent(), 1, queued=4e5, dropped=6e5, entered=1e6).ledger.imbalance == 0
    assert close(new_agent(), 1, queued=4e5, dropped=5e5, entered=1e6).ledger.imbalance == pytest.approx(1e5, rel=0.1)


def test_a_rule_goes_at_once_with_its_link(agent):
    propose(agent)
    agent.link_changed(TO_Y, False, 2.5)
    assert reasons(agent) == ["its link went down"]
    assert "down" in propose(agent, now=2.6)[P]
    assert [link.capacity > 0 for link in agent.membership(2.6).links] == [True, False]


def test_a_flapping_link_is_held_down(agent):
    for now, up in enumerate([False, True, False, True]):
        agent.link_changed(TO_Y, up, now / 2)
    assert "flapping" in propose(agent)[P]
    close(agent, 7)
    assert propose(agent, 7) == {}


def test_on_congestion_a_calm_as_reports_once_a_lifetime():
    agent = new_agent(control={"reporting": "on-congestion"})
    sent = [round_ for round_ in range(1, 11) if close(agent, round_, 500 * (round_ == 7))]
    assert sent == [1, 4, 7, 8]


def test_an_as_outside_the_cluster_reports_nothing():
    assert close(new_agent(ases={"S": {"member": False}}), 1, 500) is None


def test_a_queue_holds_what_was_admitted_last():
    tracker = QueueTracker(np.array([0]), 2)
    assert tracker.advance(np.array([[100.0, 0]]), np.array([40.0])).tolist() == [[60, 0]]
    assert tracker.advance(np.array([[0.0, 30]]), np.array([40.0])).tolist() == [[30, 0]]
    assert tracker.queued.tolist() == [[10, 30]]


def test_the_peerings_at_one_port_share_its_queue():
    tracker = QueueTracker(np.array([0, 0, 2]), 1)
    sent = tracker.advance(np.array([[30.0], [10], [5]]), np.array([20.0, 20, 0]))
    assert sent.tolist() == [[15], [5], [5]] and tracker.queued.tolist() == [[15], [5], [0]]


@pytest.mark.parametrize("noise", [0, 20])
def test_the_adaptive_forecast_beats_the_window_mean(noise):
    time = np.arange(200)[:, None]
    rates = 100 + (0 if noise else 50) * np.sin(time / 10) + np.random.default_rng(0).normal(0, noise, (200, 8))
    window, adaptive = (
        np.mean([abs(predictor.update(now) - then) for now, then in zip(rates, rates[1:], strict=False)])  # noqa: RUF007
        for predictor in (WindowMean(), Adaptive())
    )
    assert adaptive < 0.9 * window


def test_hash_buckets_follow_the_weights_and_a_small_change_moves_few():
    before, after = (np.array(bucket_exits(np.array(weights), 3)) for weights in ([0.5, 0, 0.5], [0.55, 0, 0.45]))
    assert np.bincount(before).tolist() == [32, 0, 32]
    assert (before != after).sum() in (3, 4)


def test_the_half_that_one_as_picks_splits_again_at_the_next():
    shares = []
    for first in range(30):
        picked = np.array(bucket_order(first)) < BUCKETS / 2
        shares.append((np.array(bucket_order(first + 1))[picked] < BUCKETS / 2).mean())
    assert 0.3 < min(shares) <= max(shares) < 0.7


def test_an_answer_that_a_new_epoch_overtook_is_not_called_late(agent):
    agent.reconfigure(replace(agent.profile, epoch=1), agent.policy)
    assert propose(agent, epoch=0) == {P: "DVR has changed since, or the algorithm has"}


def test_only_the_rules_that_would_overload_an_intra_as_link_are_rejected():
    links = ["s1-X 10", "s2-Y 10", "X-P 10", "X-Q 10", "Y-P 10", "Y-Q 10", "s1-s2 1"]
    scenario = scenario_from_dict(backbone({"S": "s1 s2"}, links, ["S>P 1"]))
    agent = Agent(first_routing(scenario, "dvr").profiles[0], scenario.settings, LocalPolicy())
    arrived, nothing = np.zeros((2, 5)), np.zeros((2, 5))
    arrived[0, P] = arrived[1, Q] = 1e6
    entered = arrived.sum(axis=0)
    reading = Reading(2, 0 * entered, 0 * entered, entered, nothing, nothing, np.zeros(2), 0.0, True, arrived)
    agent.report(1, agent.measure(reading), with_loads=False)
    assert propose(agent, arcs=(TO_Y, TO_Y), targets=(P, Q), weights=(1.0, 1.0)) == {P: INTRA_AS_OVERLOAD}
    assert ruled(agent) == [Q] and agent.membership(2).accepting
