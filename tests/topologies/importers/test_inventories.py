"""Links as inventories, neighbour tables and planning tools list them."""

import io
import re
import zipfile

import openpyxl
import pytest

from tests.support.advice import scenario_from
from tests.support.files import draft_of, links_in, said, workbook, written
from tests.topologies.importers.test_network_files import REPETITA, SNDLIB, gml
from topologies import InputError

LINE = [("A", "B", 10, 10), ("B", "C", 10, 10)]


@pytest.mark.parametrize(
    ("heading", "up", "down"),
    [
        ("Status", "Connected", "Planned"),
        ("status", "", "decommissioning"),
        ("Circuit Status", "Active", "Provisioning"),
        ("ifOperStatus", "up", "lowerLayerDown"),
        ("ifOperStatus", "1", "2"),
        ("Link state", "up/up", "up/down"),
        ("enabled", "TRUE", "FALSE"),
        ("active", "1", "0"),
    ],
)
def test_a_link_that_is_not_in_service_is_left_out(tmp_path, heading, up, down):
    links = f"from,to,speed,{heading}\nA,B,10G,{up}\nB,A,40G,{down}\nB,C,10G,{up}\nC,A,soon,{down}\n"
    draft = draft_of(tmp_path, links)
    assert links_in(draft) == LINE
    assert f"Left out 2 rows whose {heading!r} is {down!r}" in said(draft) and "Ignored" not in said(draft)
    everything = draft_of(tmp_path, links.replace("soon", "1G"), attributes={"status": "none"}, directed=False)
    assert len(links_in(everything)) == 4


def test_a_status_in_a_graph_at_one_end_unknown_or_on_every_link(tmp_path):
    assert links_in(draft_of(tmp_path, gml("0 1", "1 2", '0 2 LinkStatus "Under Construction"'))) == LINE
    rows = [f"{a},{a}{b},{b},{b}{a},{'down' if a + b == 'AC' else 'up'}\n" for a in "ABC" for b in "ABC" if a != b]
    assert links_in(draft_of(tmp_path, "device,port,remote device,remote port,status\n" + "".join(rows))) == LINE
    without_ports = (re.sub(r"\w\w,", "", row) for row in rows)
    assert links_in(draft_of(tmp_path, "from,to,status\n" + "".join(without_ports))) == LINE
    unknown = draft_of(tmp_path, "from,to,Status\nA,B,aktiv\nB,C,geplant\n")
    assert unknown.notes[0].startswith("Warning: Kept the links whose 'Status' is 'aktiv', 'geplant'")
    with pytest.raises(InputError, match="no link is in service"):
        draft_of(tmp_path, "from,to,Status\nA,B,Planned\n")


@pytest.mark.parametrize(
    "links",
    [
        "side_a_device,side_a_type,side_a_name,side_b_device,side_b_type,side_b_name\nA,x,e0,B,x,e1\nB,x,e2,C,x,e3\n",
        "ID,Termination A,Termination B,Device A,Device B,Site A,Site B\n1,e0,e1,A,B,S,T\n2,e2,e3,B,C,T,T\n",
        "Circuit ID,Termination A,Termination Z,Status\n1,A,B,Active\n2,B,C,Active\n3,C,—,Active\n",
        "Node,Node Interface,Peer Node,Peer Interface\nA,e1,B,e1\nB,e1,A,e1\nB,e2,C,e1\nC,e1,B,e2\nC,e2,,\n",
        "hostname,ifName,neighbor,neighbor port\nA,e1,B,e1\nB,e2,C,e1\nC,e2,N/A,N/A\n",
        "sysName,port,remote_hostname\nA,e1,B\nB,e2,C\n",
        "local_device_id,remote_hostname,remote_device_id\nA,b.example,B\nB,c.example,C\n",
        "from_node   to_node   capacity\nA           B         10G\nB           C         10G\n",
        "from to capacity\nA B 10G\nB C 10G\n",
        "A end  Z end  note  speed\n-----  -----  ----  -----\nA      B      a b   10G\nB      C            10G\n",
        "  from  to  Gbps\n0    A   B    10\n1    B   C    10\n",
        "| from | to | Gbps |\n|------|----|-----:|\n| A | B | 10 |\n| B | C | 10 |\n",
        '[{"from": "A", "to": "B", "speed": "10G"}, {"from": "B", "to": "C", "speed": "10G"}]',
    ],
    ids=range(13),
)
def test_each_tools_list(tmp_path, links):
    draft = draft_of(tmp_path, links)
    assert links_in(draft) == LINE and "Warning" not in said(draft)
    assert ("1 port with no peer" in said(draft)) == bool(re.search(",,|—|N/A", links))
    assert ("without a speed" in said(draft)) == ("10" not in links)


