"""An NCS from before detours, by the messages and the file that it was released with. It refuses unknown keys."""

import json

import pytest

from ryu_apps.ncs.config import NcsConfig
from tests.support import ROOT, TRIANGLE, backbone, data_of, saved
from tests.support.programs import configured

pytestmark = pytest.mark.realtime

SAVED = ROOT / "tests" / "saved" / "format-1"
RELEASED = json.loads((SAVED / "messages.json").read_text())
ASES = {"S": 0, "Y": 2}
X, P = "10.2.0.0/16", "10.4.0.0/16"

BOTH_KINDS = """
import numpy as np

from bpr.algorithms import Algorithm
from bpr.messages import Rules

class BothKinds(Algorithm):
    '''From S to Y: a detour for X, which Y's DVR sends back through S, and an ordinary rule for P.'''

    def decide(self, snapshot):
        return Rules(np.array([2, 2]), np.array([1, 3]), np.ones(2), marks=np.array([1, 0]))
"""


@pytest.mark.parametrize(("old", "prefixes"), [("", [X, P]), ("S", [P]), ("Y", [P])])
def test_it_joins_and_gets_ordinary_rules_but_no_detour_leads_from_it_or_back_through_it(
    serve, tmp_path, old, prefixes
):
    (tmp_path / "both.py").write_text(BOTH_KINDS)
    served = serve(f"{tmp_path}/both.py:BothKinds")
    for name in old:
        sends = RELEASED["sends"][name]
        terms = served.call("PUT", "/v1/membership", ASES[name], json=sends["membership"])
        assert set(terms.json) <= set(RELEASED["accepts"]["terms"])
        assert served.call("POST", "/v1/reports", ASES[name], json=sends["report"]).status_code == 204
    served.decide()
    proposals = served.call("GET", "/v1/proposals/1", ASES["S"]).json
    assert [rule["prefix"] for rule in proposals["rules"]] == prefixes
    assert (set(proposals) <= set(RELEASED["accepts"]["proposals"])) == bool(old)


def key_paths(value):
    """Each key with the keys above it. A switch's port numbers are data, and no keys of the format."""
    if isinstance(value, list):
        return {path for entry in value for path in key_paths(entry)}
    if isinstance(value, dict):
        named = {key: entry for key, entry in value.items() if not key.isdigit()}
        return {(key, *path) for key, entry in named.items() for path in key_paths(entry) | {()}}
    return set()


def test_configure_writes_no_key_that_it_would_refuse_unless_the_as_opts_out_of_detours(tmp_path):
    data = data_of(TRIANGLE)
    data["ases"]["Side"]["detours"] = False
    folder = configured(tmp_path / "files", scenario=saved(tmp_path, data))
    known = key_paths(json.loads((SAVED / "cluster" / "ncs-a.json").read_text()))
    assert key_paths(json.loads((folder / "ncs-a.json").read_text())) <= known
    assert json.loads((folder / "ncs-side.json").read_text())["profile"]["detours"] is False


def test_nor_do_outsiders_and_capped_intra_as_links_add_a_key_for_probes_or_room(tmp_path):
    data = backbone({"Me": "a b"}, ["a-b 5", "a-X 9", "b-Z 9", "X-Z 9"], ["Me>Z 1"], ases={"X": {"member": False}})
    file = configured(tmp_path / "files", scenario=saved(tmp_path, data)) / "ncs-me.json"
    known = key_paths(json.loads((SAVED / "cluster" / "ncs-a.json").read_text()))
    assert key_paths(json.loads(file.read_text())) <= known
    assert NcsConfig.model_validate_json(file.read_text()).profile.igp_paths.borders == (0, 1)
