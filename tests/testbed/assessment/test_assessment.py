"""An assessment's answers, on networks small enough to work them out on paper. Rates are in Mbit/s."""

import re
from dataclasses import replace
from functools import partial

import pytest

from bpr.registry import DEFAULT_ASSESSED
from testbed import simulate
from testbed.assessment.choices import membership
from testbed.assessment.questions.gains import gains
from testbed.assessment.questions.joining.order import joining_order
from testbed.assessment.search.case import Case
from testbed.assessment.search.matrices import Matrices
from tests.support import document, keyed, small
from tests.support.assessing import DIAMOND, TRIANGLE, assessed, said
from topologies import InputError, load_scenario, scenario_from_dict
from topologies.importers import Draft, Recipe, import_sources
from topologies.importers.with_metrics import with_metrics

near = partial(pytest.approx, rel=0.015, abs=1e-6)


@pytest.fixture(scope="module")
def diamond():
    return assessed(small(DIAMOND, ["S>Z 8"]), ",".join(DEFAULT_ASSESSED), failures=None, joins=None)


def test_each_algorithm_grows_until_a_link_that_it_cannot_relieve_is_full(diamond):
    assert diamond.optimum_load == pytest.approx(5)
    assert {run.algorithm: 8 * run.max_load for run in diamond.runs} == near(
        {"dvr": 10, "ecmp": 20, "ucmp": 40, "local": 40, "tuned": 30, "lp": 40, "split": 40}
    )
    assert (diamond.dvr.full_links, diamond.featured_run.full_links) == (["S → A"], ["S → A", "S → B"])
    assert diamond.dvr.headroom == near(0.25)


def test_the_curve_is_what_overflows(diamond):
    for run, most in ((diamond.dvr, 10), (diamond.featured_run, 40)):
        overflow = [max(0, 1 - most / (8 * point.load)) for point in run.curve]
        assert [point.loss for point in run.curve] == pytest.approx(overflow, abs=0.002)
    assert diamond.dvr.curve[-1].load == near(7.5)


def test_the_upgrade_is_what_dvrs_path_lacks_at_the_load_of_split(diamond):
    found = [(link.link, 8 * link.full_at_load, link.add_mbps) for link in diamond.bottlenecks]
    assert found == [("S → A", near(10), near(30)), ("A → Z", near(100), 0)]


def test_that_upgrade_lets_dvr_match_split(diamond):
    upgraded = small([f"S-A {10 + diamond.bottlenecks[0].add_mbps}", *DIAMOND[1:]], ["S>Z 8"])
    assert assessed(upgraded, "dvr").dvr.max_load == pytest.approx(diamond.featured_run.max_load, rel=0.002)


def test_the_first_member_gains_alone_where_outsiders_routes_lead_round(diamond):
    steps = diamond.joining.steps
    assert steps[0].name == "S"
    assert [8 * step.max_load for step in steps] == pytest.approx([40] * 4, rel=0.03)


def test_the_page_says_that_a_simpler_scheme_does_as_well(diamond):
    assert "multipath by capacity (ucmp) or each AS steering alone (local) carries at least 98%" in said(diamond)
    assert "shut down, today's routing carries 30.0 Mbit/s" in said(diamond)


def test_the_gain_is_given_over_todays_routing_and_over_tuned_metrics(diamond):
    assert re.search("(299|300)% more than today's routing, and 33% more than retuning", said(diamond))


def test_todays_routing_is_a_guess_unless_the_metrics_are_the_networks_own(diamond):
    own = keyed(DIAMOND, ["S>Z 8"], {"S-A": {"metric": 3}})
    made_up = replace(own, comments=tuple(with_metrics(Draft(document(DIAMOND, []), []), by_capacity=True).notes))
    assessments = diamond, assessed(own, "dvr"), assessed(made_up, "dvr")
    assert [one.routing_is_a_guess for one in assessments] == [True, False, True]
    assert ["is a guess" in said(one) for one in assessments] == [True, False, True]
    assert 8 * assessments[1].dvr.max_load == near(30)


def test_a_loss_that_ends_at_a_higher_load_is_reported():
    """M's only link is full at 1. S cannot know, and moves nothing away until its own has 95%, at 1.04."""
    scenario = small(["S-M 10.9", "S-N 100", "M-Z 10", "N-Z 100"], ["S>Z 10"], period="1s")
    (run,) = (assessment := assessed(scenario, "local")).runs
    assert run.max_load > 9
    assert [point.load for point in run.lapses] == [near(1.01)]
    assert "today's traffic, it loses some at 1.01×" in said(assessment)


