import json

import pytest

from tests.support import bpr
from tests.support.files import draft_of, links_in, said, workbook, written
from tests.topologies.importers.test_importers import LINKS, OWNERS, PLACES, RELATIONS, imported
from topologies import InputError, load_scenario, scenario_from_dict
from topologies.importers import Choices, Recipe, import_sources
from topologies.measured import TrafficOptions
from topologies.model.matrices import utilisation


def gml(*edges, nodes=("", "", ""), about=""):
    """From edges like "0 1 capacity 5", between nodes A, B, C and so on."""
    lines = [f'node [ id {index} label "{chr(65 + index)}" {more} ]' for index, more in enumerate(nodes)]
    lines += ["edge [ source {} target {} {} ]".format(*f"{edge} ".split(" ", 2)) for edge in edges]
    return "graph [ " + "\n".join([*lines, about]) + " ]\n"


def graphml(body, keys="", edges="undirected"):
    namespaces = 'xmlns="http://graphml.graphdrawing.org/xmlns" xmlns:y="http://www.yworks.com/xml/graphml"'
    return f'<graphml {namespaces}>{keys}<graph edgedefault="{edges}">{body}</graph></graphml>'


@pytest.mark.parametrize(
    ("attributes", "gbps"),
    [
        ("LinkSpeedRaw 9e+09", 9),
        ("LinkSpeedRaw 9E+09", 9),
        ("LinkSpeedRaw 2,5e9", 2.5),
        ('LinkSpeed "10" LinkSpeedUnits "Gbps"', 10),
        ('LinkSpeed 155 LinkSpeedUnits "M"', 0.155),
        ('LinkSpeed "1" LinkSpeedUnits "Gbit/s"', 1),
        ('LinkSpeedRaw 3e9 capacity 7 LinkLabel "OC-3"', 3),
        ('LinkLabel "OC-192"', 9.95328),
        ('LinkLabel "STM-16 (leased)"', 2.48832),
        ('LinkLabel "2x10Gb/s"', 20),
        ('LinkLabel "OC48/STM16"', 2.48832),
        ('LinkLabel "T3"', 0.044736),
        ('label "Dark fibre, 100GbE"', 100),
        ('label "e1"', None),
        ('LinkLabel "100-155 Mbit/s"', None),
        ('LinkLabel "<2.5 Gbps"', None),
        ('LinkLabel "10Gbps, 100Mbps"', None),
        ("capacity 2500000000.0", 2.5),
        ("capacity NAN", None),
        ("capacity +INF", None),
        ('Bandwidth "40G"', 40),
        ('speed "10GBASE-LR"', 10),
        ('speed "100 GE x 4"', 400),
        ('bw "1,000,000 kbps"', 1),
        ("capacity_mbps 400", 0.4),
        ("capacityGbps 4", 4),
        ("ifHighSpeed 25000", 25),
        ('capacity 3 unit "Gb/s"', 3),
    ],
)
def test_a_speed_as_people_write_it(tmp_path, attributes, gbps):
    draft = draft_of(tmp_path, gml(f"0 1 {attributes}", nodes=("", "")))
    assert ("without a speed" in said(draft)) == (gbps is None)
    if gbps:
        assert links_in(draft) == [("A", "B", gbps, gbps)]


def test_opposite_edges_are_one_link_with_a_speed_each_way(tmp_path):
    edges = ("1 0 capacity 2e9", "0 1 capacity 1e10", "1 2 capacity 1e9", "2 1", "2 0 capacity 4e9")
    text = gml(*edges, about="directed 1")
    assert links_in(draft_of(tmp_path, text)) == [("A", "B", 10, 2), ("A", "C", 4, 4), ("B", "C", 1, 1)]
    assert len(links_in(draft_of(tmp_path, text, directed=False))) == 5
    assert len(links_in(draft_of(tmp_path, gml(*edges, about="directed 0")))) == 5


def test_opposite_intra_as_edges_are_not_added_up(tmp_path):
    edges = [f"{ends} LinkSpeedRaw 1e9" for ends in ("0 1", "1 0", "1 2", "2 1")]
    text = gml(*edges, nodes=("asn 1", "asn 1", "asn 2"), about="directed 1")
    assert links_in(draft_of(tmp_path, text)) == [("A", "B", 1, 1), ("B", "C", 1, 1)]


