import bz2
import datetime
import gzip
import io
import json
import math
import zipfile

import pytest

from testbed import simulate
from tests.files import said, workbook, written
from tests.support import bpr, document, saved
from topologies import InputError, load_scenario, scenario_from_dict
from topologies.measured import intervals
from topologies.tables import csv_file

ASES = {"A": {"asn": 64500}, "B": {"asn": 64501}, "C": {"asn": 65546}}


def loaded(folder, content, top=None, **entry):
    traffic = [{"matrix": str(written(folder, content, "m.csv"))} | entry]
    return scenario_from_dict(document(["A-B", "B-C"], [], ases=ASES) | {"traffic": traffic} | (top or {}))


def mbps_of(scenario):
    """By pair, and in a series by pair, start and stop."""
    rates = {}
    for demand in scenario.demands:
        pair = "ABC"[demand.source] + "ABC"[demand.to]
        key = pair if demand.stop == math.inf else f"{pair} {demand.start:g}-{demand.stop:g}"
        assert key not in rates
        rates[key] = demand.rate * 8e-6
    return pytest.approx(rates)


MBPS = {"unit": "Mbps"}
FIVE_MINUTES = {"interval": "5min"}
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


def test_traffic_between_routers_goes_to_the_destinations_as(tmp_path):
    data = document(["a1-b1", "a2-b2"], []) | {"ases": {"A": {"routers": ["a1", "a2"]}, "B": {"routers": ["b1", "b2"]}}}
    data["traffic"] = [{"matrix": str(written(tmp_path, "from,to,Mbps\na1,b1,8\na1,b2,16\na2,b1,8\na1,a2,8\n"))}]
    demands = scenario_from_dict(data).demands
    assert [(demand.routers, demand.to, demand.rate) for demand in demands] == [((0,), 1, 3e6), ((1,), 1, 1e6)]


SERIES = {"AB 0-300": 5, "BC 0-300": 7, "AB 300-600": 1, "AB 600-900": 2, "BC 600-900": 3}


def series(first, second, third, heading="time"):
    rows = [(first, "A,B,5"), (first, "B,C,7"), (third, "A,B,2"), (second, "A,B,1"), (third, "B,C,3")]
    return f"{heading},from,to,Mbps\n" + "".join(f"{time},{rest}\n" for time, rest in rows)


@pytest.mark.parametrize(
    "times",
    [
        ("00:00", "00:05", "0:10"),
        ("23:55:00", "00:00:00", "00:05:00"),
        ("11:55 AM", "12:00 PM", "12:05 pm"),
        ("2024-01-31 23:55", "2024-02-01T00:00:00", "2024-02-01 00:05:00.000"),
        ("2024-03-31T01:55:00+01:00", "2024-03-31T03:00:00+02:00", "2024-03-31T01:05:00Z"),
        ("31/01/2024 23:55", "01/02/2024 00:00", "01/02/2024 00:05"),
        ("1/31/24 11:55 PM", "2/1/24 12:00 AM", "2/1/24 12:05 AM"),
        ("01/02/2024 10:00", "01/02/2024 10:05", "01/02/2024 10:10"),
        ("01.02.2024 23:55", "02.02.2024 00:00", "02.02.2024 00:05"),
        ("2024/1/31 23:55", "2024/2/1 0:00", "2024/2/1 0:05"),
        ("31-Jan-2024 23:55", "1 February 2024 00:00", '"Feb 1, 2024, 00:05"'),
        ("Wed Jan 31 23:55:00 UTC 2024", "Thu Feb 1 00:00:00 UTC 2024", "Thu Feb 1 00:05:00 UTC 2024"),
        ("202401312355", "20240201-0000", "20240201000500"),
        ("1704067200", "1704067500", "1704067800"),
        ("1704067200000", "1704067500000", "1704067800000"),
        ("0", "300", "600"),
        ("1704067200", "1704067500", "1704067800", "minute"),
        ("0s", "5min", "600 s"),
        ("0", "5", "10", "Time (min)"),
        ("45292", "45292.003472222", "45292.006944444", "time (days)"),
        ("2024-01-31,23:55", "2024-02-01,00:00", "2024-02-01,00:05", "Date,Time"),
    ],
    ids=lambda times: times[0],
)
def test_a_series_in_any_spelling_of_time(tmp_path, times):
    scenario = loaded(tmp_path, series(*times))
    assert mbps_of(scenario) == SERIES
    assert scenario.duration == 900