def test_a_loss_too_small_to_count_is_named_all_the_same():
    """T's link is full at 1. All that it is offered is less than Z may miss."""
    assessment = assessed(small(["S-Z 10", "T-Z 0.001"], ["S>Z 2", "T>Z 0.001"]), "dvr")
    assert (assessment.optimum_load, assessment.dvr.max_load) == near((1, 5))
    assert "T → Z already loses packets from 2.00 Mbit/s on" in said(assessment)
    assert assessment.dvr.curve[-1].load == near(7.5)


def test_the_as_at_the_first_bottleneck_joins_first():
    """P's first link is full at 1, Q's at 2 and R's at 3. Each has a parallel one that DVR leaves idle."""
    links = ["R-Z 30", "R-Z 90", "P-Z 10", "P-Z 90", "Q-Z 20", "Q-Z 20"]
    joining = assessed(small(links, ["P>Z 10", "Q>Z 10", "R>Z 10"]), joins=3).joining
    assert joining.max_load_before == near(1)
    assert [(step.name, step.max_load) for step in joining.steps] == [("P", near(2)), ("Q", near(3)), ("R", near(4))]


def test_the_joining_goes_on_from_the_present_members():
    """B's own route is thin, so the way round needs B to turn to A."""
    links = ["S-Z 10", "S-B 30", "B-Z 1", "B-A 100", "A-Z 100"]
    scenario = small(links, ["S>Z 8"], ases={name: {"member": False} for name in "ABZ"})
    order = joining_order(Case(scenario), Matrices.of(scenario), "split", matrix=0)
    assert len(order) == 3
    assert (scenario.network.ases[order[0].as_].name, order[0].promise) == ("B", near(5))


def test_a_longer_path_costs_hops_delay_and_anothers_transit():
    data = document(TRIANGLE, ["S>Z 10"])
    for link, delay in zip(data["links"], ("1ms", "2ms", "3ms"), strict=True):
        link["delay"] = delay
    assessment = assessed(scenario_from_dict(data))
    near = partial(pytest.approx, rel=0.04)  # `split` changes no weight by less than 2%.
    sender, receiver, other = assessment.gains.ases
    assert (sender.dvr.as_sender_mbps, sender.featured.as_sender_mbps) == near((10, 20))
    assert (receiver.dvr.as_receiver_mbps, receiver.featured.as_receiver_mbps) == near((10, 20))
    assert (other.dvr.transit_mbps, other.featured.transit_mbps) == near((0, 10))
    assert (sender.dvr.as_hops, sender.featured.as_hops) == near((1, 1.5))
    assert (sender.dvr.delay_ms, sender.featured.delay_ms, sender.most_added_delay_ms) == near((1, 3, 2))
    assert (receiver.featured.transit_mbps, receiver.featured.as_hops) == (0, None)
    assert "needs no controller" not in said(assessment)
    assert "the most that this scheme asks: A carries" in said(assessment)
    assert "traffic from S to one destination takes a mean of 2.0 ms longer" in said(assessment)
    assert assessment.gains_in_overload.ases[0].sends_mbps == near(30)


@pytest.mark.parametrize("prefixes", [1, 3])
def test_a_sender_can_lose_while_its_receiver_gains(prefixes):
    """DVR offers M's link 20 for its 10. ECMP moves 7.5 of that to N's, which is then offered 15.5."""
    links = ["S-M 100", "S-N 100", "T-M 100", "U-N 100", "M-Z 10", "N-Z 10"]
    scenario = small(links, ["S>Z 15", "T>Z 5", "U>Z 8"], ases={"Z": {"prefixes": prefixes}})
    found = {one.name: one for one in gains(Case(scenario), Matrices.of(scenario), "ecmp", load=1, matrix=0).ases}
    assert [found[name].dvr.as_sender_mbps for name in "STU"] == near([7.5, 2.5, 8])
    assert [found[name].featured.as_sender_mbps for name in "STU"] == near([6 + 75 / 15.5, 4, 80 / 15.5])
    assert (found["Z"].dvr.as_receiver_mbps, found["Z"].featured.as_receiver_mbps) == near((18, 20))
    assert "some get less through with equal-cost multipath: U (35.5% as a sender)." in said(assessed(scenario, "ecmp"))


