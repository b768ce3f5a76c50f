"""The options of `assess`, and the files that `what-if` reads."""

import json

import pytest

from testbed.assessment import choices
from testbed.assessment.report.reading import read_assessment
from testbed.assessment.report.side_by_side import side_by_side
from testbed.assessment.scope import Target
from tests.support import ROOT, small
from tests.support.assessing import DIAMOND, assessed
from topologies import InputError

RELEASED = ROOT / "tests" / "saved" / "format-1" / "assessment.json"


def test_a_target_is_read_as_people_write_it():
    assert choices.target("30 %", "80", "100G, 10Gbps") == Target(1.3, 0.8, (1.25e9, 1.25e10))
    assert choices.target("1,5x", "0.8", None) == Target(1.5, 0.8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(((growth, None, None), "--growth: write 50%") for growth in ("50", "0.3", "nan", "-100%", "1000x", "")),
        *(((None, share, None), "--utilisation: give a share") for share in ("0", "120%", "high", "2x")),
        *(((None, None, ports), "--ports: ") for ports in ("10", "fast", "0", "10Gbps,")),
    ],
)
def test_a_target_that_is_unclear_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        choices.target(*options)


@pytest.mark.parametrize(
    ("members", "never", "message"),
    [("S,Q", None, "--members: unknown AS 'Q'"), (" , ", None, "at least one"), ("S,A", "a", "'A' is among the")],
)
def test_members_that_make_no_sense_are_refused(members, never, message):
    with pytest.raises(InputError, match=message):
        choices.membership(small(DIAMOND, ["S>Z 8"]), members, never)


def test_an_as_with_no_traffic_has_no_point_of_view():
    with pytest.raises(InputError, match="no traffic starts in 'B'"):
        assessed(small(DIAMOND, ["S>Z 8"]), viewpoint=2)


def test_an_assessment_of_an_earlier_release_can_be_compared():
    rows = side_by_side(read_assessment(RELEASED), assessed(small(DIAMOND, ["S>Z 16"]), failures=None))
    by_name = {name: cells for name, *cells in rows}
    assert by_name["Traffic at the peak"] == ["8.00 Mbit/s", "16.0 Mbit/s", "+100%"]
    assert by_name["Carried after it with today's routing (dvr)"] == ["10.0 Mbit/s", "10.0 Mbit/s", "0%"]
    assert by_name["To buy with today's routing (dvr)"] == ["–", "1 × 10 Mbit/s on 1 link", ""]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2}, "it has format 2"),
        ({"dvr": None}, "at dvr"),
        ({"peak_mbps": float("nan")}, "at peak_mbps"),
        ({"bottlenecks": []}, "do not fit together"),
        (
            {
                "featured": "split",
                "failures": [{"link": "x", "disconnects": None, "stranded_mbps": 0, "optimum_load": 1, "max_load": {}}],
            },
            "do not fit",
        ),
    ],
)
def test_a_damaged_assessment_is_refused(change, message, tmp_path):
    (tmp_path / "assessment.json").write_text(json.dumps(json.loads(RELEASED.read_text()) | change))
    with pytest.raises(InputError, match=message):
        read_assessment(tmp_path)


@pytest.mark.parametrize("text", ["", "ases: {}", "[]", '{"runs": ['])
def test_another_file_is_refused(text, tmp_path):
    (path := tmp_path / "mine.yaml").write_text(text)
    with pytest.raises(InputError, match=r"mine\.yaml"):
        read_assessment(path)