@pytest.mark.parametrize(
    ("numbers", "ases"),
    [
        (("65000.1", "65000.10", "65000.2"), ["AS65000.1", "AS65000.10", "AS65000.2"]),
        (("1.10", '"AS65546"', "7"), ["AS1.10", "AS7"]),
        (("64500.0", "NAN", "64501.0"), ["AS64500", "B", "AS64501"]),
        (("0", "64500", "0"), ["A", "AS64500", "C"]),
        (("4294967295", '"unknown"', "4294967295"), ["A", "B", "C"]),
    ],
)
def test_as_numbers_may_be_dotted_or_unknown(tmp_path, numbers, ases):
    draft = draft_of(tmp_path, gml("0 1", "1 2", nodes=[f"asn {number}" for number in numbers]))
    assert list(draft.data["ases"]) == ases


@pytest.mark.parametrize(
    "text",
    [
        gml("0 1", "1 2").replace("[", '[ # the 19" rack\n', 1),
        'Creator "tool" Version 1 ' + gml("0 1", "1 2").replace("\n", " "),
        gml("0 1", "1 2").replace("label", "name"),
        gml("0 1", "1 2", nodes=("Latitude NAN Longitude NAN", "", "")),
        gml("0 1", "1 2", nodes=("gid 3", "gid 3", "", "isGroup 1")),
        graphml('<node id="A"/><node id="B"/><node id="C"/><edge source="A" target="B"/><edge source="C" target="B"/>'),
        json.dumps(
            {
                "nodes": [{"id": index, "name": name} for index, name in enumerate("ABC")],
                "links": [{"source": 0, "target": 1}, {"source": 1, "target": 2}],
            }
        ),
        "Node A;Node B\nA;B\nb;C\n",
    ],
    ids=range(8),
)
def test_names_are_those_that_the_author_gave(tmp_path, text):
    assert links_in(draft_of(tmp_path, text)) == [("A", "B", 10, 10), ("B", "C", 10, 10)]


def yed(group_label):
    def node(id_, label, inside=""):
        drawn = f'<data key="d"><y:ShapeNode><y:NodeLabel>{label}</y:NodeLabel></y:ShapeNode></data>'
        return f'<node id="{id_}">{drawn}{inside}</node>'

    members = node("n0::n0", "Paris") + node("n0::n1", "Lyon") + '<edge source="n0::n0" target="n0::n1"/>'
    label = '<data key="d"><y:PolyLineEdge><y:EdgeLabel>40G</y:EdgeLabel></y:PolyLineEdge></data>'
    body = node("n0", group_label, f"<graph>{members}</graph>") + node("n1", "Wien")
    body += f'<edge source="n0::n1" target="n1">{label}</edge>'
    return graphml(body, '<key id="d" yfiles.type="nodegraphics"/>', "directed")


def test_a_group_is_an_as_if_it_says_so_or_the_user_does(tmp_path):
    draft = draft_of(tmp_path, yed("France"))
    assert set(draft.data["ases"]) == {"Paris", "Lyon", "Wien"}
    assert ("Lyon", "Wien", 40, 40) in links_in(draft)
    assert set(draft_of(tmp_path, yed("France"), attributes={"as": "group"}).data["ases"]) == {"France", "Wien"}
    assert set(draft_of(tmp_path, yed("AS64500 Example")).data["ases"]) == {"AS64500", "Wien"}


def test_a_shared_link_becomes_a_junction_and_a_default_holds_for_all(tmp_path):
    nodes = "".join(f'<node id="{name}"/>' for name in "abc")
    shared = "<hyperedge>" + nodes.replace("node id", "endpoint node") + "</hyperedge>"
    key = '<key id="s" attr.name="LinkSpeedRaw"><default>1e8</default></key>'
    draft = draft_of(tmp_path, graphml(f'{nodes}{shared}<edge source="a" target="b"/>', key))
    assert links_in(draft) == [("a", "b", 0.1, 0.1), *((name, "junction", 0.1, 0.1) for name in "abc")]


@pytest.mark.parametrize(
    ("attribute", "options"),
    [('delay "20ms"', {}), ("latency_us 20000", {}), ("Latency 0.02", {"delay_unit": "s"}), ("rtt_ms 40", {})],
)
def test_a_given_delay_beats_the_distance(tmp_path, attribute, options):
    draft = draft_of(tmp_path, gml(f"0 1 {attribute}", nodes=("lat 48 lon 2", "lat 47 lng 8")), **options)
    network = scenario_from_dict(draft.data).network
    assert (network.links[0].delay, network.routers[1].place) == (0.02, (47, 8))


