"""An export's flows to and from ASes outside the network. AS 1 exports them, and ASes from 100 up are outside."""

import re
from contextlib import nullcontext

import pytest

from testbed import simulate
from tests.support import bpr
from tests.support.advice import answers_to
from tests.support.files import draft_of, said, written
from tests.support.traffic_files import loaded, mbps_of
from topologies import InputError, scenario_from_dict
from topologies.model.matrices import peak_utilisation

HEADING = "from,to,from AS,to AS,capacity"
STAR = f"{HEADING}\nme,a,1,2,100G\nme,b,1,3,100G\n"
TRIANGLE = f"{STAR}a,b,2,3,100G\n"
PARALLEL = f"{HEADING},from interface\nme,a,1,2,100G,Hu0/1\nme,a,1,2,25G,Te0/2\nme,b,1,3,100G,Hu0/3\n"
TWO_ROUTERS = f"{HEADING},from ifIndex\nme1,me2,1,1,100G,9\nme1,a,1,2,100G,7\nme2,b,1,3,100G,7\n"
TWO_SITES = f"{HEADING}\nme1,me2,1,1,100G\nme1,a,1,2,100G\nme2,a,1,2,100G\n"
PEERS = "SRC_AS,DST_AS,PEER_SRC_AS,PEER_DST_AS,Gbps\n"


def gbps(draft):
    """By arc that has any: all that DVR offers it, and how much of that is other traffic."""
    scenario = scenario_from_dict(draft.data)
    network = scenario.network
    loads = peak_utilisation(scenario.demands, network, scenario.routes) * network.capacity
    return {
        name.replace(" → ", ">"): (round(8e-9 * load, 3), round(8e-9 * other, 3))
        for name, load, other in zip(network.arc_names, loads, network.other_traffic, strict=True)
        if load
    }


KEPT = {
    "outbound": (
        STAR,
        PEERS + "1,2,0,2,10\n1,100,0,2,40\n1,101,0,2,45\n1,102,0,3,20",
        {"me>a": (95, 85), "me>b": (20, 20)},
    ),
    "inbound": (STAR, PEERS + "100,1,2,0,30\n2,1,2,0,5\n101,1,3,1,7", {"a>me": (35, 0), "b>me": (7, 0)}),
    "both ends outside": (STAR, PEERS + "1,3,0,3,1\n100,101,2,3,30", {"a>me": (30, 30), "me>b": (31, 30)}),
    "from outside to a neighbour": (STAR, PEERS + "100,3,2,3,30", {"a>me": (30, 0), "me>b": (30, 0)}),
    "from a neighbour to outside": (STAR, PEERS + "1,3,0,3,1\n2,100,0,3,30", {"a>me": (30, 30), "me>b": (31, 30)}),
    "only the way out": (
        STAR,
        "sas,das,nas,Gbps\n1,100,2,4\n100,101,2,30\n100,3,3,5",
        {"me>a": (34, 34), "me>b": (5, 0)},
    ),
    "no direction": (STAR, "src_as,dst_as,peer_as,Gbps\n1,100,2,30\n100,1,3,5", {"me>a": (30, 30), "b>me": (5, 0)}),
    "its own AS as 0": (
        STAR,
        PEERS + "0,100,0,2,30\n0,3,0,3,4\n100,0,2,0,5",
        {"me>a": (30, 30), "me>b": (4, 0), "a>me": (5, 0)},
    ),
    "the default route as 0": (STAR, PEERS + "1,0,0,2,30\n1,3,0,3,4", {"me>a": (30, 30), "me>b": (4, 0)}),
    "neighbours that also meet": (
        TRIANGLE,
        PEERS + "1,100,0,2,30\n3,101,3,2,5\n1,3,0,3,1",
        {"me>a": (35, 35), "b>me": (5, 5), "me>b": (1, 0)},
    ),
    "not as DVR would come": (
        TRIANGLE,
        PEERS + "100,3,2,3,30\n1,100,0,2,1",
        {"a>me": (30, 30), "me>b": (30, 0), "me>a": (1, 1)},
    ),
    "its own AS as its peer": (TRIANGLE, PEERS + "1,100,1,2,30\n101,1,3,1,5", {"me>a": (30, 30), "b>me": (5, 0)}),
    "two ASes' exports in one": (
        TRIANGLE,
        PEERS + "1,100,0,2,30\n3,100,0,2,5\n1,3,0,3,1",
        {"me>a": (30, 30), "b>a": (5, 5), "me>b": (1, 0)},
    ),
    "parallel, by capacity": (
        PARALLEL,
        PEERS + "1,100,0,2,50\n1,3,0,3,1",
        {"me>a": (40, 40), "me>a #2": (10, 10), "me>b": (1, 0)},
    ),
    "parallel, inbound": (
        PARALLEL,
        PEERS + "100,1,2,0,50\n1,3,0,3,1",
        {"a>me": (40, 40), "a>me #2": (10, 10), "me>b": (1, 0)},
    ),
    "parallel, by interface": (
        PARALLEL,
        "SrcAS,DstAS,InIfName,OutIfName,Gbps\n1,100,,TenGigE0/2,20\n100,1,HundredGigE0/1,,7",
        {"me>a #2": (20, 20), "a>me": (7, 0)},
    ),
    "across the AS": (
        TWO_ROUTERS,
        PEERS + "100,101,2,3,30\n1,3,0,3,2",
        {"a>me1": (30, 30), "me1>me2": (31, 30), "me2>b": (32, 30)},
    ),
    "one ifIndex at two routers": (
        TWO_ROUTERS,
        "router,sas,das,in,out,Gbps\nme1,1,100,9,7,30\nme2,1,100,9,7,20\nme2,100,1,7,9,3",
        {"me1>a": (30, 30), "me2>b": (20, 20), "b>me2": (3, 0)},
    ),
    "the exporter's own link": (
        TWO_SITES,
        "exporter,src_as,dst_as,next_hop_as,Gbps\nme2,1,100,2,30\nme1,1,2,2,2",
        {"me2>a": (31, 30), "me1>a": (1, 0)},
    ),
    "nothing but other traffic": (PARALLEL, PEERS + "1,100,0,2,50", {"me>a": (40, 0), "me>a #2": (10, 10)}),
}


