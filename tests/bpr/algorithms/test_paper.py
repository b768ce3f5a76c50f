"""Small cases worked out from the paper's pseudo-code."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bpr.algorithms import textbook_backpressure
from bpr.algorithms.ecmp import ecmp_shares
from bpr.algorithms.paper.fbpr import rules_as_printed
from bpr.algorithms.paper.fbpr_arrays import rules_by_arrays
from bpr.algorithms.paper.fbpr_state import NetworkState
from bpr.algorithms.paper.lyapunov import DriftBound, lyapunov
from bpr.messages import Rules
from tests.support.cluster import Cluster

PAPERS = ["sbpr-nhops", "fbpr-nhops", "sbpr-stitch", "fbpr-stitch"]
DIAMOND = ["S-X", "S-Y", "X-P", "X-Q", "Y-P", "Y-Q"]
TRIANGLE = ["S-X", "S-D", "X-D"]


def test_textbook_takes_the_steepest_fall_on_each_link():
    backlog = {"A": {"C": 9, "D": 5}, "B": {"C": 7, "D": 6}, "C": {}}
    assert textbook_backpressure([("A", "B"), ("B", "A"), ("A", "C"), ("C", "A")], backlog) == ["C", "D", "C", None]


@pytest.mark.parametrize("algorithm", PAPERS)
def test_each_link_in_turn_takes_the_best_destination_not_yet_visited(algorithm):
    assert Cluster(algorithm, DIAMOND).decide({"S": {"P": 5, "Q": 9}}) == {("S → X", "Q"), ("S → Y", "P")}


@pytest.mark.parametrize(("algorithm", "on_x", "on_y"), [("sbpr-nhops", "Q", "P"), ("fbpr-nhops", "P", "Q")])
def test_only_fbpr_chooses_with_the_forecast(algorithm, on_x, on_y):
    rules = Cluster(algorithm, DIAMOND).decide({"S": {"P": 5, "Q": 9}}, forecast={"X": {"Q": 6}})
    assert rules == {("S → X", on_x), ("S → Y", on_y)}


def test_a_rule_is_deployed_on_the_plain_difference_whatever_the_forecast():
    assert Cluster("fbpr-nhops", DIAMOND).decide({"S": {"P": 5}}, forecast={"X": {"P": 100}}) == {("S → X", "P")}


def test_a_destination_is_used_up_even_by_a_link_that_deploys_nothing():
    assert Cluster("fbpr-nhops", DIAMOND).decide({"S": {"P": 5}, "X": {"P": 7}}) == {("X → P", "P")}


def test_a_backlog_under_the_alarm_level_asks_for_nothing():
    cluster = Cluster("fbpr-nhops", DIAMOND, control={"alarm": "6B", "safety": "1B"})
    assert cluster.decide({"S": {"P": 5, "Q": 9}}) == {("S → X", "Q")}


def test_on_a_multi_link_the_largest_difference_gets_the_largest_capacity():
    cluster = Cluster("sbpr-nhops", ["S-X 5", "S-X 15", "S-X 10", "X-P", "X-Q", "X-R"])
    assert cluster.decide({"S": {"P": 1, "Q": 2, "R": 3}}) == {("S → X", "P"), ("S → X #2", "R"), ("S → X #3", "Q")}


@pytest.mark.parametrize("algorithm", PAPERS)
def test_only_stitch_goes_sideways(algorithm):
    expected = "S → X" if "stitch" in algorithm else "S → D"
    assert Cluster(algorithm, TRIANGLE).decide({"S": {"D": 5}}) == {(expected, "D")}


@pytest.mark.parametrize("loop_check", ["safe", "paper"])
def test_stitch_runs_again_without_a_neighbour_whose_route_leads_back(loop_check):
    cluster = Cluster("fbpr-stitch", ["B-D", "A-B", "B-C"], control={"loop_check": loop_check})
    assert cluster.decide({"B": {"C": 5}}) == {("B → C", "C")}


def test_only_the_papers_check_trusts_a_rule_to_replace_dvr():
    # X's DVR route to D is through S. S → X is loop-free only for as long as X's own rule holds.
    links, backlog = ["S-X", "X-Y", "S-D", "Y-W", "W-D"], {"S": {"D": 9}, "X": {"D": 5}}
    links[0], links[1] = links[1], links[0]
    risky = Cluster("sbpr-stitch", links, control={"loop_check": "paper"}).decide(backlog)
    assert risky == {("S → X", "D"), ("X → Y", "D")}
    assert Cluster("sbpr-stitch", links).decide(backlog) == {("S → D", "D"), ("X → Y", "D")}


def test_stitch_waits_until_the_opposite_rule_is_gone():
    cluster = Cluster("fbpr-stitch", TRIANGLE)
    assert cluster.decide({"S": {"D": 5}}) == {("S → X", "D")}
    assert cluster.decide({"X": {"D": 5}}, held={("S → X", "D")}) == {("X → D", "D")}
    assert cluster.decide({"X": {"D": 5}}) == {("X → S", "D")}


def test_out_of_time_stitch_deploys_only_what_is_loop_free():
    cluster = Cluster(
        "fbpr-stitch", ["B-D", "A-B", "B-C"], clock=count(step=5).__next__, control={"loop_check": "paper"}
    )
    assert cluster.decide({"B": {"C": 5}}) == set()


def test_a_link_takes_as_many_prefixes_as_the_quota():
    # S has two links, and the others host four prefixes each: two rules a link.
    cluster = Cluster("sbpr-nhops", DIAMOND, ases={name: {"prefixes": 4} for name in "XYPQ"})
    rules = cluster.decide({"S": {"P.0": 9, "P.1": 8, "P.2": 7, "Q.0": 6, "Q.1": 5}})
    assert rules == {("S → X", "P.0"), ("S → X", "P.1"), ("S → Y", "P.2"), ("S → Y", "Q.0")}


@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([3, 1000]))
@settings(max_examples=60)
def test_the_array_form_of_algorithm_2_gives_the_same_rules_as_the_printed_one(seed, foresight, distinct_amounts):
    """With few distinct amounts there are many ties, which both have to break alike."""
    chance = np.random.default_rng(seed)
    ases = {
        name: {"prefixes": int(chance.integers(1, 12)), "aggregate": bool(chance.random() < 0.2)} for name in "SXYPQ"
    }
    cluster = Cluster("fbpr-nhops", [*DIAMOND, "S-X 5", "S-X", "X-Y", "P-Q 20", "P-Q"], ases=ases)
    cluster.decide({})
    quiet = cluster.controller.snapshot(1, with_loads=False)
    backlog, forecast = chance.integers(0, distinct_amounts, (2, *quiet.backlog.shape)).astype(float)
    snapshot = replace(
        quiet,
        backlog=backlog,
        forecast=forecast,
        heard=chance.random(5) < 0.9,
        usable=chance.random(len(quiet.usable)) < 0.9,
        quota=chance.integers(1, 6, len(quiet.quota)),
    )
    state, neighbours = NetworkState(snapshot, foresight), chance.random(quiet.permitted.shape) < 0.8
    printed, by_arrays = (
        Rules.joined([form(state, n, neighbours) for n in range(5)]) for form in (rules_as_printed, rules_by_arrays)
    )
    assert len(printed) > 0
    assert (printed.arcs.tolist(), printed.targets.tolist()) == (by_arrays.arcs.tolist(), by_arrays.targets.tolist())


def test_an_as_with_hundreds_of_congested_prefixes_fills_its_quotas_with_the_largest():
    cluster = Cluster("sbpr-nhops", DIAMOND, ases={"P": {"prefixes": 397}})
    rules = cluster.decide({"S": {f"P.{number}": 1 + number for number in range(397)}})
    assert rules == {("S → X" if number >= 347 else "S → Y", f"P.{number}") for number in range(297, 397)}


@pytest.mark.parametrize(("own", "offloads"), [(9, True), (6, False)])
def test_a_super_prefix_is_compared_with_the_sum_of_its_sub_prefixes(own, offloads):
    cluster = Cluster("sbpr-nhops", ["S-X", "X-P"], ases={"S": {"aggregate": True}, "P": {"prefixes": 2}})
    assert (("S → X", "P") in cluster.decide({"S": {"P": own}, "X": {"P.0": 4, "P.1": 3}})) == offloads


@pytest.mark.parametrize(("own", "offloads"), [(9, True), (6, False)])
def test_a_sub_prefix_is_compared_with_the_neighbours_super_prefix(own, offloads):
    cluster = Cluster("sbpr-nhops", ["S-X", "X-P"], ases={"X": {"aggregate": True}, "P": {"prefixes": 2}})
    assert (("S → X", "P.1") in cluster.decide({"S": {"P.1": own}, "X": {"P": 7}})) == offloads


def test_ecmp_shares_equally_among_the_links_on_shortest_paths():
    cluster = Cluster("split", ["S-X", "S-X", "S-Y", "S-W", "W-Y", "X-P", "Y-P"])
    shares = ecmp_shares(cluster.atlas, cluster.routing.routes)[
        cluster.atlas.exits_of[cluster.index["S"]], cluster.index["P"]
    ]
    assert shares == pytest.approx([1 / 3, 1 / 3, 1 / 3, 0])


def test_the_drift_bound_follows_the_papers_inequality():
    backlog, arrivals = np.array([[0.0, 4], [0, 0]]), np.array([[0.0, 1], [0, 0]])
    bound = DriftBound.of(backlog, arrivals, capacity_out=np.array([5.0, 2]), capacity_in=np.array([2.0, 5]))
    assert lyapunov(backlog) == 16
    assert (bound.alpha, bound.beta) == (25 + 9 + 4 + 25, 4 * (5 - 2 - 1))
    assert bound.at(bound.longest_period(1000)) == pytest.approx(1000)