TWO_LINKS = [("A", "B", 10, 10), ("B", "C", 2.5, 2.5)]


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("source,target,capacity\nA,B,10Gbps\nB,C,2.5Gbps\n", {}),
        (
            "Our links\n\nID;A-End;Z-End;Speed [Gbit/s];Cost\n1;A;B;10;5\n2;B;C;2,5;5\nTotal;;;12,5;\n".encode(
                "utf-16"
            ),
            {},
        ),
        ("src,dst,Capacity (kbps)\nA,B,1e7\nB,A,1e7\nC,B,2500000\nB,C,2500000\n", {}),
        ("local device,local port,remote device,remote port,bandwidth\nA,et-0,B,et-1,10G\nB,et-2,C,et-0,2500M\n", {}),
        ("# router1\trouter2\tGbps\nA\tB\t10\nB\tC\t2.5\n", {}),
        ("A,B,10G\nB,C,2.5G\n", {}),
        ("from,to,capacity\nA,B,10\nB,C,2.5\n", {"speed_unit": "Gbps"}),
        ("x,y,weight\nA,B,1e10\nB,C,2.5e9\n", {"attributes": {"from": "x", "to": "y", "speed": "weight"}}),
        ("from,to,capacity\nA,B,10G\nB,A,10G\nB,C,2.5G\n", {"directed": True}),
        (workbook(Flows=[["from", "to", "rate"]], Links=[["from", "to", "Gbps"], ["A", "B", 10], ["B", "C", 2.5]]), {}),
    ],
    ids=range(10),
)
def test_a_list_of_links(tmp_path, content, options):
    assert links_in(draft_of(tmp_path, content, **options)) == TWO_LINKS


def test_spellings_of_a_name_are_merged_or_pointed_out(tmp_path):
    draft = draft_of(tmp_path, "from,to\nZürich,Wien\nZU\u0308RICH,Bern\nZurich,Bern\n")
    assert set(draft.data["ases"]) == {"Zürich", "Zurich", "Wien", "Bern"}
    assert "look alike: 'Zürich', 'Zurich'" in said(draft)


def test_a_list_can_put_routers_in_ases_and_traffic_can_name_those_by_number(tmp_path):
    links = "from,from AS,to,to AS,speed\na1,64500,a2,AS64500,1G\na2,64500,b,64501,1G\nx,7,y,8,1G\nb,64501,c,9,1G\n"
    draft = draft_of(tmp_path, links, "from,to,Mbps\n64500,64501,6\nA1,b,3\nx,b,1\n", traffic={"leave_out": True})
    assert draft.data["traffic"] == [
        {"from": "AS64500", "to": "AS64501", "rate": "6Mbps"},
        {"from": "a1", "to": "AS64501", "rate": "3Mbps"},
    ]
    assert "with a node that was left out ('x'): 10% of" in said(draft)


def test_an_exports_as_numbers_are_not_taken_for_the_ids_of_nodes(tmp_path):
    network = gml("0 1", "1 2", nodes=("asn 2", "asn 1", "asn 7"))
    draft = draft_of(tmp_path, network, "src_as,dst_as,Mbps\n2,7,5\n0,7,5\n", traffic={"leave_out": True})
    assert draft.data["traffic"] == [{"from": "AS2", "to": "AS7", "rate": "5Mbps"}]


CONTAINERLAB = """
name: lab
topology:
  kinds: {linux: {labels: {asn: 64500}}}
  nodes:
    A: {kind: linux}
    B: {kind: linux}
    C:
  links:
    - endpoints: ["A:eth1", B:eth1]
      vars: {bandwidth: 10G}
    - type: veth
      endpoints: [{node: B, interface: eth2}, {node: C, interface: e1-1}]
      labels: {speed: 2.5Gbps}
    - endpoints: [C:eth9, "host:c-eth9"]
    - {type: macvlan, endpoint: {node: C, interface: eth8}, host-interface: eth0}
"""


def test_a_containerlab_topology(tmp_path):
    draft = draft_of(tmp_path, CONTAINERLAB)
    assert (list(draft.data["ases"]), links_in(draft)) == (["AS64500", "C"], TWO_LINKS)
    assert "Left out 2 links to the host" in said(draft)


SNDLIB = """?SNDlib native format; type: network; version: 1.0
# NODE SECTION ( <node_id> )
NODES (
  A ( 18.60 54.20 )
  B ( 21.00 52.20 )
  C ( 16.90 52.40 )
)
LINKS (
  L1 ( A B ) 0.00 0.00 0.00 156.00 ( 155.00 156.00 622.00 468.00 )
  L2 ( B C ) 0.00 0.00 0.00 156.00 ( )
)
DEMANDS (
  D1 ( A C ) 1 150.00 UNLIMITED
)
ADMISSIBLE_PATHS (
  D1 ( P_0 ( L1 L2 )
  )
)
"""
REPETITA = (
    "NODES 2\nlabel x y\n1 0 0\n0 0 0\n\nEDGES 2\nlabel src dest weight bw delay\ne0 0 1 1 2000 50\ne1 1 0 1 1000 50\n"
)