def test_policies_account_for_the_path_that_they_close():
    valley = [{"provider": "S", "customer": "A"}, {"provider": "Z", "customer": "A"}]
    assessment = assessed(small(TRIANGLE, ["S>Z 10"], relations=valley), failures=1)
    assert (assessment.optimum_load, assessment.policy_load, assessment.featured_run.max_load) == near((2, 1, 1))
    assert "the limit falls from 20.0 Mbit/s to 10.0 Mbit/s" in said(assessment)
    assert "adds nothing to today's routing, because the routes that the policies let it use" in said(assessment)
    assert not any(link.add_mbps for link in assessment.bottlenecks)
    (failure,) = assessment.failures
    assert (failure.disconnects, failure.optimum_load) == ("leaves no path that the policies allow", near(1))


def test_a_deny_list_lowers_the_limit():
    """Of the 20 that DVR leaves unused, the 5 through B are denied."""
    links = ["S-Z 10", "S-A 15", "A-Z 15", "S-B 5", "B-Z 5"]
    assessment = assessed(small(links, ["S>Z 10"], ases={"S": {"deny": ["B"]}}), "dvr")
    assert (assessment.optimum_load, assessment.policy_load) == near((3, 2.5))


def test_a_series_is_judged_at_its_worst_time_which_need_not_be_its_busiest(tmp_path):
    """The shared link never has more than 9 at once, although the two peaks add up to 12."""
    rows = ["00:00,S,Z,8", "00:00,T,Z,1", "01:00,S,Z,2", "01:00,T,Z,4", "02:00,S,Z,1"]
    (path := tmp_path / "day.csv").write_text("time,from,to,Mbit/s\n" + "\n".join(f"2024-01-01 {row}" for row in rows))
    data = document(["S-M 100", "T-M 6", "M-Z 15"], []) | {"traffic": [{"matrix": str(path), "speedup": 100}]}
    assessment = assessed(scenario_from_dict(data))
    assert [assessment.optimum_load, *(run.max_load for run in assessment.runs)] == near([1.5] * 3)
    assert (assessment.matrix_starts_s[assessment.dvr.matrix], assessment.peak_mbps) == (3600, near(9))
    assert [link.full_at_load for link in assessment.bottlenecks] == near([1.5, 15 / 9, 12.5])


@pytest.mark.parametrize(
    ("times", "worst"),
    [
        (["2026-03-02 08:00", "2026-03-02 14:00", "2026-03-02 20:00"], "20:00"),
        (["2026-03-02 20:00", "2026-03-03 02:00", "2026-03-03 08:00"], "2026-03-03 08:00"),
        (["2026-03-02T08:00-05:00", "2026-03-02T14:00-05:00", "2026-03-02T20:00-05:00"], "20:00-05:00"),
        (["1772438400", "1772460000", "1772481600"], "20:00+00:00"),
        (["03/02/2026 08:00", "03/02/2026 14:00", "03/02/2026 20:00"], "20:00"),
        (["08:00", "14:00", "20:00"], "20:00"),
        (["600s", "1200s", "1800s"], "1800 s"),
    ],
)
def test_times_are_the_files_own_after_an_import_too(times, worst, tmp_path):
    """The last matrix has least traffic, and sets the load. The gains are for that one."""
    rows = [f"{times[0]},A,B,2", f"{times[1]},A,B,5", f"{times[1]},B,A,7", f"{times[2]},A,B,9"]
    (day := tmp_path / "day.csv").write_text("\n".join(["time,from,to,rate (Gbit/s)", *rows]))
    (links := tmp_path / "links.csv").write_text("from,to,capacity (Gbit/s)\nA,B,10\n")
    draft = import_sources([str(links), str(day)], Recipe())
    assert "2026-02" not in draft.text()
    (series := tmp_path / "series.csv").write_text("\n".join(map(",".join, draft.series_rows)))
    for entry in (
        draft.data["traffic"][0] | {"matrix": str(series)},
        {"matrix": str(day), "speedup": 99, "start": "5s"},
    ):
        assessment = assessed(scenario_from_dict(draft.data | {"traffic": [entry]}), "ecmp")
        assert assessment.matrix_times[assessment.dvr.matrix] == worst
        assert "When all traffic is 10.0 Gbit/s" in said(assessment) and "carries 13.3 Gbit/s" in said(assessment)


def test_what_an_import_made_up_is_said_in_a_runs_report_too(tmp_path):
    scenario = replace(load_scenario("topohub:sndlib/polska"), duration=2.0)
    simulate(scenario, ["dvr"], tmp_path)
    (invented,) = [note for note in assessed(scenario, "dvr").invented if "18 peering links without a speed" in note]
    assert invented in (tmp_path / "report.html").read_text()


def test_traffic_from_a_model_is_not_called_todays():
    assessment = assessed(scenario_from_dict(document(TRIANGLE, []) | {"traffic": [{"model": "even", "load": 2}]}))
    assert "the modelled 120 Mbit/s" in said(assessment)
    assert not re.search("today's (traffic|peak|[0-9])", said(assessment))


