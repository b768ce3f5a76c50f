"""Each byte counts once, in the direction that it went."""

import itertools
import json
import random

import pytest

from tests.support.advice import answers_to
from tests.support.exports import MBPS_FOR_5_MIN as M
from tests.support.exports import Import
from tests.support.files import draft_of, said
from tests.support.traffic_files import loaded, mbps_of
from tests.topologies.measured.test_outside_flows import STAR, TWO_ROUTERS, gbps
from topologies import InputError

FIVE_MINUTES = "--interval", "5min"


@pytest.mark.parametrize(
    "headings",
    [
        "ibyt,obyt",
        "IN_BYTES,OUT_BYTES",
        "bytes,outBytes",
        "octetDeltaCount,reverseOctetDeltaCount",
        "initiatorOctets,responderOctets",
        "bytes,reverse bytes",
        "forward_bytes,return_bytes",
    ],
)
def test_the_bytes_of_the_way_back_are_traffic_too(tmp_path, headings):
    flows = f"sas,das,{headings}\n64500,64501,{M},{8 * M}\n64500,64502,{2 * M},0\n"
    assert Import(tmp_path, flows, *FIVE_MINUTES).pairs == {"0>1": 1, "1>0": 8, "0>2": 2}
    assert Import(
        tmp_path, flows, *FIVE_MINUTES, "--column", f"rate={headings.split(',')[0]}", "--column", "reverse=none"
    ).pairs == {"0>1": 1, "0>2": 2}


def test_a_reply_crosses_its_flows_links_the_other_way(tmp_path):
    flows = "sas,das,pas,nas,ibyt,obyt\n1,100,0,2,1e9,9e9\n1,3,0,3,1e9,0\n"
    assert gbps(draft_of(tmp_path, STAR, flows, traffic={"interval": 8})) == {
        "me>a": (1, 1),
        "a>me": (9, 0),
        "me>b": (1, 0),
    }


@pytest.mark.parametrize(
    ("flows", "if_back", "if_not"),
    [
        (f"sas,das,IN_BYTES,OUT_BYTES\n64500,64501,{M},{M}\n", {"0>1": 1, "1>0": 1}, {"0>1": 1}),
        (f"sas,das,IN_BYTES,OUT_BYTES\n64500,64501,0,{M}\n", {"1>0": 1}, {"0>1": 1}),
        (f"src_as,dst_as,bytes_in,bytes_out\n64500,64501,{M},{2 * M}\n", {"0>1": 1, "1>0": 2}, {"0>1": 1}),
        (
            f"from,to,bytes,bytes sent,bytes received\n64500,64501,{3 * M},{M},{2 * M}\n",
            {"0>1": 1, "1>0": 2},
            {"0>1": 3},
        ),
    ],
)
def test_a_second_amount_that_could_go_either_way_is_asked_about(tmp_path, flows, if_back, if_not):
    with pytest.raises(InputError, match="could count") as refusal:
        Import(tmp_path, flows, *FIVE_MINUTES)
    answers = answers_to(refusal.value)
    assert [Import(tmp_path, flows, *FIVE_MINUTES, *answer).pairs for answer in answers] == [if_back, if_not]


def test_a_sheet_may_have_a_column_for_the_way_back(tmp_path):
    assert Import(tmp_path, "from,to,Mbps,reverse (Gbps)\n64500,64501,3,0.5\n").pairs == {"0>1": 3, "1>0": 500}
    with_sum = "from,to,Mbps,forward Mbps,reverse Mbps\n64500,64501,5,3,2\n"
    assert Import(tmp_path, with_sum).pairs == {"0>1": 3, "1>0": 2}


def test_a_sheets_direction_is_asked_about_where_it_could_turn_a_row(tmp_path):
    sheet = "from,to,Direction,Mbps\n64500,64501,out,3\n64500,64501,in,5\n64500,64502,both,1\n"
    with pytest.raises(InputError, match="'Direction' is 'in', 'both' in some rows"):
        Import(tmp_path, sheet)
    assert Import(tmp_path, sheet, "--column", "direction=Direction").pairs == {"0>1": 3, "1>0": 5, "0>2": 1, "2>0": 1}
    described = Import(tmp_path, "from,to,Direction,Mbps\n64500,64501,out,3\n64501,64500,in,5\n")
    assert described.pairs == {"0>1": 3, "1>0": 5} and "taken to run as written" in described.warnings