def test_sndlibs_pairs_run_both_ways_over_links_sized_for_them(tmp_path):
    draft = draft_of(tmp_path, SNDLIB)
    assert [tuple(demand.values()) for demand in draft.data["traffic"]] == [
        ("A", "C", "150Mbps"),
        ("C", "A", "150Mbps"),
    ]
    assert links_in(draft) == [("A", "B", 0.1, 0.1), ("B", "C", 0.1, 0.1)]
    assert len(draft_of(tmp_path, SNDLIB, traffic={"one_way": True}).data["traffic"]) == 1


def test_sndlibs_measured_matrices_form_a_series(tmp_path):
    def matrix(time, kbps):
        demand = "<demand><source>{}</source><target>{}</target><demandValue>{}</demandValue></demand>"
        demands = demand.format("A", "B", kbps) + demand.format("B", "A", 1000)
        return f"<network><meta><time>{time}</time><unit>KBITPERSEC</unit></meta><demands>{demands}</demands></network>"

    draft = draft_of(tmp_path, SNDLIB, matrix("20040301-0015", 2000), matrix("20040301-0000", 5000))
    assert "2 matrices over 30 min, between 2 pairs. In all: 6Mbps at first, least 3Mbps" in said(draft)


def test_repetitas_demands_name_nodes_by_position_not_by_label(tmp_path):
    draft = draft_of(tmp_path, REPETITA, "DEMANDS 2\nlabel src dest bw\nd0 0 1 300\nd1 0 1 200\n")
    assert draft.data["links"] == [
        {"between": ["1", "0"], "capacity": ["2Mbps", "1Mbps"], "delay": "0.05ms", "metric": 1}
    ]
    assert draft.data["traffic"] == [{"from": "1", "to": "0", "rate": "500kbps"}]
    with pytest.raises(InputError, match="--unit: REPETITA's demands are rates"):
        draft_of(tmp_path, REPETITA, "DEMANDS 1\nlabel src dest bw\nd0 0 1 300\n", traffic={"unit": "bytes"})


@pytest.mark.parametrize(
    ("contents", "problem"),
    [
        ([gml("0 1 capacity 10")], "edge 0-1: 'capacity' is 10, with no unit. Add --speed-unit"),
        ([gml("0 1 bandwidth 10000000")], "with no unit"),
        (["from,to,speed\nA,B,10G\nB,C,100\n"], "f0:3: 'speed' is 100, with no unit"),
        ([gml("0 1 delay 5")], "with no unit. Add --delay-unit"),
        ([gml("0 1 capacity 1e9 speed 2e9")], "'capacity', 'speed'. Add --attribute speed=capacity for the first"),
        (["from,to,speed,Speed\nA,B,10G,1G\n"], "f0:1: 2 columns are headed 'speed'"),
        (["from,to,speed\nA,B,fast\n"], "f0:2: 'fast' is not a speed"),
        (["from;to;Gbps\nA;B;2.500\n"], "f0:2: .*ambiguous"),
        (["from,to,Gbps\nA,B,2,5\n"], "f0:2: .*decimal commas"),
        (["from,to,Gbps\nA,B,2\nB"], "f0:3: .*cut short"),
        (["from,to,Gbps\nA,B,1\nB,A,1\nB,C,1\n"], "f0:2: .*--directed.*--undirected"),
        (["from,to,Gbps\nA,,1\n"], "f0:2: .*lacks one end"),
        (["from,to,from_as\nA,B,1\nA,C,2\n"], "f0:3: 'A' is in AS '2' here"),
        (["time,from,to,Mbps\n00:00,A,B,1\n", "from,to\nA,B\n"], "f0:1: this looks like traffic"),
        (["from,to\nA,B\n", gml("0 1")], "f1: this is a network, not traffic"),
        (["from,to\nA,B\n", "from,to,bps\nA,B,0\n"], "every rate is zero"),
        (["from,to\nA,B\n", "from,to,bps\nA,B,1\n", "from,to,bps\nB,A,1\n"], "only if each has times"),
        (["from,to\nA,B\n", "from,to,rate\nA,B,1\n"], "f1:2: '1' has no unit. Add --unit Mbps"),
        (["<svg/>"], "not GraphML, GEXF or SNDlib"),
        (["<gexf/>"], "cannot read this GEXF"),
        (["A,B\nB,C\n"], "under headings such as"),
        ([gml("0 1 delays 5")], "with no unit"),
        (['{"nodes": 1}'], "not node-link JSON"),
        ([SNDLIB[: SNDLIB.index(")\nADMISSIBLE")]], "DEMANDS section is not closed"),
        ([SNDLIB.replace("( B C )", "( B Q )")], "f0:10: .*'Q', which is not listed"),
        ([SNDLIB.replace("150.00", "lots")], "f0:13: .*not of the form"),
        ([REPETITA.rpartition("e1")[0]], "f0:6: 2 EDGES are declared, and 1 follow"),
        ([REPETITA.replace("e1 1 0", "e1 1 2")], "f0:9: .*from 0 to 1"),
        ([REPETITA, "DEMANDS 1\nlabel src dest bw\nd0 0 5 300\n"], "f1:3: unknown router or AS 'node id 5'"),
        ([CONTAINERLAB.replace("B:eth1", "Q:eth1")], "f0:10: .*'Q', which is not listed"),
    ],
    ids=range(30),
)
def test_an_unclear_file_names_the_cause_and_the_remedy(tmp_path, contents, problem):
    with pytest.raises(InputError, match=problem):
        draft_of(tmp_path, *contents)


