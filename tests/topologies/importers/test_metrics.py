"""An import keeps a file's metrics, and its order."""

import random
from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.assessment.questions.growth import whole_network
from testbed.assessment.search.case import Case, ready_for
from testbed.assessment.search.matrices import Matrices
from testbed.research.benchmarks.real_networks import optimum_load
from tests.support import ROOT, run_one
from tests.support.files import draft_of, said, written
from topologies import InputError, scenario_from_dict
from topologies.importers import Choices, Recipe, import_sources

REPETITA = ROOT.parent / "shared" / "data" / "repetita"


def listed(heading, *values):
    return f"from,to,capacity,{heading}\n" + "".join(f"N{n},N{n + 1},1G,{value}\n" for n, value in enumerate(values))


def metrics_in(draft):
    assert draft.data.get("multipath", False) == any("metric" in link for link in draft.data["links"])
    return [link.get("metric") for link in draft.data["links"]]


def with_option(folder, text, metrics):
    return import_sources([str(written(folder, text))], Recipe(), choices=Choices(metrics=metrics))


@pytest.mark.parametrize(
    "heading", ["metric", "Cost", "OSPF cost", "ospf_cost", "igpMetric", "IGP weight", "IS-IS L2 metric", "link cost"]
)
def test_a_metric_is_kept_under_any_of_its_names(tmp_path, heading):
    assert metrics_in(draft_of(tmp_path, listed(heading, 10, "20.0"))) == [10, 20]


@pytest.mark.parametrize(
    ("heading", "value"),
    [
        ("monthly cost", 900),
        ("cost (EUR)", 900),
        ("cost ($)", 900),
        ("cost", "€900"),
        ("TE metric", 5),
        ("weight", 1.0),
    ],
)
def test_what_is_no_metric_is_ignored(tmp_path, heading, value):
    draft = draft_of(tmp_path, listed(heading, value, value))
    assert metrics_in(draft) == [None, None] and "--metrics inverse-capacity" in said(draft)


@pytest.mark.parametrize(("heading", "values"), [("weight", (340, 85)), ("cost", (3.4, 0.85))])
def test_what_could_be_something_else_is_a_question_whose_answers_work(tmp_path, heading, values):
    text = listed(heading, *values)
    with pytest.raises(InputError, match=f"could be a routing metric.*--attribute metric={heading}.*metric=none"):
        draft_of(tmp_path, text)
    assert metrics_in(draft_of(tmp_path, text, attributes={"metric": heading})) == [340, 85]
    assert metrics_in(draft_of(tmp_path, text, attributes={"metric": "none"})) == [None, None]


def test_a_weight_beside_a_speed_and_a_length_is_the_metric_and_one_beside_a_metric_is_not(tmp_path):
    assert metrics_in(draft_of(tmp_path, listed("length (km),weight", "300,7", "90,9"))) == [7, 9]
    assert metrics_in(draft_of(tmp_path, listed("metric,weight", "3,7", "4,9"))) == [3, 4]


@pytest.mark.parametrize("value", [0, -5, "high", "10ms", 2**24])
def test_a_bad_metric_is_refused_with_its_line(tmp_path, value):
    with pytest.raises(InputError, match=r"f0\D+3: "):
        draft_of(tmp_path, listed("metric", 1, value))


def test_each_direction_keeps_its_own_metric(tmp_path):
    text = "from,to,capacity,cost\nA,B,1G,5\nC,B,1G,2\nB,A,1G,7\nB,C,1G,3\n"
    assert metrics_in(draft_of(tmp_path, text)) == [[5, 7], [3, 2]]


def test_igp_metrics_keep_traffic_off_a_slow_link_and_a_blank_counts_one(tmp_path):
    rows = ["a,1,b,1,10M,10", "b,1,c,1,10M,10", "a,1,c,1,1M,1000", "a,1,b,1,1M,50", "c,1,x,2,100M,"]
    draft = draft_of(tmp_path, "\n".join(["from,from AS,to,to AS,capacity,metric", *rows]), "from,to,Mbps\na,x,20\n")
    assert run_one(scenario_from_dict(draft.data), "dvr")["delivered_mbps"] == pytest.approx(10)
    assert "counts 1. That holds for 1 link" in said(draft)