@pytest.mark.parametrize(("links", "flows", "expected"), KEPT.values(), ids=KEPT)
def test_an_outside_flow_loads_the_links_that_it_crossed(tmp_path, links, flows, expected):
    draft = draft_of(tmp_path, links, flows)
    assert gbps(draft) == expected
    assert "Left out" not in said(draft)


@pytest.mark.parametrize(
    "headings",
    [
        "peer_as_src,peer_as_dst",
        "pas,nas",
        "bgpPrevAdjacentAsNumber,bgpNextAdjacentAsNumber",
        "Ingress peer AS,Egress peer AS",
        "IN_IFACE,OUT_IFACE",
        "INPUT_SNMP,OUTPUT_SNMP",
        "ingressInterface,egressInterface",
        "in_if,out_if",
    ],
)
def test_each_collectors_headings(tmp_path, headings):
    links = f"{HEADING},local ifIndex\nme,a,1,2,100G,2\nme,b,1,3,100G,3\n"
    flows = f"src_as,dst_as,{headings},bytes\n1,100,0,2,3e10\n100,1,3,0,1e10\n"
    assert gbps(draft_of(tmp_path, links, flows, traffic={"interval": 8})) == {"me>a": (30, 30), "b>me": (10, 0)}


def test_exporters_can_be_named_by_their_addresses(tmp_path):
    flows = "PEER_SRC_IP,SRC_AS,DST_AS,OUT_IFACE,Gbps\n192.0.2.1,1,100,7,30\n192.0.2.2,1,100,7,20\n192.0.2.1,2,1,9,1\n"
    with pytest.raises(InputError, match=r"On line 2, '7' led to no one link.*--exporter 192.0.2.1=ROUTER"):
        draft_of(tmp_path, TWO_ROUTERS, flows)
    draft = draft_of(tmp_path, TWO_ROUTERS, flows, traffic={"exporters": ["192.0.2.1=me1", "192.0.2.2=me2"]})
    assert gbps(draft) == {"me1>a": (30, 30), "me2>b": (20, 20), "a>me1": (1, 0)}
    with pytest.raises(InputError, match="--exporter: unknown router or AS 'me3'"):
        draft_of(tmp_path, TWO_ROUTERS, flows, traffic={"exporters": ["me3"]})