FLOWS = "start,end,src_as,dst_as,src_ip,dst_ip,src_port,dst_port,exporter,direction,bytes\n"


def flow(start, end, mbps, exporter="r1", port=1, direction="in", ends="64500,64501"):
    size = mbps * 125_000 * (end - start)
    return f"{start}s,{end}s,{ends},192.0.2.1,198.51.100.1,{port},443,{exporter},{direction},{size:.0f}\n"


SEEN = {
    "two routers": ([flow(0, 600, 8), flow(0, 600, 8, "r2")], [8]),
    "three, one of which lost some": ([flow(0, 600, 7), flow(0, 600, 8, "r2"), flow(0, 600, 8, "r3")], [8]),
    "in and out": ([flow(0, 600, 8), flow(0, 600, 8, direction="out")], [8]),
    "cut at other times": (
        [flow(0, 300, 8), flow(300, 600, 8), flow(1, 100, 8, "r2"), flow(100, 599, 8, "r2")],
        [8, 8],
    ),
    "different flows": ([flow(0, 600, 8), flow(0, 600, 8, "r2", port=2)], [16]),
    "rerouted": ([flow(0, 300, 8), flow(300, 600, 6, "r2"), flow(300, 600, 6, "r3")], [8, 6]),
    "one router, two rows": ([flow(0, 600, 8), flow(0, 600, 7), flow(0, 600, 1, "r2", port=2)], [16]),
    "one knows the AS": ([flow(0, 600, 8, ends="0,64501"), flow(0, 600, 8, "r2")], [8]),
}


@pytest.mark.parametrize(("rows", "totals"), SEEN.values(), ids=SEEN)
def test_a_flow_counts_once_however_many_saw_it(tmp_path, rows, totals):
    done = Import(tmp_path, FLOWS + "".join(rows))
    assert (done.totals, done.warnings) == (totals, "")


@pytest.mark.parametrize("seed", range(10))
def test_any_flows_on_any_paths_add_up_to_what_was_sent(tmp_path, seed):
    chance = random.Random(seed)
    rows, sent = [], 0
    for port in range(1, 60):
        start, length, mbps = chance.randrange(600), chance.randrange(10, 600), chance.randrange(1, 9)
        sent += mbps * length
        for router in chance.sample(["r1", "r2", "r3", "r4"], chance.randint(1, 3)):
            skew, timeout = chance.randint(0, 1), chance.choice([30, 60, 1800])
            cuts = [*range(start, start + length, timeout), start + length]
            rows += [flow(a + skew, b + skew, mbps, router, port) for a, b in itertools.pairwise(cuts)]
    chance.shuffle(rows)
    scenario = Import(tmp_path, FLOWS + "".join(rows)).scenario
    found = sum(demand.rate * (demand.stop - demand.start) for demand in scenario.demands) * scenario.speedup
    assert found / 125_000 == pytest.approx(sent, rel=1e-4)


def test_each_router_may_have_a_file_of_its_own(tmp_path):
    heading = FLOWS.replace("exporter", "remark")
    files = {"r1.csv": heading + flow(0, 600, 8), "r2.csv": heading + flow(0, 600, 8) + flow(0, 600, 1, port=2)}
    assert Import(tmp_path, files).totals == [9]
    assert Import(tmp_path, files, "--add-repeats").totals == [17]


def test_the_routers_of_entry_and_of_exit_each_give_their_link(tmp_path):
    flows = "router,sas,das,in,out,sa,da,sp,dp,Gbps\n"
    flows += "".join(f"{seen},10.0.0.1,10.0.0.2,1,2,30\n" for seen in ("me1,100,101,7,9", "me2,100,101,9,7"))
    flows += "".join(f"{seen},10.0.0.1,10.0.0.2,3,4,2\n" for seen in ("me2,100,1,9,0", "me1,100,1,7,9"))
    found = gbps(draft_of(tmp_path, TWO_ROUTERS, flows))
    assert found == {"a>me1": (32, 30), "me1>me2": (30, 30), "me2>b": (30, 30)}