def test_the_order_opens_with_the_smallest_group_that_gains():
    """S's link fills at 1, and S alone has a thin way round. P, Q and R together would do more, from 1.3 on."""
    links = ["S-Z 10", "S-Z 3", "S-P 50", "P-Z 0.01", "P-Q 50", "Q-Z 0.01", "Q-R 50", "R-Z 50"]
    joining = assessed(small(links, ["S>Z 10"]), joins=None).joining
    assert [(step.name, step.max_load) for step in joining.first_group] == [("S", pytest.approx(1.3, rel=0.03))]
    assert joining.max_load_of_all == pytest.approx(6.3, rel=0.05)


def test_a_group_is_found_of_which_none_gains_alone_and_those_that_never_join_are_left_out():
    """The way round by A needs S and A. That by B needs S, B and C, and carries more."""
    links = ["S-Z 10", "S-A 5", "A-Z 0.01", "A-X 50", "X-Z 50", "S-B 40", "B-Z 0.01", "B-C 50", "C-Z 0.01", "C-X 50"]
    scenario = small(links, ["S>Z 10"])
    joining = assessed(scenario, joins=None).joining
    assert {step.name for step in joining.first_group} == {"S", "A"}
    without_a, never = membership(scenario, None, "A")
    joining = assessed(without_a, joins=3, never=never).joining
    assert {step.name for step in joining.first_group} == {"S", "B", "C"}
    assert (joining.never, joining.candidates, len(joining.steps)) == (["A"], 5, 3)


def test_too_few_members_are_given_as_the_reason_for_no_gain():
    assessment = assessed(small(TRIANGLE, ["S>Z 5"], ases={"S": {"member": False}}), joins=None)
    assert re.search(
        "adds nothing to today's routing, because too few take part: with 1 more .* (19|20)", said(assessment)
    )


def test_a_tier_1_outsider_is_not_counted_on_unless_the_user_says_so():
    """T fills one of its two links to Me."""
    more = {"ases": {"T": {"member": False}}, "relations": [{"provider": "T", "customer": "Me"}]}
    scenario = small(["T-Me 10", "T-Me 10"], ["T>Me 13.8"], **more)
    assessment = assessed(scenario, joins=None)
    assert assessment.joining.never == ["T"] and [step.name for step in assessment.joining.steps] == ["Me"]
    assert "T → Me, whose sender does not take part" in said(assessment)
    assert assessed(scenario, joins=None, never=frozenset()).joining.max_load_of_all == near(20 / 13.8)


@pytest.mark.parametrize("algorithm", ["split", "fbpr-nhops"])
def test_one_as_counts_what_it_sends_receives_and_carries(algorithm):
    """A's link is full at 0.5. M carries B's traffic, whose last link is full at 2. C sends until 4."""
    scenario = small(["A-Z 10", "B-M 100", "M-Y 20", "Y-Z 100", "C-Z 40"], ["A>Z 20", "B>Y 10", "C>Z 10"])
    names = [as_.name for as_ in scenario.network.ases]
    found = {name: assessed(scenario, algorithm, viewpoint=names.index(name)) for name in "ZMC"}
    assert {name: one.dvr.max_load for name, one in found.items()} == near({"Z": 0.5, "M": 2, "C": 4})
    assert {name: one.featured_run.max_load for name, one in found.items()} == near({"Z": 0.5, "M": 2, "C": 4})
    assert [(one.peak_mbps, len(one.purchases.plans[0].upgrades)) for one in found.values()] == [
        (30, 1),
        (10, 0),
        (10, 0),
    ]
    assert found["M"].bottlenecks[0].link == "M → Y"


def test_what_is_left_out_is_said():
    events = [{"at": "1s", "do": "load", "factor": 3}]
    data = document(TRIANGLE, ["S>Z 5"], events=events, ases={"A": {"member": False}})
    data["traffic"][0]["protocol"] = "tcp"
    assessment = assessed(scenario_from_dict(data), "dvr")
    assert assessment.dvr.max_load == near(2)
    assert [note.split(".")[0] for note in assessment.assumptions] == [
        "Left out the scenario's 1 event",
        "Sent TCP demands at a constant rate",
        "Left 1 AS on DVR under every algorithm, as not being members",
    ]


def test_a_series_beyond_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr("testbed.assessment.search.matrices.MAX_CELLS", 1)
    with pytest.raises(InputError, match=r"of 2 pairs.*'largest'"):
        Matrices.of(small(TRIANGLE, ["S>Z 5", "A>Z 5"]))