def pmacct(*rows):
    """From rows of a minute, a pair and Mbit/s over five minutes."""
    lines = [
        f"{ASES[a]['asn']},{ASES[b]['asn']},2024-01-01 00:{minute:02}:00,2024-01-01 01:00:01,1,{mbps * 37_500_000}\n"
        for minute, (a, b), mbps in rows
    ]
    return "SRC_AS,DST_AS,STAMP_INSERTED,STAMP_UPDATED,PACKETS,BYTES\n" + "".join(lines)


TIMED = {
    "intervals": (
        pmacct((0, "AB", 2), (0, "BC", 7), (0, "AB", 3), (5, "AB", 1), (10, "AB", 2), (10, "BC", 3)),
        {},
        SERIES,
    ),
    "the end of a flow": (
        "sas,das,timestamp_end,stamp_inserted,bytes\nA,B,00:00:20,00:00,187500000\nA,B,00:05:10,00:05,37500000\n",
        {},
        {"AB 0-300": 5, "AB 300-600": 1},
    ),
    "offsets that look like dates": (
        "time (s),from,to,Mbps\n20240101,A,B,5\n20240102,A,B,1\n",
        {},
        {"AB 0-1": 5, "AB 1-2": 1},
    ),
    "an interval with nothing usable": (
        pmacct((0, "AB", 5), (5, "AA", 1), (10, "AB", 2)),
        {},
        {"AB 0-300": 5, "AB 600-900": 2},
    ),
    "joined files": (pmacct((0, "AB", 5)) + pmacct((5, "AB", 1)), {}, {"AB 0-300": 5, "AB 300-600": 1}),
    "a missing interval": (
        pmacct((0, "AB", 5), (5, "AB", 1), (15, "AB", 2)),
        {},
        {"AB 0-300": 5, "AB 300-600": 1, "AB 900-1200": 2},
    ),
    "averaged": (
        pmacct((0, "AB", 5), (5, "AB", 1), (10, "AB", 2), (15, "BC", 4)),
        {"interval": "10min"},
        {"AB 0-600": 3, "AB 600-1200": 1, "BC 600-1200": 2},
    ),
    "rates hold": (
        "time,from,to,Mbps\n00:00,A,B,5\n00:05,A,B,1\n00:20,A,B,2\n",
        {},
        {"AB 0-300": 5, "AB 300-1200": 1, "AB 1200-1500": 2},
    ),
    "counted intervals": (series(1, 2, 3, "interval"), FIVE_MINUTES, SERIES),
    "day first": (
        "time,from,to,Mbps\n01/02/2024,A,B,5\n02/02/2024,A,B,1\n",
        {"dates": "day-first", "speedup": 8640},
        {"AB 0-10": 5, "AB 10-20": 1},
    ),
    "last second included": (
        "start,end,src_as,dst_as,bytes\n00:00:00,00:04:59,A,B,187500000\n00:05:00,00:10:00,A,B,37500000\n",
        {},
        {"AB 0-300": 5, "AB 300-600": 1},
    ),
    "a flow across intervals": (
        "ts,td,sas,das,ibyt\n2024-01-01 00:00:00,0,A,B,37500000\n2024-01-01 00:02:30,450,B,C,337500000\n",
        {},
        {"AB 0-300": 1, "BC 0-300": 3, "BC 300-600": 6},
    ),
    "flows with no length": (
        "time,src_as,dst_as,bytes\n00:00:00.1,A,B,3e6\n00:00:00.4,A,B,4.5e6\n00:00:00.9,B,C,7.5e6\n00:01:10,A,B,15e6\n",
        {"interval": "1min"},
        {"AB 0-60": 1, "BC 0-60": 1, "AB 60-120": 2},
    ),
    "polled one after another": (
        "time,from,to,Mbps\n00:00:00,A,B,4\n00:00:02,B,C,7\n00:00:31,A,B,6\n00:01:01,A,B,1\n00:01:03,B,C,2\n",
        {"interval": "1min"},
        {"AB 0-60": 5, "BC 0-60": 7, "AB 60-120": 1, "BC 60-120": 2},
    ),
    "sped up, late and cut short": (
        series("00:00", "00:05", "00:10"),
        {"speedup": 30, "start": "5s", "stop": "20s"},
        {"AB 5-15": 5, "BC 5-15": 7, "AB 15-20": 1},
    ),
    "scaled at its peak": (series("00:00", "00:05", "00:10"), {"load": 1.4}, {key: 2 * SERIES[key] for key in SERIES}),
    "largest": (series("00:00", "00:05", "00:10"), {"largest": 1}, {"BC 0-300": 7, "BC 600-900": 3}),
}