def test_peerings_at_an_exchange_fill_its_port(tmp_path):
    links = f"{HEADING},IXP\nme,a,1,2,100G,X-IX\nme,b,1,3,100G,X-IX\n"
    draft = draft_of(tmp_path, links, PEERS + "1,100,0,2,50\n1,101,0,3,30\n1,3,0,3,10\n")
    assert "offered 90% of its speed. That is me → X-IX, where other traffic takes 80%." in said(draft)


def test_the_exports_other_traffic_adds_to_the_lists(tmp_path):
    links = f"{HEADING},other traffic\nme,a,1,2,100G,5G\n"
    assert gbps(draft_of(tmp_path, links, PEERS + "1,100,0,2,50\n1,2,0,2,1\n")) == {"me>a": (56, 55), "a>me": (5, 5)}


@pytest.mark.parametrize(
    ("own", "further_on", "expected"),
    [((10, 20), (30, 60), "60Gbps"), ((20, 10), (20, 60), "50Gbps"), ((50, 1), (1, 49), "25Gbps")],
    ids=["peaks together", "peaks apart", "no less than the mean"],
)
def test_a_series_gives_a_link_one_rate_of_other_traffic(tmp_path, own, further_on, expected):
    rows = [f"00:0{5 * n},1,{to},2,{rates[n]}\n" for n in (0, 1) for to, rates in ((2, own), (100, further_on))]
    draft = draft_of(tmp_path, STAR, "time,src_as,dst_as,peer_dst_as,Gbps\n" + "".join(rows))
    assert draft.data["links"][0]["other_traffic"] == [expected, "0bps"]
    assert [float(row[-1]) / 1e9 for row in list(draft.series_rows)[1:]] == list(own)


def test_inbound_flows_keep_their_times(tmp_path):
    flows = "time,src_as,dst_as,peer_src_as,Gbps\n00:00,100,1,2,3\n00:00,2,1,2,1\n00:05,101,1,2,8\n"
    _, *rows = draft_of(tmp_path, STAR, flows).series_rows
    assert rows == [("0", "300", "AS2", "AS1", "4e+09"), ("300", "300", "AS2", "AS1", "8e+09")]


def test_samples_of_two_outside_ases_are_added_and_not_averaged(tmp_path):
    rows = "00:00:00,1,100,2,10\n00:00:02,1,101,2,20\n00:00:31,1,100,2,30\n00:00:33,1,3,3,1\n"
    draft = draft_of(tmp_path, STAR, f"time,src_as,dst_as,peer_dst_as,Gbps\n{rows}", traffic={"interval": 60})
    assert gbps(draft)["me>a"] == (40, 40)


def test_the_simulator_shares_a_full_link_with_the_other_traffic(tmp_path):
    draft = draft_of(tmp_path, STAR, PEERS + "1,2,0,2,25\n1,100,0,2,100\n")
    (run,) = simulate(scenario_from_dict(draft.data), ["dvr"])["runs"]
    assert run["delivered_mbps"] == pytest.approx(20_000, rel=0.01)


BARE = "SRC_AS,DST_AS,Gbps\n"
ASKED = {
    "no column": (BARE + "1,2,10\n1,100,60\n101,1,30", "90% of the traffic has no place.*No peer AS or interface"),
    "both ends outside": (BARE + "1,2,10\n1,100,60\n101,102,30", "90% of"),
    "nothing inside": (BARE + "1,100,60", "no row can be used"),
    "a peer that the list lacks": (PEERS + "1,2,0,2,10\n1,100,0,99,10", "On line 3, '0', '99' led to no one link"),
    "an unnamed interface": ("sas,das,out,Gbps\n1,2,4,10\n1,100,5,10", "lack the columns 'from interface'"),
    "AS 0": (BARE + "1,2,10\n0,2,10", "did not know"),
    "causes that add up": (BARE + "1,2,94\n1,100,3\n1,1,3", "6% of the traffic has no place"),
    "long rows": ("start,end,sas,das,Gbps\n0s,10s,1,2,99\n10s,1000s,1,100,1", "50% of"),
}


