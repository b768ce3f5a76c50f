"""Each AS as a sender, the bottlenecks, and the report that shows them."""

import csv
import json
import re

import pytest

from bpr.algorithms import BUILT_IN
from testbed import simulate
from testbed.results import summary
from tests.support import FORK, by_algorithm, changed, document, run_one, small
from tests.support.browser import page_at
from tests.support.on_the_page import read_report
from tests.testbed.cli.test_cli import HOSTILE, hostile_document
from topologies import load_scenario, scenario_from_dict

# A and B share the link from M to Z, and A has lost half of its traffic before it gets there. C's way is free.
MERGING = ["A-M 6", "B-M 20", "M-Z 5", "C-Z 20"], ["A>Z 12", "B>Z 4", "C>Z 3"]
TIMES = {"period": "1s", "duration": "12s"}


def by_name(results, run, key, names="as_names"):
    return dict(zip(results[names], run[key], strict=True))


def rows(page, heading):
    table = page.locator("table", has=page.locator(f"th:text-is('{heading}')")).first
    return [row.locator("td").all_inner_texts() for row in table.locator("tbody tr").all()]


def test_senders_to_one_destination_lose_what_the_links_on_their_own_way_lose(tmp_path):
    results = simulate(small(*MERGING, **TIMES), ["dvr"], tmp_path)
    (run,) = results["runs"]
    assert by_name(results, run, "as_offered_mbps") == {"A": 12, "M": 0, "B": 4, "Z": 0, "C": 3}
    assert by_name(results, run, "as_delivered_mbps") == pytest.approx({"A": 3, "M": 0, "B": 2, "Z": 0, "C": 3})
    dropped = by_name(results, run, "arc_dropped_mbps", "arc_names")
    assert {link: rate for link, rate in dropped.items() if rate} == pytest.approx({"A → M": 6, "M → Z": 5})
    with (tmp_path / "ases.csv").open() as file:
        assert next(row["delivered_mbps"] for row in csv.DictReader(file) if row["as"] == "B") == "2"


def test_a_queue_that_only_grows_is_no_credit_to_its_sender():
    run = run_one(small(["A-Z 5", "B-Z 20"], ["A>Z 10", "B>Z 4"], buffer="100s", **TIMES), "dvr")
    assert run["as_delivered_mbps"] == pytest.approx([5, 0, 4])


@pytest.mark.parametrize("bursts", [{"on_for": "0.5s", "off_for": "4s"}, {"batch": "400kB"}])
def test_bursts_lose_more_than_the_steady_traffic_beside_them(bursts):
    """With a destination for each sender, the receivers' counters show what the senders' figures should be."""

    def run_with(traffic):
        data = document(["A-M 1000", "B-M 1000", "M-N 5", "N-Y 1000", "N-Z 1000"], traffic, duration="300s")
        data["traffic"][0] |= bursts | {"seed": 1}
        return run_one(scenario_from_dict(data), "dvr")

    *_, from_a, from_b = run_with(["A>Y 1", "B>Z 4"])["as_received_mbps"]
    together = run_with(["A>Z 1", "B>Z 4"])
    assert from_a / together["as_offered_mbps"][0] < 0.9 * from_b / 4
    assert together["as_delivered_mbps"][:3] == pytest.approx([from_a, 0, from_b], rel=0.01)


def test_a_sender_that_is_cut_off_halfway_gets_half():
    events = [{"at": "5s", "do": "cut", "link": ["A", "Z"]}]
    scenario = small(["A-Z", "B-Z"], ["A>Z 4", "B>Z 4"], events=events, duration="10s", warmup="0s")
    assert run_one(scenario, "dvr")["as_delivered_mbps"] == pytest.approx([2, 0, 4])


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"buffer": "4s", "events": [{"at": "3s", "do": "load", "factor": 0.2}]},
        {"queues": "router", "memory": "5MB"},
    ],
)
def test_the_senders_add_up_to_the_run_and_none_gets_more_than_it_offered(changes):
    ring = ["A-B", "B-C", "C-D", "D-A", "A-C 3"], ["A>C 14", "B>C 9", "D>B 12", "C>A 1"]
    for run in simulate(small(*ring, **TIMES | changes))["runs"]:
        assert sum(run["as_offered_mbps"]) == pytest.approx(run["offered_mbps"], rel=1e-5)
        assert sum(run["as_delivered_mbps"]) == pytest.approx(run["delivered_mbps"], rel=1e-5)
        pairs = zip(run["as_delivered_mbps"], run["as_offered_mbps"], strict=True)
        assert all(delivered <= 1.0001 * offered for delivered, offered in pairs)


