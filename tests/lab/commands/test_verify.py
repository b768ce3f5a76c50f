"""`bpr assess --verify`, on real packets."""

from dataclasses import replace

import pytest

from testbed.assessment import verify
from testbed.assessment.report.files import save
from tests.support import small
from tests.support.assessing import TRIANGLE, assessed
from tests.support.on_the_page import read_report

pytestmark = pytest.mark.lab


def test_real_packets_are_lost_where_the_simulator_says(tmp_path, monkeypatch):
    """At 1.3 times its most, each routing loses 0.3 in 1.3."""
    monkeypatch.setattr(verify, "SHARES_OF_MAX_LOAD", (1.3,))
    monkeypatch.setattr(verify, "SETTLING_PERIODS", 6)
    scenario = small([link.replace("10", "3") for link in TRIANGLE], ["S>Z 2"], period="1s")
    assessment = assessed(scenario)
    dvr, split = verify.checks(scenario, assessment, ["dvr", "split"], tmp_path, print)
    assert [check.emulated_loss for check in (dvr, split)] == pytest.approx([0.23, 0.23], abs=0.03)
    assert [link.link for link in dvr.full_links] == ["S → Z"]
    assert {link.link for link in split.full_links} == {"S → Z", "S → A", "A → Z"}
    assert dvr.valid and split.valid and all(link.agrees for link in split.full_links)
    save(replace(assessment, verification=[dvr, split]), scenario.network, tmp_path)
    assert "emulated runs agree" in read_report(tmp_path / "report.html")