@pytest.mark.parametrize(("content", "entry", "expected"), TIMED.values(), ids=TIMED)
def test_traffic_over_time(tmp_path, content, entry, expected):
    assert mbps_of(loaded(tmp_path, content, **entry)) == expected


def test_a_series_too_large_for_a_scenario_is_averaged(tmp_path, monkeypatch):
    monkeypatch.setattr(intervals, "MAX_DEMANDS", 2)
    scenario = loaded(tmp_path, pmacct((0, "AB", 5), (5, "AB", 1), (10, "AB", 2), (15, "AB", 6)))
    assert mbps_of(scenario) == {"AB 0-600": 3, "AB 600-1200": 4}
    assert "Averaged each 2 intervals" in said(scenario)


def test_a_series_plays_in_the_simulator(tmp_path):
    scenario = loaded(tmp_path, series("00:00", "00:05", "00:10"), {"warmup": "10s"}, speedup=30)
    (run,) = simulate(scenario, ["dvr"])["runs"]
    assert (run["offered_mbps"], run["delivered_mbps"]) == pytest.approx((3, 3))
    assert "Its 15 min play 30 times as fast" in said(scenario)
    short = loaded(tmp_path, series("00:00", "00:05", "00:10"), {"duration": "9s"})
    assert "plays 1.0% of the series" in " ".join(simulate(short, ["dvr"])["notes"])


def test_check_gives_a_series_totals_and_the_notes(tmp_path):
    written(tmp_path, series("00:00", "00:05", "00:10") + "00:00,A,A,2\n", "m.csv")
    path = saved(tmp_path, document(["A-B", "B-C"], []) | {"traffic": [{"matrix": "m.csv"}]})
    done = bpr("check", path, "--json")
    rates = {key: value for key, value in json.loads(done.stdout).items() if key.endswith("mbps")}
    assert rates == {"offered_mbps": 6, "least_offered_mbps": 1, "most_offered_mbps": 12}
    assert "m.csv: Left out 1 row from an AS to itself: 10% of the traffic." in done.stderr


