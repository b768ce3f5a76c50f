"""What the apps' configuration files hold of metrics and multipath."""

import json

import pytest

from ryu_apps.config import Address, ConfigError
from ryu_apps.controller.config import ControllerConfig
from ryu_apps.ncs.config import NcsConfig
from testbed.emulation.control.configs import Configs
from testbed.emulation.network.layout import Layout
from testbed.run.runner import first_routing
from tests.bpr.routing.test_selection import one_as
from tests.support import keyed

SQUARE = [("a", "b", 10, 1), ("a", "c", 10, 1), ("b", "d", 10, 1), ("c", "d", 10, 1)]


def configs_of(scenario):
    return Configs(
        Layout(scenario.network), scenario.settings, first_routing(scenario, "dvr"), Address(port=1), "split"
    )


@pytest.mark.parametrize("metric", [1, 7])
def test_the_atlas_keeps_its_distances_and_without_metrics_is_written_as_an_earlier_release_reads_it(tmp_path, metric):
    configs_of(keyed(["A-B"], ["A>B 1"], {"A-B": {"metric": metric}})).controller().write(path := tmp_path / "c.json")
    assert ControllerConfig.read(path).atlas.distance[0, 1] == metric
    assert ("dvr_distance" in path.read_text()) == (metric > 1)


@pytest.mark.parametrize("multipath", [False, True])
def test_an_ncs_keeps_the_paths_that_tie_inside_its_as(tmp_path, multipath):
    config = configs_of(one_as(SQUARE, ["b", "c"], multipath=multipath)).ncs(0)
    config.write(path := tmp_path / "ncs.json")
    assert NcsConfig.read(path).profile.igp_paths == config.profile.igp_paths
    assert [key in path.read_text() for key in ("path_shares", "other_exits")] == [multipath] * 2


@pytest.mark.parametrize(("key", "wrong"), [("path_shares", [[[0.5]]]), ("other_exits", [[0, 1, 9]])])
def test_paths_that_do_not_fit_the_as_are_refused(tmp_path, key, wrong):
    configs_of(one_as(SQUARE, ["b", "c"], multipath=True)).ncs(0).write(path := tmp_path / "ncs.json")
    written = json.loads(path.read_text())
    written["profile"]["inner_paths"][key] = wrong
    path.write_text(json.dumps(written))
    with pytest.raises(ConfigError, match=key):
        NcsConfig.read(path)