def test_one_very_slow_link_does_not_set_the_default_load(tmp_path):
    edges = ("0 1 LinkSpeedRaw 128000", "1 2 LinkSpeedRaw 1e10")
    draft = draft_of(tmp_path, gml(*edges, nodes=("asn 1", "asn 1", "asn 2")))
    scenario = scenario_from_dict(draft.data)
    load = utilisation(scenario.demands, scenario.network, scenario.routes)
    assert load[: scenario.network.peering_arcs].max() == pytest.approx(1.5, rel=1e-3)
    assert "leaves aside links of 128kbps" in said(draft)
    assert f"loads DVR's busiest link to {draft.data['traffic'][0]['load']:,.0%}" in said(draft)
    assert draft.data["traffic"][0]["load"] == pytest.approx(load.max()) and "150%" not in said(draft)


def test_topohubs_demands_get_their_direction_and_unit():
    assert len(import_sources(["topohub:sndlib/polska"], Recipe()).data["traffic"]) == 132
    assert "14,311 pairs, 12.3233Gbps in all" in said(import_sources(["topohub:sndlib/brain"], Recipe()))
    in_kbps = Choices(traffic=TrafficOptions(unit="kbps"))
    assert "19.886Mbps in all" in said(import_sources(["topohub:sndlib/polska"], Recipe(), choices=in_kbps))


def test_caidas_older_files_have_siblings_and_no_continents(tmp_path):
    assert "1 link between siblings" in said(imported(tmp_path, RELATIONS + "10|13|2\n"))
    without = PLACES.replace(b"NA\tDE", b"***\tus").replace(b"EU\t", b"***\t")
    assert (
        imported(tmp_path, without, LINKS, RELATIONS, OWNERS).data
        == imported(tmp_path, PLACES, LINKS, RELATIONS, OWNERS).data
    )


@pytest.mark.realtime
def test_the_command_writes_a_series_beside_the_scenario_and_loses_nothing(tmp_path):
    links = written(tmp_path, "from,to,Mbps\n=A,B,10\n", "links.csv")
    rows = "00:00,=A,B,0\n00:05,=A,B,5\n00:10,B,=A,7\n"
    day = written(tmp_path, f"time,from,to,rate\n{rows}", "day.csv")
    command = ("import", links, day, "-o", tmp_path / "out" / "s.yaml", "--unit")
    assert "3 matrices over 15 min" in bpr(*command, "Mbps").stdout
    series = tmp_path / "out" / "s.traffic.csv"
    assert ",'=A," in series.read_text()
    scenario = load_scenario(tmp_path / "out" / "s.yaml")
    assert [(demand.start, demand.stop, 8 * demand.rate) for demand in scenario.demands] == [
        (20, 40, 5e6),
        (40, 60, 7e6),
    ]
    assert scenario.duration == 60

    (tmp_path / "out" / "s.yaml").unlink()
    before = series.read_bytes()
    assert "s.traffic.csv: the file exists" in bpr(*command, "Gbps", status=2).stderr
    assert [path.read_bytes() for path in (tmp_path / "out").iterdir()] == [before]
    bpr(*command, "Gbps", "--force")
    assert series.read_bytes() != before
