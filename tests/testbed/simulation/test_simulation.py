import subprocess
import sys

import pytest

from testbed import simulate
from testbed.drill.faults import assess, drill_scenario
from testbed.research.benchmarks.gain.quality import KINDS, loaded_backbone
from testbed.research.benchmarks.measuring import simulated
from tests.support import FORK, ROOT, TRIANGLE, by_algorithm, changed, data_of, document, environment, run_one, small
from topologies import load_scenario, scenario_from_dict


def delivered(frames, start, end):
    return min(frame["delivered_mbps"] for frame in frames if start < frame["time"] <= end)


def test_the_known_answers_on_two_exits():
    results = simulate(changed(FORK, duration="40s"))
    runs = by_algorithm(results)
    assert results["optimum_mbps"] == pytest.approx(10)
    assert [runs[name]["delivered_mbps"] for name in ("dvr", "ecmp", "split")] == pytest.approx([6, 10, 10], rel=0.01)
    assert 8.4 < runs["fbpr-nhops"]["delivered_mbps"] < 10
    dvr = [runs["dvr"][key] for key in ("offered_mbps", "carried_mbps", "dropped_mbps", "latency_ms")]
    assert dvr == pytest.approx([10, 12, 4, 300])


def test_latency_counts_delay_and_only_the_bytes_that_arrive():
    data = document(["A-B 5", "C-D"], ["A>B 50", "C>D 5"], buffer="100ms")
    data["links"][1]["delay"] = "20ms"
    assert run_one(scenario_from_dict(data), "dvr")["latency_ms"] == pytest.approx((100 + 20) / 2)


def test_shared_router_memory_lets_one_full_link_hurt_another():
    options = {"links": ["A-B 5", "A-C"], "traffic": ["A>B 20", "A>C 4"], "memory": "100kB"}
    assert run_one(small(**options), "dvr")["as_received_mbps"] == pytest.approx([0, 5, 4])
    assert run_one(small(**options, queues="router"), "dvr")["as_received_mbps"] == pytest.approx([0, 5, 1])


def intra_as_bottleneck(capacity, *algorithms):
    data = data_of(FORK, duration="40s")
    data["links"].append({"between": ["a1", "a2"], "capacity": capacity})
    return by_algorithm(results := simulate(scenario_from_dict(data), algorithms)), results["optimum_mbps"]


def test_under_ecmp_an_as_outside_the_cluster_keeps_to_dvr():
    scenario = small(["A-X 5", "A-Y 5", "X-Z", "Y-Z"], ["A>Z 8"], ases={"A": {"member": False}})
    assert run_one(scenario, "ecmp")["delivered_mbps"] == pytest.approx(5)


def test_a_capped_intra_as_link_limits_what_crosses_it():
    runs, optimum = intra_as_bottleneck("2Mbps", "ecmp")
    assert (runs["ecmp"]["delivered_mbps"], optimum) == pytest.approx((5 + 2, 6 + 2))


def test_an_ncs_rejects_rules_that_would_overload_its_inside():
    runs, _ = intra_as_bottleneck("0.1Mbps", "ecmp", "lp", "split")
    assert [run["delivered_mbps"] for run in runs.values()] == pytest.approx([5.1, 6, 6], abs=0.02)
    assert list(runs["lp"]["rules_rejected"]) == ["an inner link would overload"]
    assert not runs["split"]["rules_rejected"], "it goes by the room that the AS reports"


def test_demands_start_and_stop_and_the_optimum_follows():
    traffic = [{"from": "A", "to": "Z", "rate": "4Mbps", "start": "4s", "stop": "7s"}]
    results = simulate(changed(TRIANGLE, traffic=traffic, warmup=0), ["dvr"])
    assert (results["runs"][0]["delivered_mbps"], results["optimum_mbps"]) == pytest.approx((1.2, 1.2))


def test_dvr_converges_after_the_set_delay():
    events = [{"at": "3s", "do": "cut", "link": ["A", "Z"]}]
    _, frames = simulated(changed(TRIANGLE, events=events, reconvergence="2s"), "dvr")
    assert [round(frame["delivered_mbps"]) for frame in frames[4:8:2]] == [0, 6]


def test_a_daily_curve_and_a_flash_crowd_shape_the_load():
    events = [{"at": "12s", "do": "flash-crowd", "as": "Side", "rate": "7Mbps", "for": "1s"}]
    _, frames = simulated(changed(TRIANGLE, duration="20s", daily={"length": "20s", "low": 0.2}, events=events), "dvr")
    assert [frames[second]["offered_mbps"] for second in (0, 10, 12, 13)] == pytest.approx([2, 10, 15.8, 7.8], abs=0.1)


def test_the_adaptive_forecast_errs_less_over_a_day():
    def error(forecast):
        scenario = changed(TRIANGLE, duration="60s", daily={"length": "20s"}, control={"forecast": forecast})
        return run_one(scenario, "fbpr-nhops")["forecast_error"]

    assert 0 < error("adaptive") < 0.7 * error("window")


@pytest.mark.parametrize("algorithm", ["fbpr-nhops", "split"])
def test_reports_on_congestion_cost_less_and_still_help(algorithm):
    periodic, sparing = (
        run_one(changed(FORK, duration="40s", control={"reporting": mode}), algorithm)
        for mode in ("periodic", "on-congestion")
    )
    assert sparing["delivered_mbps"] > 8.4
    for key in ("reports", "sent_bytes", "paper_bytes"):
        assert 0 < sparing["control_overhead"][key] < periodic["control_overhead"][key]