def by_exporter(first, second, more=""):
    return f"SRC_AS,DST_AS,PEER_SRC_IP,Mbps{more and ',PEER_DST_AS'}\n" + "".join(
        f"64500,64501,192.0.2.{n},{mbps}{more and f',6450{n}'}\n" for n, mbps in ((1, first), (2, second))
    )


def test_with_no_addresses_equal_traffic_is_asked_about_and_unequal_is_added_with_a_warning(tmp_path):
    with pytest.raises(InputError, match=r"2 exporters in 'PEER_SRC_IP'.*lines 2 and 3") as refusal:
        Import(tmp_path, by_exporter(8, 7.95))
    assert [Import(tmp_path, by_exporter(8, 7.95), *answer).totals for answer in answers_to(refusal.value)] == [
        [8],
        [15.95],
    ]
    unequal = Import(tmp_path, by_exporter(8, 2))
    assert unequal.totals == [10] and "Up to 20% of the traffic may count twice" in unequal.warnings
    to_two_neighbours = Import(tmp_path, by_exporter(8, 8, more="peers"))
    assert (to_two_neighbours.totals, to_two_neighbours.warnings) == ([16], "")


def test_a_scenario_that_opened_before_such_a_question_still_opens(tmp_path):
    scenario = loaded(tmp_path, by_exporter(8, 8))
    assert mbps_of(scenario) == {"AB": 16} and "Warning: 2 exporters" in said(scenario)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [("status", "forecast"), ("reverse Mbps", "soon"), ("time zone", "Moon"), ("dir,direction", "1,2")],
)
def test_a_scenario_still_opens_with_a_fault_in_a_column_that_it_can_do_without(tmp_path, heading, cell):
    sheet = f"time,from,to,Mbps,{heading}\n10:00,64500,64501,8,{cell}\n"
    scenario = loaded(tmp_path, sheet)
    assert mbps_of(scenario) == {"AB": 8} and "Warning: Some columns were ignored" in said(scenario)
    with pytest.raises(InputError):
        Import(tmp_path, sheet)


@pytest.mark.parametrize("headings", ["SRC_NET,DST_NET,SRC_PORT,DST_PORT", "SRC_IP,DST_IP,PROTOCOL,DST_PORT"])
def test_less_than_both_addresses_and_both_ports_does_not_prove_one_flow(tmp_path, headings):
    first = f"SRC_AS,DST_AS,PEER_SRC_IP,{headings},Mbps\n64500,64501,r1,10.0.0.0,10.1.0.0,6,443,8\n"
    assert Import(tmp_path, f"{first}64500,64501,r2,10.0.0.0,10.1.0.0,6,443,3\n").totals == [11]
    assert Import(tmp_path, f"{first}64500,64501,r2,10.2.0.0,10.1.0.0,6,443,8\n").totals == [16]
    with pytest.raises(InputError, match="about the same traffic"):
        Import(tmp_path, f"{first}64500,64501,r2,10.0.0.0,10.1.0.0,6,443,8\n")


def test_samples_from_two_routers_get_a_warning_and_a_remedy(tmp_path):
    flows = FLOWS + flow(0, 600, 8) + flow(0, 600, 7, "r2", port=2)
    assert "Sampling hides" in Import(tmp_path, flows, "--sampling", "10").warnings
    assert Import(tmp_path, flows, "--sampling", "10", "--drop-repeats").totals == [80]


def totals(heading, *rows):
    lines = [f"{1746525600 + start},{1746525600 + end},64500,64501,{mbps * M}\n" for start, end, mbps in rows]
    return f"flowStartSeconds,flowEndSeconds,bgpSourceAsNumber,bgpDestinationAsNumber,{heading}\n" + "".join(lines)


@pytest.mark.parametrize("options", [(), ("--column", "rate=octetTotalCount"), ("--column", "total=octetTotalCount")])
def test_a_flows_running_total_counts_what_each_row_adds(tmp_path, options):
    flows = totals("octetTotalCount", (0, 600, 10), (0, 300, 8), (0, 900, 15))
    assert Import(tmp_path, flows, *options).totals == [8, 2, 5]


