"""Whole commands on the real network."""

import json
import re

import psutil
import pytest

from testbed import simulate
from testbed.dashboard.sources import Replay
from tests.support import (
    FORK,
    ROOT,
    TRIANGLE,
    bpr,
    by_algorithm,
    data_of,
    read_until,
    results_in,
    saved,
    started,
)
from tests.support.on_the_page import read_report
from topologies import load_scenario

pytestmark = pytest.mark.lab


def test_the_demo_gains_and_agrees_with_the_simulator(tmp_path):
    output = bpr("demo", "--duration", "14s", "--out", tmp_path).stdout
    assert "Albion installed a rule for Baltica" in output and "emulated" in output
    results = results_in(tmp_path)
    assert (results["engine"], results["machine"]["openflow_framework"]) == ("emulation", "ryu")
    runs, models = by_algorithm(results), by_algorithm(simulate(load_scenario("demo")))
    assert list(runs) == ["dvr", "ecmp", "fbpr-nhops", "split"]
    for name, run in runs.items():
        assert (run["valid"], run["ttl_expired"], run["flagged"]) == (True, 0, [])
        assert run["delivered_mbps"] == pytest.approx(models[name]["delivered_mbps"], rel=0.1)
        assert run["as_pairs_reached"] == run["as_pairs"] == 30
        assert run["offered_mbps"] == pytest.approx(26, rel=0.03)
        assert run["as_offered_mbps"] == pytest.approx(models[name]["as_offered_mbps"], rel=0.05)
        assert sum(run["as_delivered_mbps"]) == pytest.approx(run["delivered_mbps"], rel=1e-4)
    for key in ("as_delivered_mbps", "arc_dropped_mbps"):
        assert runs["dvr"][key] == pytest.approx(models["dvr"][key], rel=0.1, abs=0.05)
    assert runs["dvr"]["latency_ms"] == pytest.approx(models["dvr"]["latency_ms"], rel=0.25)
    assert runs["fbpr-nhops"]["gain"] >= 0.4 and runs["split"]["gain"] > runs["ecmp"]["gain"]
    assert "emulated" in read_report(tmp_path / "report.html")


def test_tcp_gets_through_and_gains_under_os_ken_with_any_names(tmp_path):
    text = TRIANGLE.read_text().replace("10Mbps}", "10Mbps, protocol: tcp}").replace("10s", "14s\nwarmup: 6s")
    for old, new in (("A", "NO"), ("Side", "64500"), ("Z", "Zürich Süd")):
        text = re.sub(rf"\b{old}\b", new, text)
    (scenario := tmp_path / "tcp.yaml").write_text(text)
    bpr("run", scenario, "--algorithms", "dvr,split", "--out", tmp_path, BPR_OPENFLOW="os-ken")
    dvr, split = results_in(tmp_path)["runs"]
    assert dvr["delivered_mbps"] == pytest.approx(6, rel=0.08) and dvr["tcp_retransmissions"] > 0
    assert split["delivered_mbps"] > 8 and split["ttl_expired"] == 0
    assert split["as_delivered_mbps"][0] == pytest.approx(split["delivered_mbps"], rel=1e-4)
    for log in ("ncs-zurich_sud.log", "controller.log"):
        assert "started on os-ken" in (tmp_path / "logs" / "split" / log).read_text()


def test_a_users_algorithm_runs_scaled_with_traffic_that_starts_and_stops(tmp_path):
    data = data_of(FORK, duration="9s", warmup="0s")
    data["links"] = [link | {"capacity": link["capacity"].replace("M", "G")} for link in data["links"]]
    data["traffic"] = [{"from": "a1", "to": "Y", "rate": "10Gbps", "start": "1s", "stop": "7s"}]
    own = f"{ROOT}/examples/own_algorithm.py:ByCapacity"
    bpr("run", saved(tmp_path, data), "--algorithms", own, "--scale", "0.001", "--out", tmp_path)
    results = results_in(tmp_path)
    (run,) = results["runs"]
    assert results["scale"] == 0.001 and run["algorithm"] == "ByCapacity"
    assert run["offered_mbps"] == pytest.approx(results["optimum_mbps"], rel=0.05) == 10 * 6 / 9
    assert run["delivered_mbps"] > 8 * 6 / 9


def test_a_run_that_overloads_the_machine_is_invalid_and_says_what_to_do(tmp_path):
    output = bpr(
        "run", TRIANGLE, "--algorithms", "dvr", "--duration", "3s", "--scale", 10_000, "--out", tmp_path
    ).stdout
    assert "INVALID" in output and "--scale" in output
    assert not results_in(tmp_path)["runs"][0]["valid"]


def test_a_run_whose_switch_is_killed_ends_and_saves_what_it_measured(tmp_path):
    scenario = saved(tmp_path, data_of(TRIANGLE, duration="60s", warmup="0s"))
    with started("run", scenario, "--algorithms", "dvr", "--out", tmp_path) as process:
        read_until(process, "delivered")
        family = psutil.Process(process.pid).children(recursive=True)
        next(member for member in family if member.name() == "ovs-vswitchd").kill()
        assert "error: the Open vSwitch of" in process.stdout.read() and process.wait() == 1
    results = results_in(tmp_path)
    (run,) = results["runs"]
    assert (results["complete"], run["valid"]) == (False, False) and "Open vSwitch" in run["ended_early"]["cause"]
    assert run["as_delivered_mbps"][0] > 0 and Replay(tmp_path).outline["tracks"] == ["dvr"]


def test_the_drill_survives_a_restarted_switch_and_a_cut_link(tmp_path):
    bpr("drill", TRIANGLE, "--faults", "ovs-restarted,link-cut", "--out", tmp_path)
    findings = json.loads((tmp_path / "drill.json").read_text())["findings"]
    assert [finding["passed"] for finding in findings] == [True] * 2
    assert findings[1]["delivered_mbps"] == pytest.approx(6, rel=0.08)


def test_at_the_prompt_traceroute_shows_the_detour(tmp_path):
    traces = ["a_tx traceroute -q 10 -m 4 z_rx"] * 2
    script = "\n".join(["sh sleep 6", *traces, "a_tx ping -c 1 side_rx", "a1 ovs-ofctl dump-flows a1 table=1"])
    output = bpr("shell", TRIANGLE, "--out", tmp_path, stdin=script).stdout
    assert re.search(r" 1  a1 \(10\.1\.255\.1\)", output) and re.search(r" 2  .*x1 \(10\.2\.255\.1\)", output)
    assert "1 received" in output and "hard_timeout=4" in output
