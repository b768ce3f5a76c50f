"""How `--verify` judges its runs. The lab is stood in for here; tests/lab/commands/test_verify.py has the real one."""

from dataclasses import replace

import numpy as np
import pytest

from testbed.assessment import verify
from testbed.assessment.report.files import save
from testbed.assessment.verify import full_links
from tests.support import small
from tests.support.assessing import DIAMOND, assessed, rows_of, said


def test_a_starved_run_is_repeated_more_gently_and_one_that_differs_is_not(tmp_path, monkeypatch):
    played = []

    def lab(scenario, algorithms, engine, folder, listener):
        """It loses nothing, whatever the load. In its first run, 3 reports in 100 are late."""
        played.append((scenario.settings.period, scenario.scale))
        listener("frame", {"time": scenario.duration, "detail": {"arc_mbps": [0, 0]}})
        reports = {"late_reports": 3 if len(played) == 1 else 0, "control_overhead": {"reports": 97}}
        return {"runs": [{"offered_mbps": 1, "delivered_mbps": 1, **reports}]}

    monkeypatch.setattr(verify, "compare", lab)
    scenario = small(["S-Z 1"], ["S>Z 1"])
    assessment = assessed(scenario, "dvr")
    below, above = checks = list(verify.checks(scenario, assessment, ["dvr"], tmp_path, print))
    assert played == [(2, 1), (4, 0.5), (2, 1)]
    assert (below.valid, below.agrees, above.valid, above.agrees) == (True, True, True, False)
    assert above.simulated_loss == pytest.approx(0.3 / 1.3, abs=0.001)

    verified = replace(assessment, verification=checks)
    save(verified, scenario.network, tmp_path)
    assert "1 of 2 emulated runs agree" in said(verified)
    assert "DIFFERS" in (tmp_path / "report.html").read_text()
    assert [row["links_that_differ"] for row in rows_of(tmp_path / "verification.csv")] == ["", "S → Z"]


def test_a_link_that_is_full_on_only_one_engine_is_a_difference():
    network = small(DIAMOND, ["S>Z 8"]).network
    simulated, emulated = np.array([[1, 1, 0.5, 0.95, 0, 0, 0, 0], [0.96, 0.8, 1, 0.5, 0, 0, 0, 0]])
    found = [(link.link, link.agrees) for link in full_links(network, simulated, emulated)]
    assert found == [("S → A", True), ("A → S", False), ("S → B", False)]
