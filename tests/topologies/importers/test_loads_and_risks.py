"""What a list of links says of their loads, their shared risks and their exchanges."""

import pytest
import yaml

from tests.support.files import draft_of, said, workbook
from topologies import InputError, load_scenario, scenario_from_dict
from topologies.importers.draft import Draft
from topologies.importers.with_metrics import with_metrics
from topologies.importers.with_traffic import with_model_traffic
from topologies.load import SHIPPED

EACH_WAY = ["4Gbps", "1Gbps"]
IN_ASES = "from,to,from AS,to AS,speed"


def one_link(headings, cells):
    return f"from,to,capacity,{headings}\nA,B,10G,{cells}\n"


def values(draft, key):
    scenario_from_dict(draft.data)
    return [link.get(key) for link in draft.data["links"]]


@pytest.mark.parametrize(
    ("headings", "cells", "expected"),
    [
        ("measured_load", "4Gbps", "4Gbps"),
        ("Load (Mbit/s)", "4000", "4Gbps"),
        ("peak traffic", "4G", "4Gbps"),
        ("load", "40 %", "4Gbps"),
        ("load", "0", "0bps"),
        ("load", "n/a", None),
        ("Utilisation", "40", "4Gbps"),
        ("util_pct", "40", "4Gbps"),
        ("95th percentile load in %", "40", "4Gbps"),
        ("load in,load out", "1G,4G", EACH_WAY),
        ("In (Gbps),Out (Gbps)", "1,4", EACH_WAY),
        ("traffic_in_mbps,traffic_out_mbps", "1000,4000", EACH_WAY),
        ("tx util %,rx util %", "40,10", EACH_WAY),
        ("load A to B,load B to A", "4G,10%", EACH_WAY),
        ("Load A→Z (Gbps),Load Z→A (Gbps)", "4,1", EACH_WAY),
        ("measured load,measured load back", "4G,1G", EACH_WAY),
        ("load in,load out", ",4G", None),
    ],
)
def test_a_measured_load_in_many_forms(tmp_path, headings, cells, expected):
    draft = draft_of(tmp_path, one_link(headings, cells))
    assert values(draft, "measured_load") == [expected]
    assert "Ignored" not in said(draft)


def test_directions_follow_the_row_whichever_end_the_scenario_lists_first(tmp_path):
    links = "from,to,speed,load out,load in,other traffic out\nA,B,10G,4G,1G,\nC,B,10G,4G,1G,2G\n"
    draft = draft_of(tmp_path, links)
    assert values(draft, "between") == [["A", "B"], ["B", "C"]]
    assert values(draft, "measured_load") == [EACH_WAY, EACH_WAY[::-1]]
    assert values(draft, "other_traffic") == [None, ["0bps", "2Gbps"]]


def test_a_row_for_each_direction_gives_that_directions_load(tmp_path):
    draft = draft_of(tmp_path, "from,to,speed,util,background,srlg\nA,B,10G,40%,1G,x\nB,A,5G,20%,,y\n")
    (link,) = draft.data["links"]
    assert (link["measured_load"], link["other_traffic"], link["risks"]) == (EACH_WAY, ["1Gbps", "0bps"], ["x", "y"])


def test_opposite_rows_of_parallel_links_are_matched_by_their_risks(tmp_path):
    draft = draft_of(tmp_path, "from,to,speed,load,duct\nA,B,10G,4G,n\nA,B,10G,2G,s\nB,A,10G,2G,s\nB,A,10G,1G,n\n")
    assert values(draft, "measured_load") == [EACH_WAY, "2Gbps"]
    assert values(draft, "risks") == [["n"], ["s"]]


def test_a_workbooks_percentages_are_fractions_so_it_asks(tmp_path):
    book = workbook(S=[["from", "to", "speed", "Util %"], ["A", "B", "10G", 0.4]])
    with pytest.raises(InputError, match=r"#S:2: under 'Util %', '0.4' has no sure unit. Add --load-unit"):
        draft_of(tmp_path, book)
    assert values(draft_of(tmp_path, book, load_unit="fraction"), "measured_load") == ["4Gbps"]
    assert values(draft_of(tmp_path, book, load_unit="percent"), "measured_load") == ["40Mbps"]