def test_prefixes_let_the_papers_rule_share_one_destination():
    def delivery(prefixes):
        ases = {name: {"prefixes": prefixes} for name in "SXYD"}
        return run_one(small(["S-X", "S-Y", "X-D", "Y-D"], ["S>D 24"], ases=ases), "fbpr-nhops")["delivered_mbps"]

    assert (delivery(1), delivery(4)) == pytest.approx((10, 20), rel=0.05)


def test_split_uses_a_longer_path_settles_and_lets_go():
    events = [{"at": "15s", "do": "load", "factor": 0.4}]
    result, frames = simulated(changed(TRIANGLE, duration="20s", events=events), "split")
    assert delivered(frames, 3, 15) > 9.9
    assert [frames[second]["rule_count"] for second in (14, 19)] == [1, 0]
    assert result["rules_installed"] + result["rules_changed"] <= 3


def test_split_makes_no_rules_without_congestion_nor_for_bystanders():
    links = ["A-Z", "A-B", "B-Z", "Z-C", "Z-C"]
    assert run_one(small(links, ["A>Z 8", "Z>C 8"]), "split")["rules_installed"] == 0
    assert run_one(small(links, ["A>Z 15", "Z>C 8"]), "split")["rules_installed"] == 1


def test_split_sends_no_more_into_a_member_that_is_silent():
    silent = changed(TRIANGLE, events=[{"at": "0s", "do": "stop-ncs", "as": "Side"}], duration="20s")
    assert run_one(silent, "split")["as_forwarded_mbps"] == pytest.approx([6, 0, 0])


@pytest.mark.parametrize("seed", range(2000, 2008))
def test_split_nears_the_optimum_and_does_no_harm(seed):
    kind = KINDS[seed % len(KINDS)]
    results = simulate(loaded_backbone(seed, kind, most_ases=20), ["dvr", "ecmp", "split"])
    dvr, ecmp, split = (run["delivered_mbps"] for run in results["runs"])
    assert split >= 0.98 * max(dvr, ecmp, results["optimum_mbps"] * (kind == "even"))


def test_split_is_the_same_at_any_scale():
    scenario = loaded_backbone(5, "one hot AS", most_ases=12)
    small_scale, large_scale = (run_one(scenario.scaled(factor), "split")["delivered_mbps"] for factor in (1, 1000))
    assert large_scale == pytest.approx(1000 * small_scale, rel=0.005)


@pytest.mark.parametrize(("factor", "word"), [(3, "overstates"), (1 / 3, "understates"), (0, "understates")])
def test_a_liar_is_flagged_and_evicted(factor, word):
    events = [{"at": "6s", "do": "lie", "as": "A", "factor": factor}]
    result, frames = simulated(changed(TRIANGLE, duration="25s", events=events), "fbpr-nhops")
    (flag,) = result["flagged"]
    assert (flag["as"], flag["finding"].split()[0]) == ("A", word)
    assert 6 < flag["time_s"] <= 16
    assert frames[-1]["rule_count"] == 0


def with_a_liar(*events):
    """L lies about its own overload, and is evicted by 8 s. A needs a rule all along. Side-Far carries nothing."""
    links = ["A-Z 6", "A-Side", "Side-Z", "L-Z 2", "Side-Far", "Far-Z"]
    events = [{"at": "3s", "do": "lie", "as": "L", "factor": 5}, *events]
    return small(links, ["A>Z 10", "L>Z 5"], period="1s", duration="32s", reconvergence="1s", events=events)


def test_an_evicted_as_does_not_make_the_others_wait_after_a_reconvergence():
    result, frames = simulated(with_a_liar({"at": "20s", "do": "cut", "link": ["Side", "Far"]}), "split")
    assert [flag["as"] for flag in result["flagged"]] == ["L"]
    assert [frame["time"] for frame in frames[10:] if not frame["rule_count"]] == [22]


def test_an_eviction_outlasts_the_controller():
    events = [
        {"at": "14s", "do": "lie", "as": "L", "factor": 1},
        {"at": "15s", "do": "stop-controller"},
        {"at": "16s", "do": "start-controller"},
    ]
    _, frames = simulated(with_a_liar(*events), "fbpr-nhops")
    assert [frames[second]["rule_count"] for second in (2, 31)] == [2, 1]


def test_every_fault_of_the_drill_is_survived():
    scenario, faults = drill_scenario(load_scenario("demo"), [])
    series = {name: simulated(scenario, name)[1] for name in ("dvr", "fbpr-nhops", "fbpr-stitch", "split")}
    assert [finding["passed"] for finding in assess(faults, series)] == [True] * 39
    harmful = [frame | {"delivered_mbps": 0.9 * frame["delivered_mbps"]} for frame in series["dvr"]]
    assert not any(finding["passed"] for finding in assess(faults, {"dvr": series["dvr"], "split": harmful}))


@pytest.mark.realtime
@pytest.mark.parametrize(("example", "line"), [("build_network", "split: 18.0"), ("own_algorithm", "ByCapacity: 22.0")])
def test_the_examples_run(example, line):
    assert line in subprocess.check_output(
        [sys.executable, ROOT / "examples" / f"{example}.py"], env=environment(), text=True
    )
