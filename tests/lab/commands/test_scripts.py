"""A script's own object, in the lab's controller."""

import pytest

import testbed
from bpr.algorithms import Algorithm
from bpr.messages import Rules
from bpr.safety.vetting import NO_ROUTE
from tests.support import small

pytestmark = pytest.mark.lab

S_TO_A, S_TO_B, A_TO_S, A, Z = 0, 2, 1, 1, 3


def test_an_objects_parameter_steers_packets_and_its_unsafe_rule_is_logged_and_counted(tmp_path):
    class Share(Algorithm):
        complete = True

        def __init__(self, via_b):
            self.via_b = via_b

        def decide(self, snapshot):
            return Rules([S_TO_A, S_TO_B, A_TO_S], [Z, Z, A], [1 - self.via_b, self.via_b, 1])

    scenario = small(["S-A 2", "S-B 8", "A-Z 10", "B-Z 10"], ["S>Z 8"], period="1s", duration="9s", warmup="4s")
    results = testbed.emulate(scenario, [Share(0.5)], tmp_path)
    [run] = results["runs"]
    assert run["algorithm"] == "Share" and run["delivered_mbps"] / results["scale"] == pytest.approx(2 + 4, rel=0.1)
    assert run["rules_dropped"][NO_ROUTE] >= 3
    logs = tmp_path / "logs" / "Share"
    assert f"A was not offered a rule for A: {NO_ROUTE}" in (logs / "rules.log").read_text()
    assert f"'A' for 10.2.0.0/16: {NO_ROUTE}" in (logs / "controller.log").read_text()