def test_a_port_with_no_device_is_a_gap_and_unknown_headings_can_be_named(tmp_path):
    with pytest.raises(InputError, match="f0:3: this row lacks one end"):
        draft_of(tmp_path, "device,port,peer,peer port\nA,e1,B,e1\n,e2,C,e1\n")
    with pytest.raises(InputError, match=r"'Von', 'Nach Ort', 'Tempo' is known.*from=Von --attribute to='Nach Ort'"):
        draft_of(tmp_path, "Von,Nach Ort,Tempo\nA,B,10G\n")
    with pytest.raises(InputError, match=r"no column 'capcity' for 'speed'\. Did you mean 'capacity'\?$"):
        draft_of(tmp_path, "from,to,capacity\nA,B,10G\n", attributes={"speed": "capcity"})


def test_interfaces_in_place_of_routers_get_a_warning(tmp_path):
    draft = draft_of(tmp_path, "Termination A,Termination B\net-0/0/0,Gi0/1\n")
    assert draft.notes[0] == "Warning: Took 'et-0/0/0', 'Gi0/1' as nodes, although they look like interfaces."


def test_a_name_with_and_without_its_domain_is_one_router(tmp_path):
    rows = "".join(f"{a},{a}{b},{b.lower()}.example.net,{b}{a}\n" for a, b in ("AB", "BA", "BC", "CB"))
    draft = draft_of(tmp_path, f"device,port,remote device,remote port\n{rows}", "from,to,Mbps\na.example.net,C,5\n")
    assert links_in(draft) == LINE and "Warning" not in said(draft)
    assert draft.data["traffic"] == [{"from": "A", "to": "C", "rate": "5Mbps"}]
    in_two_ases = "from,to,from AS,to AS\nr1,r2,1,1\nr2,r1.example.net,1,2\n"
    assert len(links_in(draft_of(tmp_path, in_two_ases))) == 2
    in_full = draft_of(tmp_path, "from,to\nr1.example.net,r2.example.net\n", "from,to,Mbps\nr1,r2,5\n")
    assert in_full.data["traffic"][0]["from"] == "r1.example.net"


@pytest.mark.parametrize(
    ("names", "warns"),
    [
        (("r1", "r1.ams.example.net", "r1.fra.example.net"), True),
        (("r1.example.net", "r1.example.org", "r2"), True),
        (("core", "core.backup", "r2"), True),
        (("r1.ams.example.net", "r1.fra.example.net", "r2"), False),
        (("r1.ams", "r1.fra", "r1.1"), False),
        (("St", "St. Louis", "St. Paul"), False),
    ],
)
def test_names_that_could_be_two_routers_stay_apart(tmp_path, names, warns):
    draft = draft_of(tmp_path, "from,to\n" + "".join(f"hub,{name}\n" for name in names))
    assert (len(draft.data["ases"]), "differ only by a domain" in draft.notes[0]) == (4, warns)


