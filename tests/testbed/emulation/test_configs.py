"""What the apps' configuration files hold of metrics and multipath."""

import json
import re

import pytest

from ryu_apps.config import Address, ConfigError
from ryu_apps.controller.config import ControllerConfig
from ryu_apps.ncs.config import NcsConfig
from testbed.emulation.control.configs import Configs
from testbed.emulation.network.layout import Layout
from testbed.run.runner import first_routing
from tests.bpr.routing.test_selection import one_as
from tests.support import keyed
from tests.support.on_paper import peer_and_transit
from tests.support.programs import editing
from topologies import load_scenario, scenario_from_dict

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


@pytest.mark.parametrize(
    ("key", "wrong"), [("path_shares", [[[0.5]]]), ("other_exits", [[0, 1, 9]]), ("to_pops", [[0]])]
)
def test_paths_that_do_not_fit_the_as_are_refused(tmp_path, key, wrong):
    configs_of(one_as(SQUARE, ["b", "c"], multipath=True)).ncs(0).write(path := tmp_path / "ncs.json")
    written = json.loads(path.read_text())
    written["profile"]["inner_paths"][key] = wrong
    path.write_text(json.dumps(written))
    with pytest.raises(ConfigError, match=key):
        NcsConfig.read(path)


def test_exchanges_and_other_traffic_are_kept_and_without_them_no_file_has_their_keys(tmp_path):
    for name in ("cluster", "legacy"):
        configs = configs_of(load_scenario(name))
        for config in (configs.controller(), configs.ncs(0)):
            config.write(path := tmp_path / "file.json")
            assert type(config).read(path) == config
            keys = re.findall(r'"(ports|sink|other_traffic)"', path.read_text())
            assert bool(keys) == (name == "cluster")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda atlas: atlas["arcs"][0].pop("port"), "a port at each end"),
        (lambda atlas: atlas["arcs"][0].update(port=99), "no port 99"),
        (lambda atlas: atlas["arcs"][0].update(port=1), "another AS's"),
        (lambda atlas: atlas["ports"].__setitem__(0, [0, 1]), "atlas.ports.0"),
    ],
)
def test_ports_that_do_not_fit_the_atlas_are_refused(tmp_path, change, message):
    configs_of(load_scenario("cluster")).controller().write(path := tmp_path / "c.json")
    with editing(path) as config:
        change(config["atlas"])
    with pytest.raises(ConfigError, match=message):
        ControllerConfig.read(path)


@pytest.mark.parametrize(
    ("key", "wrong", "remedy"),
    [("source", "home", "like 192.0.2.1"), ("devices", [], "a device for each"), ("reflectors", [[]], "for each AS")],
)
def test_the_labs_probing_is_kept_and_a_wrong_one_is_refused(tmp_path, key, wrong, remedy):
    configs = configs_of(scenario_from_dict(peer_and_transit(member=False)))
    configs.probing = True
    configs.ncs(0).write(path := tmp_path / "ncs.json")
    assert NcsConfig.read(path).profile.probed.tolist() == [[False, False, False], [False, True, True]]
    written = json.loads(path.read_text())
    written["probing"][key] = wrong
    path.write_text(json.dumps(written))
    with pytest.raises(ConfigError, match=remedy):
        NcsConfig.read(path)