def test_totals_of_several_flows_stay_apart_and_a_delta_comes_first(tmp_path):
    rows = (0, 300, 1), (0, 300, 4), (0, 600, 2), (0, 600, 8), (300, 600, 1)
    assert Import(tmp_path, totals("octetTotalCount", *rows)).totals == [5, 6]
    both = (
        "time,sas,das,octetTotalCount,octetDeltaCount\n"
        + f"10:00,64500,64501,{M},{M}\n10:05,64500,64501,{3 * M},{2 * M}\n"
    )
    assert Import(tmp_path, both).totals == [1, 2]


def test_totals_with_new_starts_are_asked_about_only_if_they_always_grow(tmp_path):
    assert Import(tmp_path, totals("octetTotalCount", (0, 300, 8), (300, 600, 3), (600, 900, 5))).totals == [8, 3, 5]
    growing = totals("octetTotalCount", (0, 300, 8), (300, 600, 16), (600, 900, 24))
    with pytest.raises(InputError, match="'octetTotalCount' grows from row to row") as refusal:
        Import(tmp_path, growing)
    assert [Import(tmp_path, growing, *answer).totals for answer in answers_to(refusal.value)] == [[8] * 3, [8, 16, 24]]


def test_totals_and_repeats_under_unknown_headings_get_a_warning(tmp_path):
    flows = totals("bytes", (0, 300, 8), (0, 600, 16), (0, 900, 24))
    (answer,) = answers_to(Import(tmp_path, flows).warnings)
    assert Import(tmp_path, flows, *answer).totals == [8] * 3
    assert not Import(tmp_path, totals("bytes", (0, 300, 8), (0, 600, 4), (0, 900, 24))).warnings
    twice = FLOWS.replace("exporter", "Quelle") + flow(0, 600, 8) + flow(0, 600, 8, "r2")
    assert "same flow, time and amount" in Import(tmp_path, twice).warnings
    assert Import(tmp_path, twice, "--column", "exporter=Quelle").totals == [8]


def readings(heading, *counts):
    return f"time,from,to,{heading}\n" + "".join(f"10:{5 * n:02},64500,64501,{c * M}\n" for n, c in enumerate(counts))


def test_a_counters_readings_give_the_traffic_between_them(tmp_path):
    assert Import(tmp_path, readings("cumulative bytes", 900, 908, 910)).totals == [8, 2]
    reset = Import(tmp_path, readings("byte counter", 900, 908, 910, 1, 2, 5, 9))
    assert reset.totals == [8, 2, 1, 3, 4] and "falls, first on line 5" in reset.warnings
    unnamed = Import(tmp_path, readings("bytes", 900, 908, 910, 911))
    (answer,) = answers_to(unnamed.warnings)
    assert Import(tmp_path, readings("bytes", 900, 908, 910, 911), *answer).totals == [8, 2, 1]
    falling_pair = "".join(f"10:{5 * n:02},64501,64502,{9 - n}\n" for n in range(4))
    assert not Import(tmp_path, readings("bytes", 900, 908, 910, 911) + falling_pair).warnings


@pytest.mark.parametrize(
    ("heading", "kept", "dropped"),
    [("action", "allow", "deny"), ("forwardingStatus", "64", "130"), ("Status", "Active", "Forecast")],
)
def test_traffic_that_was_not_forwarded_is_left_out(tmp_path, heading, kept, dropped):
    flows = f"src_as,dst_as,{heading},Mbps\n64500,64501,{kept},3\n64500,64502,{dropped},1\n"
    done = Import(tmp_path, flows)
    assert done.pairs == {"0>1": 3} and f"'{dropped}': 25% of the traffic" in done.printed
    assert Import(tmp_path, flows, "--column", "status=none").pairs == {"0>1": 3, "0>2": 1}
    assert "'geplant'" in Import(tmp_path, flows.replace(dropped, "geplant")).warnings