def test_the_option_replaces_the_files_metrics(tmp_path):
    text = "from,to,capacity,weight\nA,B,10G,77\nB,C,25G,78\nC,A,40G,79\n"
    by_capacity = with_option(tmp_path, text, "inverse-capacity")
    assert metrics_in(by_capacity) == [20, 8, 5] and "Assumed metrics" in said(by_capacity)
    assert metrics_in(with_option(tmp_path, text, "hops")) == [None] * 3


def test_repetitas_weights_are_kept_for_each_direction_and_each_parallel_edge(tmp_path):
    edges = ["0 1 5", "0 1 5", "1 0 9", "1 0 9", "2 1 3", "1 2 4"]
    text = "NODES 3\nlabel x y\na 0 0\nb 0 0\nc 0 0\n\nEDGES 6\nlabel src dest weight bw delay\n"
    text += "".join(f"e {edge} 1000 1\n" for edge in edges)
    assert metrics_in(draft_of(tmp_path, text)) == [[5, 9], [5, 9], [4, 3]]
    assert metrics_in(with_option(tmp_path, text, "hops")) == [None] * 3


def as_list(pairs, names):
    return "from,to,capacity\n" + "".join(f"{names[a]},{names[b]},1G\n" for a, b in pairs)


def as_graphml(pairs, names):
    nodes = "".join(f'<node id="{name}"/>' for name in names)
    edges = "".join(f'<edge source="{names[a]}" target="{names[b]}"/>' for a, b in pairs)
    return f'<graphml><graph edgedefault="undirected">{nodes}{edges}</graph></graphml>'


@given(st.integers(0, 1000), st.sampled_from([as_list, as_graphml]))
def test_names_never_decide_a_route(tmp_path_factory, seed, text_of):
    chance = random.Random(seed)
    pairs = chance.sample(list(combinations(range(7), 2)), 11)
    names = ["Amsterdam", "AMS1", "Wien", "Oslo", "AS64500", "Zagreb", "x9"]
    exits = []
    for _ in range(2):
        draft = draft_of(tmp_path_factory.mktemp("names"), text_of(pairs, chance.sample(names, len(names))))
        exits.append(scenario_from_dict(draft.data).routes.exit.tolist())
    assert exits[0] == exits[1]


@pytest.mark.parametrize("first", ["X", "Y"])
def test_the_earlier_row_wins_a_tie(tmp_path, first):
    other = "XY".replace(first, "")
    draft = draft_of(tmp_path, f"from,to,capacity\nX,D,1G\nY,D,1G\nS,{first},1G\nS,{other},1G\n")
    scenario = scenario_from_dict(draft.data)
    assert scenario.network.arc_names[scenario.routes.exit[3, 1]] == f"S → {first}"


@pytest.mark.skipif(not REPETITA.is_dir(), reason="REPETITA's instances are not part of the project")
@pytest.mark.parametrize(("name", "theirs"), [("Geant2001", 0.727), ("Rediris", 0.650), ("Internetmci", 0.573)])
def test_dvr_carries_what_repetita_finds_for_the_same_weights_and_tuned_far_more(name, theirs):
    draft = import_sources([str(REPETITA / f"{name}.{end}") for end in ("graph", "0000.demands")], Recipe())
    scenario = ready_for(["tuned"], scenario_from_dict(draft.data))
    limit, case, matrices = optimum_load(scenario), Case(scenario), Matrices.of(scenario)
    dvr, tuned = (whole_network(case, matrices, name, limit).last.load / limit for name in ("dvr", "tuned"))
    assert dvr == pytest.approx(theirs, abs=0.01) and tuned > 0.8
