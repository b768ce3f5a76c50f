import bz2
import gzip

import pytest

from tests.support import document
from tests.support.files import said, workbook, written
from tests.support.traffic_files import FIVE_MINUTES, loaded, mbps_of
from topologies import scenario_from_dict

MBPS = {"unit": "Mbps"}
NFDUMP = "ts,te,td,sa,da,ipkt,ibyt,opkt,obyt,sas,das\n"
SAME_TRAFFIC = {
    "id": ("demand_id,source,target,demand_value\n1,A,B,5\n2,B,C,7\n", MBPS),
    "named demands": ("Demand,From,To,Traffic,Rate\nD1,A,B,video,5\nD2,B,C,web,7\n", MBPS),
    "numbered rows": ("#,from,to,rate\n1,A,B,5\n2,B,C,7\n", MBPS),
    "heading beats option": ("Source,Destination,Bandwidth (Gbps)\nA,B,0.005\nB,C,0.007\n", MBPS),
    "unit alone": ("src,dst,Mbps\nA,B,5\nB,C,7\n", {}),
    "unit joined": ("srcNode,dstNode,avgMbps\nA,B,5\nB,C,7\n", {}),
    "unit in words": ("from,to,traffic in kilobits per second\nA,B,5000\nB,C,7000\n", {}),
    "bytes a second": ("from,to,rate [kB/s]\nA,B,625\nB,C,875\n", {}),
    "bytes per sec": ("from,to,bytes_per_sec\nA,B,625000\nB,C,875000\n", {}),
    "an hour": ("from,to,GB/hour\nA,B,2.25\nB,C,3.15\n", {}),
    "binary": (f"from,to,rate (Mibit/s)\nA,B,{5e6 / 2**20}\nB,C,{7e6 / 2**20}\n", {}),
    "exponent": ("from;to;bps\nA;B;5E+06\nB;C;7,00E+06\n", {}),
    "unit column": ("src,dst,rate,unit\nA,B,5000,kbps\nB,C,0.007,Gbit/s\n", MBPS),
    "prefix in cell": ("src,dst,bps\nA,B,5.0 M\nB,C,7M\n", {}),
    "unit in title": ("Busy hour in Mbit/s\n\nfrom,to,rate\nA,B,5\nB,C,7\n", {}),
    "hash": ("# Saved on Monday\n# dst,src,rate\nB,A,5\nC,B,7\n", MBPS),
    "foreign heading": ("from,to,Verkehr\nA,B,5\nB,C,7\n", MBPS),
    "totals": ("from,to,Mbps\nA,B,5\nA Total,,5\nB,C,7\nGrand Total,,12\n", {}),
    "as numbers": ("SRC_AS,DST_AS,rate_bps\n64500,AS64501,5000000\n64501.0,1.10,7000000\n", {}),
    "square, corner unit": ("Gbps,A,B,C\nA,x,0.005,0\nB,0,x,0.007\nC,0,0,x\n", {}),
    "square, totals": ("Row Labels,A,B,C,Grand Total\nA,,5,,5\nB,,,7,7\nC,,,,\nGrand Total,,5,7,12\n", MBPS),
    "square, extra columns": ("No.,Mbps,A,B,C,Owner\n1,A,0,5,0,Ann\n2,B,0,0,7,\n3,C,0,0,0,Bo\n", {}),
    "row of units": ("Source,Destination,Traffic\n,,[kbit/s]\nA,B,5000\nB,C,7000\n", {}),
    "title as wide as the heading": ("Traffic,May,2024\nfrom,to,Mbps\nA,B,5\nB,C,7\n", {}),
    "every column summed": ("id,sas,das,Mbps\n1,64500,64501,5\n2,64501,65546,7\nTotal,129001,130047,12\n", {}),
    "square, turned": ("to \\ from,A,B,C\nA,0,0,0\nB,5,0,0\nC,0,7,0\n", MBPS),
    "square, arrows": ("Source → / Destination ↓,A,B\nB,5,0\nC,0,7\n", MBPS),
    "square, one arrow": ("to →,B,C\nA,5,0\nB,0,7\n", MBPS),
    "square, told": (",A,B\nB,5,0\nC,0,7\n", MBPS | {"rows": "to"}),
    "square, numbers": (",64500,64501,65546\n64500,0,5,0\n64501,0,0,7\n65546,0,0,0\n", MBPS),
    "chosen column": ("from,to,avg Mbps,peak Mbps\nA,B,1,5\nB,C,2,7\n", {"columns": {"rate": "Peak Mbps"}}),
    "repeats": ("from,to,Mbps\nA,B,2\nB,C,7\nA,B,3\n", {"add_repeats": True}),
    "remarks under known headings": ("from,to,Mbps,unit,duration\nA,B,5,Sales,long\nB,C,7,Lab,short\n", {}),
    "another source": ("source,from,to,Mbps\nSNMP,A,B,5\nguess,B,C,7\n", {}),
    "addresses too": ("src,dst,src_as,dst_as,Mbps\n192.0.2.1,192.0.2.2,A,B,5\n192.0.2.3,192.0.2.4,B,C,7\n", {}),
    "shares": ("from,to,rate (%)\nA,B,25\nB,C,35\n", {"total": "12Mbps"}),
    "title with from and to": ("from,2024-01-01,to,2024-02-01\n,A,B,C\nA,0,5,0\nB,0,0,7\nC,0,0,0\n", MBPS),
    "day of measurement": ("from,to,Mbps,date\nA,B,5,2024-01-01\nB,C,7,2024-02-03\n", {}),
    "time as a remark": ("time,from,to,Mbps\nevening,A,B,5\nevening,B,C,7\n", {}),
    "pmacct": (
        "SRC_AS,DST_AS,PROTOCOL,PACKETS,BYTES\n64500,64501,tcp,9,1e8\n64501,65546,tcp,9,262500000\n"
        "64500,64501,udp,9,87500000\n",
        FIVE_MINUTES,
    ),
    "pmacct, scaled": ("SRC_AS,DST_AS,PACKETS,BYTES\n64500,64501,1,50\n64501,65546,1,70\n", {"total": "12Mbps"}),
    "sampled": ("as_src,as_dst,bytes,sampling_rate\nA,B,187500,1000\nB,C,52500,1:5000\n", FIVE_MINUTES),
    "sampled, told": ("as_src,as_dst,bytes\nA,B,187500\nB,C,262500\n", FIVE_MINUTES | {"sampling": 1000}),
    "length column": ("from,to,MB,interval\nA,B,187.5,300\nB,C,262.5,300\n", {}),
    "nfdump": (
        "firstSeen,duration,srcAS,dstAS,packets,bytes,bps,bpp,flows\n"
        "2024-01-01 00:00:00.000,300.0,64500,64501,1,187.5 M,5000000,1500,4\n"
        "2024-01-01 00:00:00.000,00:05:00.000,64501,65546,1,262500000,7000000,1500,5\n",
        {"unit": "bps"},
    ),
    "nfdump, single flows": (
        NFDUMP + "2024-01-01 00:00:00,2024-01-01 00:01:40,100.000,192.0.2.1,192.0.2.2,1,187000000,0,0,64500,64501\n"
        "2024-01-01 00:00:07,2024-01-01 00:00:07,0.000,192.0.2.1,192.0.2.2,1,500000,0,0,64500,64501\n"
        "2024-01-01 00:01:00,2024-01-01 00:05:00,240.000,192.0.2.1,192.0.2.2,1,262500000,0,0,64501,65546\n"
        "Summary\nflows,bytes,packets,avg_bps,avg_pps,avg_bpp\n3,450000000,3,12000000,0,0\n",
        {},
    ),
    "gzip": (gzip.compress(b"from,to,Mbps\r\nA,B,5\r\nB,C,7\r\n"), {}),
    "bzip2": (bz2.compress("from;to;Mbps\nA;B;5\nB;C;7\n".encode("utf-16")), {}),
    "workbook": (
        workbook(
            Notes=[["Read me"]],
            Links=[["from", "to", "capacity"], ["A", "B", "10G"]],
            Busy=[["Busy hour"], [], [None, "from", "to", "Mbps"], [None, 64500, "B", 5.0], [None, "B", "C", 7]],
        ),
        {},
    ),
    "workbook, square": (
        workbook(
            Notes=[["Hello"]],
            S=[["Mbps", "A", "B", "C", "Sum"], ["A", None, 5, None, "=SUM(B2:D2)"], ["B", 0, 0, 7], ["C"]],
        ),
        {},
    ),
}


