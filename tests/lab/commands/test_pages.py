"""The tutorial from top to bottom, and the contributors' new kind of router, as a reader would try them."""

import pytest

from tests.support import TRIANGLE, by_algorithm, data_of, results_in, saved
from tests.support.pages import blocks_of, new_clone, typed, with_contributions

pytestmark = pytest.mark.lab


def test_every_command_and_script_of_the_tutorial_runs_and_prints_what_it_says(tmp_path):
    clone, printed = new_clone(tmp_path), ""
    for block in blocks_of("tutorial.md"):
        if block.title:
            (clone / block.title).write_text(block.text)
        elif block.language == "sh":
            printed = " ".join(typed(command, clone) for command in block.text.splitlines())
        else:
            assert block.language == "text"
            for line in block.text.splitlines():
                assert line.strip() in printed

    demo = by_algorithm(results_in(clone / "results" / "demo"))
    assert [run["delivered_mbps"] for run in demo.values()] == pytest.approx([12, 26], rel=0.1)
    live = results_in(clone / "results" / "live")
    assert live["runs"][0]["delivered_mbps"] / live["scale"] == pytest.approx(12_000, rel=0.1)
    assert all((clone / "results" / name / "report.html").exists() for name in ("demo", "assessment"))


def test_the_new_kind_of_router_takes_rules_and_carries_packets(tmp_path):
    clone = with_contributions(tmp_path)
    data = data_of(TRIANGLE)
    data["ases"]["A"]["dataplane"] = "userspace"
    typed(f"./lab run {saved(tmp_path, data)} --algorithms split --out out", clone)
    [run] = results_in(clone / "out")["runs"]
    assert run["rules_installed"] and run["delivered_mbps"] == pytest.approx(10, rel=0.1)
