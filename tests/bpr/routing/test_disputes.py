"""Local preferences under which BGP need not converge."""

import random

import pytest

from bpr.routing.disputes import disputes
from bpr.routing.dvr import converge
from testbed import assess
from tests.support import document, keyed, saved, with_keys
from tests.support.plain_bgp import settle
from topologies import InputError, load_scenario

ONE_WAY = {"local_pref": [400, "default"]}
WHEEL = ["A-D", "B-D", "C-D", "A-B", "B-C", "C-A"]
CLOCKWISE = dict.fromkeys(["A-B", "B-C", "C-A"], ONE_WAY)
# Each accepts the way through the next, but not through both. So no outcome is stable.
NEVER_SETTLES = {"A": {"deny": "C"}, "B": {"deny": "A"}, "C": {"deny": "B"}}


def test_a_circle_is_named_with_its_line(tmp_path):
    path = saved(tmp_path, with_keys(document(WHEEL, ["A>D 1"]), CLOCKWISE))
    line = next(number for number, text in enumerate(path.read_text().splitlines(), 1) if "local_pref" in text)
    with pytest.raises(InputError, match=rf"scenario.yaml\D+{line}: BGP need not converge toward 'D'.*A → B → C → A"):
        load_scenario(path)


def test_two_that_prefer_each_other_are_refused_and_one_alone_is_not():
    triangle = ["A-D", "B-D", "A-B"]
    with pytest.raises(InputError, match=r"A → B → A.*\[400, default\]"):
        keyed(triangle, ["A>D 1"], {"A-B": {"local_pref": 400}})
    assert keyed(triangle, ["A>D 1"], {"A-B": ONE_WAY}).notes == ()


def test_a_backup_that_can_stay_in_use_after_the_repair_is_refused():
    """The first example of RFC 4264."""
    relations = [{"provider": a, "customer": b} for a, b in [("B", "A"), ("C", "B"), ("D", "A")]]
    relations.append({"peers": ["C", "D"]})
    with pytest.raises(InputError, match="B → C → B"):
        keyed(["A-B", "B-C", "C-D", "D-A"], ["C>A 1"], {"A-B": {"local_pref": 50}}, relations=relations)


def test_a_circle_that_only_a_cut_uncovers_is_refused_with_the_event():
    keys = {"A-B": {"local_pref": 400}, "A-E": {"local_pref": [500, 1]}}
    links = ["A-D", "B-D", "A-B", "A-E", "E-D"]
    keyed(links, ["A>D 1"], keys)
    with pytest.raises(InputError, match=r"after the event at 5 s \(cut A – E\)"):
        keyed(links, ["A>D 1"], keys, events=[{"at": "5s", "do": "cut", "link": ["A", "E"]}])


def test_two_outcomes_toward_an_as_with_no_traffic_are_only_noted():
    ring = ["Me-A", "A-D", "Me-B", "B-C", "C-D"]
    scenario = keyed(ring, ["Me>D 1"], {"Me-B": ONE_WAY})
    assert "No traffic goes to A, where" in scenario.notes[0] and "Me → B → Me" in scenario.notes[0]
    outcomes = {str(settle(scenario.network, 1, random.Random(seed))) for seed in range(40)}
    assert len(outcomes) == 2
    crowd = {"at": "1s", "do": "flash-crowd", "as": "A", "rate": "1Mbps"}
    with pytest.raises(InputError, match="toward 'A'"):
        keyed(ring, ["Me>D 1"], {"Me-B": ONE_WAY}, events=[crowd])


def test_routes_that_never_settle_are_refused_even_with_no_traffic_for_them():
    with pytest.raises(InputError, match="toward 'D'"):
        keyed(WHEEL, ["A>B 1"], CLOCKWISE, ases=NEVER_SETTLES)


def test_a_circle_of_providers_with_the_default_preferences_is_no_dispute():
    relations = [{"provider": a, "customer": b} for a, b in ["AB", "BC", "CA", "AD", "BD", "CD"]]
    scenario = keyed(WHEEL, ["A>D 1"], {"A-D": {"local_pref": [300, 100]}}, relations=relations)
    assert list(disputes(scenario.network)) == []


def test_an_assessment_names_a_failure_after_which_bgp_never_settles():
    keys = CLOCKWISE | {"A-E": {"local_pref": [500, 1]}}
    scenario = keyed([*WHEEL, "A-E", "E-D"], ["A>D 1"], keys, ases=NEVER_SETTLES)
    assert (converge(scenario.network, frozenset([6])).hops[:, 1] < 0).any()
    failures = {failure["link"]: failure["disconnects"] for failure in assess(scenario, ["dvr"])["failures"]}
    assert failures["A – E"] == "keeps BGP from converging"
