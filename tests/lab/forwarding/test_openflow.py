"""What the NCS makes of a real switch's timers and refusals."""

import pytest

from testbed.emulation.control.apps import CONTROLLER
from tests.lab.inside import observed
from tests.support import FORK, TRIANGLE, changed, wait_for

pytestmark = pytest.mark.lab

UNUSED_RULE = """
from bpr.algorithms import Algorithm
from bpr.messages import Rules

class Unused(Algorithm):
    '''A's traffic for Side, of which there is none, on their direct link.'''

    def decide(self, snapshot):
        return Rules.single_links([2], [1])
"""


def watch_an_unused_rule(lab):
    lab.until(lambda frame: frame["rule_count"] == 1)
    while_renewed = [line for frame in lab.play(9) for line in frame["log"]]
    wait_for(lambda: lab.fabric.listed_rules(0), 1)
    lab.engine.apps.kill(CONTROLLER)
    return while_renewed, lab.until(lambda frame: frame["log"])["log"], lab.fabric.listed_rules(0)


def test_a_rule_that_is_renewed_does_not_go_idle_and_one_that_is_not_does(tmp_path):
    (tmp_path / "unused.py").write_text(UNUSED_RULE)
    scenario = changed(TRIANGLE, duration="60s", period="1.1s", control={"lifetime_periods": 6, "calm_periods": 100})
    while_renewed, afterwards, flows = observed(watch_an_unused_rule, scenario, f"{tmp_path}/unused.py:Unused")
    assert while_renewed == []
    assert afterwards[0].endswith("A removed its rule for Side: idle timeout") and flows == []


def watch_a_full_table(lab):
    ovs, bridge = lab.fabric.routers[0].ovs, lab.fabric.layout.bridges[1]
    lab.engine.set_controller("cut off", "split")
    full = ["--", "--id=@full", "create", "Flow_Table", "flow_limit=1", "overflow_policy=refuse"]
    ovs._vsctl(*full, "--", "set", "Bridge", bridge, "flow_tables:1=@full")
    lab.engine.set_controller("running", "split")
    lab.until(lambda frame: any("a router refused it" in line for line in frame["log"]))
    wait_for(lambda: not lab.fabric.listed_rules(0), 5)
    log = lab.engine.apps.logs.last_lines("ncs-a.log")
    ovs._vsctl("clear", "Bridge", bridge, "flow_tables")
    lab.until(lambda frame: frame["delivered_mbps"] > 9)
    return log


def test_a_rule_that_one_router_refuses_goes_from_all_and_the_ncs_carries_on():
    assert "OFPFMFC_TABLE_FULL" in observed(watch_a_full_table, changed(FORK, duration="60s"), "split")
