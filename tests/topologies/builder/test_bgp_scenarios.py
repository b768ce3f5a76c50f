"""Scenarios with BGP and kernel routers, without the lab."""

import json
from itertools import pairwise

import numpy as np
import pytest

from bpr.routing.routes import NextHops, routes_along
from testbed import simulate
from testbed.drill.faults import Fault, assess, drill_scenario
from testbed.emulation.sizing.scaling import require_emulable, scale_for_machine
from tests.support import bpr, by_algorithm, document, run_one, saved, small
from topologies import InputError, load_scenario, scenario_from_dict

LINUX = {"dataplane": "linux"}
TRIANGLE = ["A-Z 4", "A-B", "B-Z"], ["A>Z 8"]


def test_the_simulator_takes_the_same_file_and_says_that_it_computes_the_routes():
    results = simulate(load_scenario("legacy"), ["dvr", "split"])
    runs = by_algorithm(results)
    assert [run["delivered_mbps"] for run in runs.values()] == pytest.approx([20, 32], rel=0.01)
    assert "computes the routes" in results["notes"][0] and runs["split"]["bgp_updates"] is None


def test_a_linux_as_is_offered_no_detour():
    ring = ["A-B", "B-C", "C-D", "D-E", "E-A"], ["A>B 18"]
    run = run_one(small(*ring, ases=dict.fromkeys("ABCDE", LINUX)), "split")
    assert run["delivered_mbps"] == pytest.approx(10, rel=0.01) and run["rules_rejected"] == {}


@pytest.mark.parametrize(
    ("event", "delivered"),
    [
        ({"do": "withdraw", "link": ["A", "Z"]}, 8),  # Round by B.
        ({"do": "stop-bgp", "router": "A"}, 4),  # Its kernel keeps the old route.
        ({"do": "stop-bgp", "router": "Z"}, 0),
    ],
)
def test_bgp_faults_are_simulated(event, delivered):
    scenario = small(*TRIANGLE, routing="bgp", warmup="10s", events=[{"at": "1s"} | event])
    assert run_one(scenario, "dvr")["delivered_mbps"] == pytest.approx(delivered, abs=0.05)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"routing": "ospf"}, "routing: .*'static' or 'bgp'"),
        ({"ases": {"A": {"dataplane": "p4"}}}, "dataplane: .*'openflow' or 'linux'"),
        ({"events": [{"at": "1s", "do": "stop-bgp", "router": "A"}]}, "Add 'routing: bgp'"),
        ({"routing": "bgp", "events": [{"at": "1s", "do": "stop-bgp", "router": "Q"}]}, "unknown router"),
        ({"events": [{"at": "1s", "do": "freeze-injector", "as": "A"}]}, "needs an AS with 'dataplane: linux'"),
        ({"ases": {"A": LINUX}, "events": [{"at": "1s", "do": "restart-ovs", "as": "A"}]}, "'dataplane: openflow'"),
    ],
)
def test_a_mistake_is_refused_with_its_line(tmp_path, more, message):
    with pytest.raises(InputError, match=rf"scenario\.yaml:\d+: .*{message}"):
        load_scenario(saved(tmp_path, document(*TRIANGLE, **more)))


def test_too_many_ibgp_sessions_are_refused_before_anything_is_built():
    ases = {name: {"routers": [f"{name}{index}" for index in range(100)]} for name in "ABZ"}
    data = document(["A0-Z0", "A0-B0"], ["A>Z 1"], routing="bgp") | {"ases": ases}
    with pytest.raises(InputError, match="14850 iBGP sessions"):
        require_emulable(scenario_from_dict(data))


def test_only_a_lab_with_no_ovs_at_all_is_scaled_for_kernel_routers():
    names = "ABCDEFGHIJKL"

    def scale(linux):
        chain = [f"{a}-{b}" for a, b in pairwise(names)]
        return scale_for_machine(small(chain, ["A>L 1000000"], ases=dict.fromkeys(linux, LINUX)))

    assert scale(names) > 1.5 * max(scale(""), scale(names[1:]))


def test_routes_that_loop_or_lead_nowhere_are_not_taken_for_converged():
    network = small(*TRIANGLE).network
    a, z, b = range(3)
    a_to_z, a_to_b, b_to_a, b_to_z = map(network.arc_names.index, ("A → Z", "A → B", "B → A", "B → Z"))

    def along(*rows, stale=frozenset()):
        return routes_along(network, NextHops.of([np.array(rows)]), frozenset(), stale)

    assert along((a, z, a_to_b), (b, z, b_to_z)).hops[:, z].tolist() == [2, 0, 1]
    assert along((a, z, a_to_b), (b, z, b_to_a)) is None
    assert along((a, z, a_to_b)) is None
    assert along((a, z, a_to_b), stale=frozenset([a])).hops[a, z] == -1
    assert along((a, z, a_to_z), (a, z, a_to_b), (b, z, b_to_z)) is None  # Routes that do not tie.


@pytest.mark.realtime
def test_the_drill_on_legacy_has_the_faults_of_bgp_and_strikes_the_triangle(tmp_path):
    scenario, _ = drill_scenario(load_scenario("legacy"), ["route-changed"])
    assert scenario.events[0].description == "cut toulouse – milan"
    bpr("drill", "legacy", "--simulate", "--out", tmp_path)
    findings = json.loads((tmp_path / "drill.json").read_text())["findings"]
    new = {"one-ncs-frozen", "injector-frozen", "bgp-killed", "route-withdrawn", "route-changed"}
    assert new <= {finding["fault"] for finding in findings if finding["passed"]}
    refusal = bpr("drill", "demo", "--simulate", "--faults", "bgp-killed", "--out", tmp_path, status=2).stderr
    assert "needs 'routing: bgp'" in refusal


@pytest.mark.parametrize(("converging", "passed"), [(5, True), (4, False), (None, False)])
def test_the_drill_excuses_only_the_packets_that_looped_while_bgp_converged(converging, passed):
    healthy = {"delivered_mbps": 1, "rule_count": 0, "ttl_expired": 0, "ttl_expired_converging": 0}
    looped = healthy | {"ttl_expired": 5, "ttl_expired_converging": converging}
    frames = [(healthy if time <= 10 else looped) | {"time": time} for time in range(1, 31)]
    [finding] = assess([Fault("route-changed", False, 10, 15, 20, 30)], {"dvr": frames, "split": frames})
    assert finding["passed"] is passed