def test_a_sender_that_pays_for_anothers_gain_is_named(tmp_path):
    """ECMP puts half of A's traffic on the link that B had to itself."""
    data = document(["A-M 5", "A-B 20", "M-Z 20", "B-Z 6"], ["A>Z 12", "B>Z 6"], **TIMES)
    results = simulate(scenario_from_dict(data), ["dvr", "ecmp"], tmp_path)
    gains = by_name(results, by_algorithm(results)["ecmp"], "as_sender_gain")
    assert gains == pytest.approx({"A": 8 / 5 - 1, "M": None, "B": -0.5, "Z": None})
    assert "Under ecmp, 1 sender lost against dvr: B 50%." in (tmp_path / "report.html").read_text()


@pytest.mark.realtime
def test_a_scaled_runs_report_gives_the_networks_own_units_and_names_stay_text(tmp_path):
    results = simulate(scenario_from_dict(hostile_document()).scaled(0.001), ["dvr", "split"], tmp_path)
    assert results["runs"][0]["delivered_mbps"] == pytest.approx(0.006)
    sender = HOSTILE[0]
    with page_at((tmp_path / "report.html").as_uri()) as (page, problems):
        text = page.inner_text("body")
        assert text.count("0.001") == 1 and "on 10.0 kbit/s of simulated traffic" in text
        assert "split delivered 10.0 Mbit/s" in text
        assert rows(page, "Capacity")[0][:4] == [f"1. {sender} → {HOSTILE[2]}", "6.00", "100%", "4.00"]
        assert rows(page, "Arrived") == [[sender, "10.0", "6.00", "60%", "10.0", "100%", "+67%"]]
        assert page.locator(".map .label").count() == 3 and page.locator(".map .arrow.urgent").count() == 1
        assert problems == []


def test_each_algorithms_worst_link_has_a_row_however_many_are_full(tmp_path):
    results = simulate(load_scenario("paper"), ["dvr", "ecmp"], tmp_path)
    report = (tmp_path / "report.html").read_text()
    for run in results["runs"]:
        dropped = by_name(results, run, "arc_dropped_mbps", "arc_names")
        assert sum(rate > 0 for rate in dropped.values()) > 20 and max(dropped, key=dropped.get) in report
    assert report.count(" → ") == 12 and "more were full" in report


@pytest.mark.realtime
def test_every_algorithm_has_its_columns_and_they_fit_on_the_page(tmp_path):
    simulate(load_scenario(FORK), BUILT_IN, tmp_path)
    with page_at((tmp_path / "report.html").as_uri(), width=1100) as (page, _):
        assert page.evaluate("document.documentElement.scrollWidth") <= 1100
        assert [page.locator(f".groups th:text-is('{name}')").count() for name in BUILT_IN] == [2] * len(BUILT_IN)


@pytest.mark.realtime
def test_a_report_with_long_names_and_every_algorithm_can_be_read_on_a_phone(tmp_path):
    names = {"A": "Mecklenburgische Telekommunikationsgesellschaft", "Z": "Wide Area Networks of Pomerania"}
    data = document(["A-Z 6", "A-B", "B-Z"], ["A>Z 10"], **TIMES)
    data["events"] = [{"at": "1s", "do": "lie", "as": "A", "factor": 4}]
    text = re.sub(r'"([AZ])"', lambda found: f'"{names[found[1]]}"', json.dumps(data))
    simulate(scenario_from_dict(json.loads(text)), BUILT_IN, tmp_path)
    assert f"{names['A']} → {names['Z']}" in read_report(tmp_path / "report.html")


def test_deaths_are_told_of():
    results = simulate(changed(FORK), ["split"])
    results["runs"][0]["deaths"] = [{"process": "NCS of A", "time_s": 4.2, "cause": "killed by signal 9"}]
    assert "Under split, the NCS of A died at 4 s: killed by signal 9." in summary.caveats(results)