@pytest.mark.parametrize(("content", "entry"), SAME_TRAFFIC.values(), ids=SAME_TRAFFIC)
def test_one_matrix_in_many_forms(tmp_path, content, entry):
    assert mbps_of(loaded(tmp_path, content, **entry)) == {"AB": 5, "BC": 7}


def test_the_notes_say_what_was_taken_ignored_and_left_out(tmp_path):
    rows = "64500,64501,9,60\n0,64501,9,20\n64500,64500,9,15\n64500,15169,9,5\n"
    scenario = loaded(tmp_path, f"SRC_AS,DST_AS,PACKETS,MB\n{rows}", interval="1min")
    assert mbps_of(scenario) == {"AB": 8}
    for words in (
        "'SRC_AS' as the source",
        "'MB' as the traffic, in MB",
        "Ignored 1 column: 'PACKETS'",
        "did not know ('0'): 20% of",
        "to itself: 15% of",
        "outside the network ('15169'): 5% of",
        "those of 60 s",
        "8Mbps in all",
    ):
        assert words in said(scenario)


def test_an_as_named_total_is_no_total(tmp_path):
    traffic = [{"matrix": str(written(tmp_path, "Mbps,A,Total\nA,0,5\nTotal,7,0\n"))}]
    assert len(scenario_from_dict(document(["A-Total"], []) | {"traffic": traffic}).demands) == 2


def test_traffic_between_routers_goes_to_the_router_and_may_stay_within_an_as(tmp_path):
    data = document(["a1-b1", "a2-b2"], []) | {"ases": {"A": {"routers": ["a1", "a2"]}, "B": {"routers": ["b1", "b2"]}}}
    data["traffic"] = [{"matrix": str(written(tmp_path, "from,to,Mbps\na1,b1,8\na1,b2,16\na2,b1,8\na1,a2,8\n"))}]
    demands = scenario_from_dict(data).demands
    expected = [((0,), 1, 2, 1e6), ((0,), 1, 3, 2e6), ((1,), 1, 2, 1e6), ((0,), 0, 1, 1e6)]
    assert [(*demand.pair, demand.rate) for demand in demands] == expected