REFUSED = {
    "two rates": ("from,to,avg Mbps,peak Mbps\nA,B,1,5\n", r"m.csv:1: .*'avg Mbps', 'peak Mbps'.*columns: \{rate"),
    "no rate": ("from,to,capacity\nA,B,10G\n", "m.csv:1: none of the columns"),
    "packets": ("from,to,rate (pps)\nA,B,10\n", "m.csv:1: none of the columns"),
    "packets by row": ("from,to,rate,unit\nA,B,10,pps\n", "m.csv:2: 'pps' is not a unit"),
    "ends reversed, rate unknown": ("to,from,Verkehr\nA,B,10\n", "m.csv:1: none of the columns"),
    "bits or bytes": ("from,to,traffic (Gb)\nA,B,1\n", "m.csv:1: 'Gb' could mean bits or bytes"),
    "multiples": ("from,to,rate (1000 Mbps)\nA,B,1\n", "m.csv:1: .*multiples"),
    "a month": ("from,to,volume (GB/month)\nA,B,1\n", "m.csv:1: 'GB/month' is not a unit"),
    "rates and volumes": ("from,to,rate\nA,B,1Mbps\nB,C,2GB\n", "m.csv:3: this is in GB"),
    "no duration": ("SRC_AS,DST_AS,BYTES\nA,B,1\n", "over how long. Add 'interval: 5min'"),
    "times under another name": ("Zeit,sas,das,bps\n10:00,A,B,1\n10:05,A,B,1\n", r"'Zeit' holds times.*\{time: Zeit"),
    "one stamp": (pmacct((0, "AB", 1)), "over how long"),
    "cut short": ("SRC_AS,DST_AS,BYTES,FLOWS\nA,B,100,1\nB,C,1", "m.csv:3: .*cut short"),
    "all unknown": ("SRC_AS,DST_AS,bps\n1,2,5\n", "no row can be used.*outside the network"),
    "a slip in an export": ("SRC_AS,DST_AS,bps\nA,B,5\nA,Bee,5\n", "m.csv:3: unknown AS 'Bee'"),
    "a number in a sheet": ("from,to,bps\nA,B,5\nA,7,5\n", "m.csv:3: unknown AS '7'"),
    "a bad first row": ("A,B,lots\nB,C,7Mbps\nA,C,1Mbps\n", "m.csv:1: 'lots' is not a rate"),
    "no rows": ("from,to,bps\n", "no rows of traffic"),
    "bare square": ("0,1,2\n3,0,4\n5,6,0\n", "m.csv:1: this is a square without names"),
    "larger bare square": ("1,1,2,2\n3,1,4,2\n5,6,1,2\n1,1,1,1\n", "square without names"),
    "repeat in a series": (series("00:00", "00:05", "00:05"), "m.csv:5: .*also on line 4.*add_repeats"),
    "day or month": (series("01/02/2024", "02/02/2024", "03/02/2024"), "day or the month first.*dates: day-first"),
    "no such date": (series("2024-02-28", "2024-02-30", "2024-02-29"), "m.csv:5: .*not a date"),
    "two forms of time": (series("00:00", "300", "00:10"), "m.csv:5: .*one form"),
    "seconds or intervals": (series(0, 1, 2), "may count seconds, or intervals"),
    "spreadsheet days": (series(45292, 45292.25, 45292.5), "spreadsheet's days"),
    "scattered": ("time,sas,das,bytes\n00:00:00.1,A,B,1\n00:00:00.4,A,B,1\n", "times of their own.*interval"),
    "backwards": ("start,end,from,to,Mbps\n20s,10s,A,B,1\n", "line 2 ends before it starts"),
    "1970": ("ts,td,sas,das,ibyt\n1970-01-01 00:00:00,0,A,B,1\n2024-01-01 00:00:00,1,A,B,1\n", "lines 2 and 3"),
    "too long": (series("2024-01-01", "2024-02-01", "2024-03-01"), "longer than a run can.*speedup"),
    "thousands astray": ("from;to;bps\nA;B;1.2.3\n", "m.csv:2: .*not a number"),
    "negative": ("from,to,bps\nA,B,-5\n", "m.csv:2: .*out of range"),
    "not a number": ("from,to,bps\nA,B,nan\n", "m.csv:2: 'nan' is not a rate"),
    "formula": (workbook(S=[["Mbps", "A", "B"], ["A", 0, "=1+1"], ["B", 1, 0]]), "m.csv#S:2: .*no saved result"),
    "two sheets": (
        workbook(May=[["from", "to", "Mbps"], ["A", "B", 1]], June=[["from", "to", "Mbps"], ["A", "B", 2]]),
        "'May', 'June' could each hold the traffic.*m.csv#May",
    ),
    "broken workbook": (workbook(S=[["from"]])[:-100], "no whole XLSX workbook"),
    "broken gzip": (gzip.compress(b"from,to,bps\n" + b"A,B,5\n" * 9000)[:-12], "cut short"),
    "legacy encoding": (gzip.compress("from,to,bps\nZürich,B,5\n".encode("latin-1")), "Save it as UTF-8"),
}