@pytest.mark.parametrize("top", ["4294967295", "4294967294", "4.29E+09", "2147483647", "1410065408"])
def test_a_speed_at_its_fields_top_is_not_a_speed(tmp_path, top):
    links = f"from,to,ifSpeed\nA,B,{top}\nB,C,1000000000\n"
    with pytest.raises(InputError, match=r"f0:2: 'ifSpeed' is .* too fast for a field of 32 bits.*--capacity"):
        draft_of(tmp_path, links)
    scenario, _ = scenario_from(written(tmp_path, links), "--capacity", "40Gbps")
    assert [8 * link.capacity[0] for link in scenario.network.links] == [40e9, 1e9] and scenario.invented
    both = f"from,to,ifSpeed,ifHighSpeed\nA,B,{top},10000\nB,C,{top},10000\n"
    assert links_in(draft_of(tmp_path, both)) == LINE


def test_netbox_counts_kilobits_and_another_commit_rate_is_asked_about(tmp_path):
    circuits = "Circuit ID,Side A,Side Z,Commit Rate\n1,A,B,10000000\n2,B,C,10 Gbps\n"
    assert links_in(draft_of(tmp_path, circuits)) == LINE
    assert links_in(draft_of(tmp_path, circuits, attributes={"speed": "Commit Rate"})) == LINE
    assert links_in(draft_of(tmp_path, "cid,from,to,commit_rate,port_speed\n1,A,B,5,1e7\n2,B,C,5,1e7\n")) == LINE
    with pytest.raises(InputError, match="'Commit Rate' is 10000000, with no unit"):
        draft_of(tmp_path, circuits.replace("Circuit ID", "ID"))


TABLES = """INTERFACES_TABLE
node_object_name\tremote_node_object_name\tname\tcost\tcapacity
A\tB\tab\t5\t10
B\tA\tba\t5\t10
B\tC\tbc\t5\t10
C\tB\tcb\t5\t10

NODES_TABLE
name\tlon\tlat
A\t4\t52

DEMANDS_TABLE
source\tdest\ttraffic\tname
A\tC\t3\td1

RSVP_LSP_TABLE
source\tdest\tname
A\tC\tlsp1
"""


@pytest.mark.parametrize("separator", ["\t", ",", ";", "    "])
def test_one_file_may_hold_the_links_the_nodes_and_the_demands(tmp_path, separator):
    draft = draft_of(tmp_path, TABLES.replace("\t", separator), speed_unit="Gbps", traffic={"unit": "Gbps"})
    assert (links_in(draft), draft.data["ases"]["A"]) == (LINE, {"at": [52, 4]})
    assert draft.data["traffic"] == [{"from": "A", "to": "C", "rate": "3Gbps"}]
    assert draft.notes[0] == "Warning: Ignored the table 'RSVP_LSP_TABLE'."
    with pytest.raises(InputError, match="f0#DEMANDS_TABLE:14: '3' has no unit"):
        draft_of(tmp_path, TABLES.replace("\t", separator), speed_unit="Gbps")


def test_the_first_of_several_tables_needs_no_title(tmp_path):
    assert (
        links_in(draft_of(tmp_path, "from,to\nA,B\nB,C\n\nNodes\nname,asn\nA,1\n\nTraffic\nfrom,to,bps\nA,C,1\n"))
        == LINE
    )


def merged(rows, *areas):
    book = openpyxl.load_workbook(io.BytesIO(workbook(S=rows)))
    for area in areas:
        book.active.merge_cells(area)
    book.save(data := io.BytesIO())
    return data.getvalue()