@pytest.mark.parametrize(
    ("links", "problem", "role"),
    [
        (one_link("load", "busy"), "f0:2: under 'load', 'busy' is not a load. Write it like", "measured-load"),
        (one_link("load", "4000"), "f0:2: .*no sure unit. Add --load-unit", "measured-load"),
        (one_link("load", "-5%"), "f0:2: .*out of range", "measured-load"),
        (one_link("load", "4 pps"), "f0:2: .*is not a unit", "measured-load"),
        (one_link("load (Gbps)", "4000"), "f0:2: .*is 4Tbps, and the link's speed only 10Gbps", "measured-load"),
        (one_link("avg load,peak load", "1G,2G"), "more than one column.*--attribute measured-load=", "measured-load"),
        (one_link("other traffic", "some"), "f0:2: under 'other traffic', 'some' is not", "other-traffic"),
        ("from,to,speed,load\nA,B,,40%\n", "f0:2: .*share of the link's speed, and it has none", "measured-load"),
        (one_link("duct", "x" * 101), "f0:2: under 'duct', .*cannot be a name", "risks"),
        ("from,to,speed,IX\nA,B,1G,X\nA,B,1G,X\n", "'A' and 'B' peer twice at 'X'", "exchange"),
    ],
)
def test_a_bad_cell_is_refused_with_its_place_and_its_column_can_be_ignored(tmp_path, links, problem, role):
    with pytest.raises(InputError, match=problem):
        draft_of(tmp_path, links)
    assert "Ignored" in said(draft_of(tmp_path, links, attributes={role: "none"}))


@pytest.mark.parametrize(
    ("headings", "cells", "expected"),
    [
        ("SRLG", "101 102", ["101", "102"]),
        ("srlg_id", "101.0", ["101"]),
        ("Shared risk groups", '"north duct, bridge;tunnel"', ["north duct", "bridge", "tunnel"]),
        ("SRLG 1,SRLG 2", "7,8", ["7", "8"]),
        ("SRLG,duct", "7,7", ["SRLG 7", "duct 7"]),
        ("risks", "-", None),
        ("risk", "High", None),
        ("shared duct", "yes", None),
    ],
)
def test_risks_in_many_forms(tmp_path, headings, cells, expected):
    assert values(draft_of(tmp_path, one_link(headings, cells)), "risks") == [expected]


def test_parallel_intra_as_links_are_merged_only_if_they_fail_together(tmp_path):
    rows = "a1,a2,1,1,10G,1G,n\na1,a2,1,1,10G,2G,n\na1,a2,1,1,10G,4G,s\na2,b,1,2,10G,,\n"
    (bundle,) = scenario_from_dict(draft_of(tmp_path, f"{IN_ASES},load,duct\n{rows}").data).network.intra_as_links
    assert [(member.capacity[0], member.risks) for member in bundle.members] == [(20e9 / 8, ("n",)), (10e9 / 8, ("s",))]
    assert bundle.measured_load == (7e9 / 8, 7e9 / 8)


def test_a_graphs_load_may_be_a_centrality_and_is_ignored(tmp_path):
    graph = "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 speed 1.0E10 load 0.5 srlg 7 ] ]"
    draft = draft_of(tmp_path, graph)
    assert (values(draft, "measured_load"), values(draft, "risks")) == ([None], [["7"]])


AT_AN_EXCHANGE = "from,to,speed,IXP\nA,B,100G,X-IX\nA,C,10G,x-ix\nB,C,40G,\n"


def test_a_port_is_as_fast_as_its_fastest_peering(tmp_path):
    draft = draft_of(tmp_path, AT_AN_EXCHANGE)
    assert draft.data["exchanges"] == {"X-IX": {"A": "100Gbps", "B": "100Gbps", "C": "10Gbps"}}
    assert values(draft, "via") == ["X-IX", "X-IX", None]


@pytest.mark.parametrize(("cell", "expected"), [("DE-CIX", "DE-CIX"), ("Brixton", None)])
def test_a_link_can_go_via_a_town(tmp_path, cell, expected):
    assert values(draft_of(tmp_path, one_link("via", cell)), "via") == [expected]


def test_a_metric_across_an_exchange_follows_the_slower_port(tmp_path):
    fast, slow, private = values(with_metrics(draft_of(tmp_path, AT_AN_EXCHANGE), by_capacity=True), "metric")
    assert slow == 10 * fast and fast < private < slow


def test_a_slow_port_sets_the_models_load_as_a_slow_peering_link_does(tmp_path):
    draft = draft_of(tmp_path, "from,to,speed,IXP\nA,B,100G,\nB,C,100G,\nC,D,100G,\nE,A,1G,X\nE,D,1G,X\n")
    scenario = scenario_from_dict(draft.data | {"traffic": [{"model": "even", "load": 1.5}]})
    assert with_model_traffic(draft, scenario).data["traffic"] == [{"model": "gravity", "load": 1.5}]
    assert "leaves aside" not in said(draft)


def test_the_summary_of_model_traffic_counts_other_traffic(tmp_path):
    assert "offered 170% of its speed" in said(draft_of(tmp_path, one_link("other traffic", "2G")))


def test_a_scenario_with_every_new_key_is_written_back_whole(tmp_path):
    draft = draft_of(tmp_path, "from,to,speed,IXP,load,other traffic,SRLG\nA,B,10G,007,4G,1G,010 1e3\n")
    assert yaml.safe_load(draft.text()) == draft.data
    (path := tmp_path / "again.yaml").write_text(
        Draft(yaml.safe_load((SHIPPED / "cluster.yaml").read_text()), []).text()
    )
    again, cluster = load_scenario(path), load_scenario("cluster")
    assert (again.network, again.demands) == (cluster.network, cluster.demands)