@pytest.mark.parametrize(("content", "problem"), REFUSED.values(), ids=REFUSED)
def test_an_unclear_file_names_the_cause_and_the_remedy(tmp_path, content, problem):
    with pytest.raises(InputError, match=problem):
        loaded(tmp_path, content)


def test_a_sheet_can_be_named(tmp_path):
    path = written(tmp_path, REFUSED["two sheets"][0], "book.xlsx")
    assert mbps_of(loaded(tmp_path, "", matrix=f"{path}#june")) == {"AB": 2}
    with pytest.raises(InputError, match="Did you mean 'June'"):
        loaded(tmp_path, "", matrix=f"{path}#Juni")


def test_a_workbook_that_unpacks_to_too_much_is_refused_unopened(tmp_path):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", b" " * 51_000_000)
    with pytest.raises(InputError, match="limit of 50 MB once unpacked"):
        loaded(tmp_path, data.getvalue())


def test_a_workbook_with_one_far_cell_is_refused(tmp_path):
    with pytest.raises(InputError, match="limit of 5,000,000 cells"):
        loaded(tmp_path, workbook(S=[*[["A"]] * 400, {16_000: "far"}]))


def test_only_exports_and_series_may_be_large(tmp_path):
    remark = "x" * 100_000
    with pytest.raises(InputError, match="limit of 20 MB"):
        loaded(tmp_path, "from,to,bps,remark\n" + f"A,B,5,{remark}\n" * 201)
    export = "sas,das,bps,remark\n" + f"A,B,1e6,{remark}\n" * 201
    assert mbps_of(loaded(tmp_path, export)) == {"AB": 201}


@pytest.mark.parametrize(
    ("content", "limit"),
    [
        (b"\n" * 10_000_001, "10,000,000 rows"),
        (b"x" * 2_000_000, "1,000,000 characters"),
        (b"xxxx\n" * 2_300_000, "11 MB"),
    ],
    ids=["rows", "line", "size"],
)
def test_an_export_past_a_limit_is_refused_before_it_is_parsed(tmp_path, monkeypatch, content, limit):
    monkeypatch.setattr(csv_file, "MAX_EXPORT_BYTES", 11_000_000)
    with pytest.raises(InputError, match=f"limit of {limit}"):
        loaded(tmp_path, gzip.compress(content, compresslevel=1))


def test_a_workbooks_own_dates_and_clock_times_are_read(tmp_path):
    for first, step in ((datetime.datetime(2024, 1, 31, 23, 55), 5), (datetime.timedelta(hours=23, minutes=55), 5)):
        rows = [[first + datetime.timedelta(minutes=step * n), "A", "B", 1.125 + n] for n in range(2)]
        scenario = loaded(tmp_path, workbook(S=[["time", "from", "to", "Mbps"], *rows]))
        assert mbps_of(scenario) == {"AB 0-300": 1.125, "AB 300-600": 2.125}


def test_a_merge_key_takes_a_list_and_the_first_wins(tmp_path):
    text = """
        ases: {A: {}, B: {}, C: {}}
        links:
          - {between: [A, B], <<: &fast {capacity: 8Mbps}}
          - {between: [B, C], <<: &far {capacity: 1Mbps, delay: 20ms}}
          - {between: [A, C], <<: [*fast, *far]}
        traffic: [{from: A, to: C, rate: 5Mbps}]
    """
    link = load_scenario(written(tmp_path, text)).network.links[2]
    assert (link.capacity, link.delay) == ((1e6, 1e6), 0.02)
