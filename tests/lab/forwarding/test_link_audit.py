"""The link audit on real packets."""

import pytest

from tests.lab.inside import observed
from tests.support import small
from topologies.builder.events import parse_event

pytestmark = pytest.mark.lab


def honest_then_lying(lab):
    """C forges its loads alone, and then A its loads and its ledger alike.

    C goes first, as it has traffic to lie about only while A has a rule, and A's dispute can end that rule.
    """
    lab.until(lambda frame: frame["rule_count"], seconds=30)
    lab.play(6)
    while_honest = lab.runner.result()["flagged_links"]
    lies = {
        "flagged": {"as": "C", "factor": 1 / 3, "about": "loads"},
        "disputed": {"as": "A", "factor": 3, "about": ["loads", "ledger-sent"], "link": ["A", "B"]},
    }
    for outcome, lie in lies.items():
        lab.runner.inject(parse_event({"at": 0, "do": "lie"} | lie, lab.network))
        lab.until(lambda frame, outcome=outcome: frame["detail"][outcome], seconds=30)
    return while_honest, lab.runner.result()


def test_honest_links_stand_under_overload_and_misstated_ones_are_flagged():
    scenario = small(["A-B 2", "A-C 2", "B-Z 1", "C-Z 1"], ["A>Z 3", "B>Z 0.5"], period="1s", duration="120s")
    while_honest, result = observed(honest_then_lying, scenario, "split")
    assert while_honest == []
    assert {link["link"]: link["blamed"] for link in result["flagged_links"]} == {"A → B": None, "C → Z": "C"}
    assert [flag["as"] for flag in result["flagged"]] == ["C"]