def edited(book, old, new):
    with zipfile.ZipFile(io.BytesIO(book)) as source, zipfile.ZipFile(data := io.BytesIO(), "w") as target:
        assert re.search(old, source.read("xl/worksheets/sheet1.xml"))
        for name in source.namelist():
            target.writestr(name, re.sub(old, new, source.read(name)))
    return data.getvalue()


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    rows = [["Our links"], ["from", "to", "capacity"], [None, None, "Gbps"], ["B", "A", 10], [None, "C"]]
    links = merged(rows, "A1:C1", "A2:A3", "B2:B3", "A4:A5", "C4:C5")
    traffic = merged([["from", "to", "Mbps"], ["A", "B", 1], [None, "C", 2]], "A2:A3")
    draft = draft_of(tmp_path, links, traffic)
    assert links_in(draft) == LINE and "without a speed" not in said(draft)
    assert [tuple(demand.values()) for demand in draft.data["traffic"]] == [("A", "B", "1Mbps"), ("A", "C", "2Mbps")]
    assert links_in(draft_of(tmp_path, edited(links, b"A1:C1", b"D9:XFD1048576"))) == LINE


def test_a_formula_that_gives_empty_text_is_an_empty_cell(tmp_path):
    book = workbook(S=[["from", "to", "Gbps"], ["A", "B", 10], ["B", "C", 10], ['=""'] * 3])
    with pytest.raises(InputError, match="no saved result"):
        draft_of(tmp_path, book)
    assert links_in(draft_of(tmp_path, edited(book, rb"><f>", b' t="str"><f>'))) == LINE


def test_sndlibs_demands_count_routing_units_and_its_nodes_may_end_in_empty_brackets(tmp_path):
    native = SNDLIB.replace(") 1 150", ") 4 150").replace("54.20 )", "54.20 ) ( )").replace("( 16.90 52.40 )", "( )")
    assert draft_of(tmp_path, native).data["traffic"][0]["rate"] == "600Mbps"
    demand = "<source>A</source><target>B</target><routingUnit>4</routingUnit><demandValue>2.5</demandValue>"
    as_xml = f"<network><demands><demand>{demand}</demand></demands></network>"
    assert draft_of(tmp_path, SNDLIB, as_xml).data["traffic"][0]["rate"] == "10Mbps"


def test_rocketfuels_delays_are_milliseconds(tmp_path):
    def delay(graph, **options):
        return draft_of(tmp_path, graph, **options).data["links"][0]["delay"]

    assert delay(REPETITA) == "0.05ms"
    assert delay(REPETITA.replace("e0", "Link_0")) == delay(REPETITA.replace("\n1 0 0", "\nOslo,+NO1 0 0")) == "50ms"
    assert delay(REPETITA.replace("e0", "Link_0"), delay_unit="us") == "0.05ms"
    assert delay(REPETITA.replace("e0", "Link_0").replace(" 50", " 5000")) == "5ms"


def test_a_containerlab_node_takes_its_kind_from_its_group(tmp_path):
    lab = """topology:
  defaults: {kind: linux}
  kinds: {linux: {labels: {asn: 1}}, srl: {labels: {asn: 2}}}
  groups: {spines: {kind: srl}, guests: {kind: srl, labels: {asn: 3}}}
  nodes: {A: {}, B: {group: spines}, C: {group: guests}, D: {group: spines, kind: linux}}
  links: [{endpoints: ["A:1", "B:1"]}, {endpoints: ["B:2", "C:1"]}, {endpoints: ["A:2", "D:1"]}]
"""
    ases = draft_of(tmp_path, lab).data["ases"]
    routers = {name: [router["name"] for router in as_["routers"]] for name, as_ in ases.items()}
    assert routers == {"AS1": ["A", "D"], "AS2": ["B"], "AS3": ["C"]}


def test_a_list_past_the_limit_is_refused_where_it_passes_it(tmp_path):
    with pytest.raises(InputError, match="f0:50002: it passes the limit of 50,000 rows"):
        draft_of(tmp_path, "from,to,speed\n" + "a,b,1G\n" * 50_001 + "never read")
    with pytest.raises(InputError, match="f0: it passes the limit of 50,000 rows or edges"):
        draft_of(tmp_path, gml(*["0 1"] * 50_001)[:-9])
