"""What `bpr configure` writes, and what a file that leaves something out means."""

import json
import subprocess

import pytest

from ryu_apps.controller.config import ControllerConfig
from ryu_apps.ncs.config import NcsConfig
from tests.support import BPR, ROOT, document, environment, saved
from tests.support.programs import Program, configured, editing

pytestmark = pytest.mark.realtime


def test_an_as_takes_detours_only_if_the_scenario_or_its_own_file_says_so(tmp_path):
    ases = {"A": {"dataplane": "linux"}, "B": {"detours": True}, "C": {"detours": False}}
    data = document(["A-B", "B-C", "C-D"], ["A>D 1"], ases=ases)
    folder = configured(tmp_path / "files", scenario=saved(tmp_path, data))
    files = [folder / f"ncs-{name}.json" for name in "abcd"]
    assert [json.loads(file.read_text())["profile"].get("detours") for file in files] == [None, True, False, None]
    assert [NcsConfig.read(file).profile.detours for file in files] == [False, True, False, False]
    believed = [as_.detours for as_ in ControllerConfig.read(folder / "controller.json").atlas.ases]
    assert believed == [True, True, False, True]

    with editing(files[0]) as config:
        config["linux"]["routers"][0]["shell"] = ["false"]
    with Program("ncs", files[0]) as ncs:
        assert ncs.log.read_text().count("says nothing of detours") == 1
    with editing(files[0]) as config:
        config["profile"]["detours"] = True
    assert NcsConfig.read(files[0]).profile.detours and not NcsConfig.read(files[0]).silent_on_detours


def test_a_released_file_that_says_nothing_of_detours_takes_none():
    config = NcsConfig.read(ROOT / "tests" / "saved" / "format-1" / "cluster" / "ncs-a.json")
    assert config.silent_on_detours and not config.profile.detours


@pytest.mark.parametrize("out", ["new/cluster", "."])
def test_when_a_file_cannot_be_written_nothing_is_left_behind(tmp_path, out):
    """The first file fits, and a later one does not."""
    command = ["prlimit", "--fsize=4000", *BPR, "configure", "legacy", "--out", tmp_path / out]
    done = subprocess.run(command, capture_output=True, text=True, env=environment(), check=False)
    assert done.returncode == 1 and str(tmp_path) in done.stderr and "Traceback" not in done.stderr
    assert list(tmp_path.iterdir()) == []