@pytest.mark.parametrize(("flows", "problem"), ASKED.values(), ids=ASKED)
def test_it_asks_before_it_leaves_out_much_and_each_answer_works(tmp_path, flows, problem):
    with pytest.raises(InputError, match=re.compile(problem, re.DOTALL)) as refusal:
        draft_of(tmp_path, STAR, flows)
    assert ["--leave-out"] in answers_to(refusal.value) or "no row" in problem
    assert answers_to(refusal.value)


def test_a_spreadsheets_error_is_not_taken_for_a_comment(tmp_path):
    with pytest.raises(InputError, match="f1:3: '#N/A' is a spreadsheet's error"):
        draft_of(tmp_path, STAR, BARE + "1,2,10\n#N/A,2,90\n")


def test_an_export_that_passed_through_floats_reads_the_same(tmp_path):
    flows = "SRC_AS,DST_AS,PEER_DST_AS,BYTES\n1.0,2.0,2.0,375000000000.0\n1.0,100.0,2.0,1500000000000.0\n"
    assert gbps(draft_of(tmp_path, STAR, flows, traffic={"interval": 300})) == {"me>a": (50, 40)}


def test_five_percent_gets_only_a_note(tmp_path):
    assert "outside the network ('100'): 5% of" in said(draft_of(tmp_path, STAR, BARE + "1,2,95\n1,100,5\n"))


def test_a_scenarios_matrix_still_takes_the_peer_for_a_destination_that_is_always_outside(tmp_path):
    assert mbps_of(loaded(tmp_path, "SRC_AS,DST_AS,PEER_DST_AS,Mbps\n64500,100,64501,9\n")) == {"AB": 9}


def test_one_as_can_stand_for_the_rest_of_the_internet(tmp_path):
    draft = draft_of(tmp_path, STAR, BARE + "1,2,10\n1,100,60\n101,2,30\n", traffic={"rest_of_internet": "3"})
    assert gbps(draft) == {"me>a": (40, 0), "me>b": (60, 0), "b>me": (30, 0)}


def test_a_scenarios_matrix_leaves_outside_flows_out_with_a_note(tmp_path):
    scenario = loaded(tmp_path, "SRC_AS,DST_AS,PEER_DST_AS,Mbps\n64500,64501,64501,1\n64500,100,64501,9\n")
    assert mbps_of(scenario) == {"AB": 1}
    assert re.search("90% of the traffic has no place.*`bpr import` can keep", said(scenario))


@pytest.mark.realtime
def test_the_commands_ask_take_the_answer_and_name_the_busiest_link(tmp_path):
    links = written(tmp_path, f"{HEADING},IXP,other traffic\nme,a,1,2,100G,,\nme,b,1,3,100G,X-IX,5%\n", "links.csv")
    files = links, written(tmp_path, BARE + "1,2,10\n1,100,60\n", "flows.csv"), "-o", tmp_path / "s.yaml"
    assert "--rest-of-internet" in bpr("import", *files, status=2).stderr
    assert "2 peering links, 1 exchange." in bpr("import", *files, "--rest-of-internet", "AS3").stdout
    summary = bpr("check", tmp_path / "s.yaml").stdout
    assert "It has 1 exchange, 'X-IX', with 2 ports." in summary
    assert "offered 65% of its speed. That is me → X-IX, where other traffic takes 5%." in summary


@pytest.mark.parametrize(("row", "asks"), [("2,2,50", False), ("ams,ams,50", False), ("1,1,50", True)])
def test_a_sheets_diagonal_is_asked_about_only_if_it_could_load_a_link(tmp_path, row, asks):
    links = "from,from AS,to,to AS,capacity\nams,1,mil,1,10M\nams,1,peer,2,100M\n"
    with pytest.raises(InputError, match="50% of the traffic has no place") if asks else nullcontext():
        assert "50% of the traffic" in said(draft_of(tmp_path, links, f"from,to,Mbps\n1,2,50\n{row}\n"))