def test_as_0_can_be_the_operators_own(tmp_path):
    flows = "SRC_AS,DST_AS,Mbps\n0,64500,3\n64502,0,5\n"
    with pytest.raises(InputError, match="Add --own-as AS64501 if AS 0 is that AS"):
        Import(tmp_path, flows)
    assert Import(tmp_path, flows, "--own-as", "64501").pairs == {"1>0": 3, "2>1": 5}
    with pytest.raises(InputError, match="Every AS is 0, so the routers export no AS numbers"):
        Import(tmp_path, "SRC_AS,DST_AS,Mbps\n0,0,3\n")


def test_as_0_behind_a_neighbour_is_not_the_operators_own(tmp_path):
    flows = "SRC_AS,DST_AS,PEER_SRC_AS,PEER_DST_AS,Gbps\n0,0,0,2,30\n0,3,0,3,4\n0,0,3,0,5\n"
    found = gbps(draft_of(tmp_path, STAR, flows, traffic={"own_as": "1"}))
    assert found == {"me>a": (30, 30), "me>b": (4, 0), "b>me": (5, 0)}


@pytest.mark.parametrize("written", ['"64,501"', "64.501", "64 501", "64'501"])
def test_an_as_number_may_have_a_separator_of_thousands(tmp_path, written):
    assert Import(tmp_path, f"SRC_AS,DST_AS,Mbps\n64500,{written},3\n").pairs == {"0>1": 3}


def test_nfdumps_csv_with_no_as_numbers_says_how_to_get_them(tmp_path):
    default = "firstSeen,duration,proto,srcAddr,srcPort,dstAddr,dstPort,packets,bytes,flows\n"
    with pytest.raises(InputError, match=r"no AS numbers\. For nfdump, add -o 'csv:%ts,%td,%sas,%das"):
        Import(tmp_path, default + "2025-05-06 10:00:00.000,1.0,6,192.0.2.1,1,198.51.100.1,2,1,40,1\n")


@pytest.mark.parametrize("indent", [None, 1])
def test_json_records_may_be_in_a_list_and_may_lack_keys(tmp_path, indent):
    records = [{"src_as": 64500, "dst_as": 64501, "in_bytes": M, "geo": {"a": [1]}, "ok": True}] * 2
    records.append({"src_as": 64500, "dst_as": 64502, "in_bytes": M, "out_bytes": 3 * M})
    text = json.dumps(records, indent=indent)
    assert Import(tmp_path, text, *FIVE_MINUTES).pairs == {"0>1": 2, "0>2": 1, "2>0": 3}
    with pytest.raises(InputError, match=rf"flows\.csv:{24 if indent else 1}: no whole JSON record"):
        Import(tmp_path, text[:-9], *FIVE_MINUTES)


@pytest.mark.parametrize(
    ("sheet", "expected"),
    [
        ("from,64500,64501\nto,,\n64500,0,6\n64501,0,0\n", "1>0"),
        ("from,64500,64501,64502\nZiel,,,\n64500,0,6,0\n64501,0,0,0\n64502,0,0,0\n", "1>0"),
        ("to,64500,64501\nfrom,,\n64500,0,6\n64501,0,0\n", "0>1"),
        (",Mbps,Mbps\nsrc,64500,64501\ndst,,\n64500,0,6\n64501,0,0\n", "1>0"),
        (",Source,\n,64500,64501\n64500,0,6\n64501,0,0\n", "1>0"),
        (",Destination,\n,64500,64501\n64500,0,6\n64501,0,0\n", "0>1"),
        (",,64500,64501\nTo,64500,0,6\n,64501,0,0\n", "1>0"),
    ],
)
def test_a_pivot_tables_labels_say_which_side_sends(tmp_path, sheet, expected):
    assert Import(tmp_path, sheet, "--unit", "Mbps").pairs == {expected: 6}


def test_traffic_far_beyond_its_links_gets_a_warning(tmp_path):
    assert not Import(tmp_path, "from,to,Gbps\n64500,64501,3\n").warnings
    done = Import(tmp_path, "from,to,Gbps\n64500,64501,8\n")
    assert done.printed.startswith("Warning: AS64500 sends 8Gbps, and all its links together carry 2Gbps.")
    inner = "from,to,from AS,to AS,capacity\na,b,1,1,1G\nb,c,1,2,100G\n"
    assert "Warning: a → b is offered 20 times" in said(draft_of(tmp_path, inner, "from,to,Gbps\na,c,20\n"))
