"""`ucmp` and `local` on real packets."""

from statistics import median

import pytest

from tests.lab.inside import observed
from tests.support import small
from topologies.builder.events import parse_event

pytestmark = pytest.mark.lab


def ucmp_then_local(lab):
    """The steady frames under each, and whether a controller ran."""
    under_ucmp = lab.play(7)[2:]
    lab.runner.inject(parse_event({"at": 0, "do": "algorithm", "name": "local"}, lab.network))
    lab.until(lambda frame: frame["rule_count"], seconds=30)
    under_local = lab.play(7)[2:]
    return {
        "delivered": [median(frame["delivered_mbps"] for frame in frames) for frames in (under_ucmp, under_local)],
        "rules": [frames[-1]["rule_count"] for frames in (under_ucmp, under_local)],
        "ttl_expired": under_local[-1]["ttl_expired"],
        "processes": len(lab.engine.apps.processes),
        "bytes_told": lab.engine.log.overhead.sent_bytes,
    }


def test_both_carry_what_dvr_and_ecmp_would_lose_with_no_controller():
    """DVR would deliver 2 Mbit/s of the 8, and ECMP 6."""
    scenario = small(["S-A 2", "S-B 8", "A-Z", "B-Z"], ["S>Z 8"], period="1s", duration="120s")
    seen = observed(ucmp_then_local, scenario, "ucmp")
    assert seen.pop("delivered") == pytest.approx([8, 8], rel=0.1)
    assert seen == {"rules": [0, 1], "ttl_expired": 0, "processes": 4, "bytes_told": 0}
