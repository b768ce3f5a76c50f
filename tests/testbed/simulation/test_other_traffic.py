"""Traffic on a link that is not the scenario's own, in cases worked out on paper. Rates are in Mbit/s."""

import numpy as np
import pytest

from testbed import simulate
from testbed.results.summary import caveats
from tests.support import backbone, by_algorithm, run_one, saved, with_keys
from tests.support.assessing import assessed
from tests.support.on_paper import at_exchange, by_second, cut, near, restore, with_everything
from topologies import InputError, load_scenario, scenario_from_dict


def with_other(links, traffic, other, routers=None, **more):
    """`other` is by link, like {"A-B": 5}, and goes only that way."""
    keys = {link: {"other_traffic": [f"{rate}Mbps", "0Mbps"]} for link, rate in other.items()}
    return with_keys(backbone(routers or {}, links, traffic, **more), keys)


@pytest.mark.parametrize("link", ["a-b", "b-X"])
def test_it_takes_its_share_of_the_loss_and_counts_in_no_offered_or_delivered_figure(link):
    """The link has 10, and is offered 12 and 8. The optimum leaves the other traffic its 8."""
    links = [f"{one} {10 if one == link else 50}" for one in ("a-b", "b-X")]
    results = simulate(scenario_from_dict(with_other(links, ["a>X 12"], {link: 8}, {"Me": "a b"})), ["dvr"])
    [run] = results["runs"]
    assert [run[f"{key}_mbps"] for key in ("offered", "delivered", "dropped")] == near(12, 6, 6)
    assert [run["other_mbps"], run["other_lost_mbps"], results["optimum_mbps"]] == near(8, 4, 2)
    notes = " ".join(caveats(results))
    assert "vanishes" in notes and "Under dvr, 50.0% of the other traffic was lost" in notes


def test_one_rate_is_for_both_directions_and_a_pair_for_each():
    for other, received in (("5Mbps", [5, 5]), (["5Mbps", "0Mbps"], [5, 5]), (["15Mbps", "5Mbps"], [5, 2.5])):
        data = with_keys(backbone({}, ["A-B 10"], ["A>B 5", "B>A 5"]), {"A-B": {"other_traffic": other}})
        assert run_one(scenario_from_dict(data), "dvr")["as_received_mbps"] == near(*received)


def test_it_fills_both_ports_at_an_exchange():
    data = at_exchange({"Me": 10, "P": 10, "Q": 10}, ["Me-P", "Me-Q", "P-Q"], [], ["Me>Q 10"])
    for link, left in (("Me-P", 5), ("P-Q", 5)):
        keys = {link: {"other_traffic": ["10Mbps", "0Mbps"]}}
        assert by_second(with_keys(data, keys))[-1:] == near(left)


@pytest.mark.parametrize("algorithm", ["tuned", "local", "lp", "split"])
def test_the_algorithms_that_read_loads_make_room_for_it(algorithm):
    data = with_other(["S-A 10", "S-B 10", "A-D 50", "B-D 50"], ["S>D 6"], {"S-A": 7})
    dvr, run = simulate(scenario_from_dict(data), ["dvr", algorithm])["runs"]
    assert [dvr["delivered_mbps"], run["delivered_mbps"]] == near(60 / 13, 6) and run["other_lost_mbps"] < 0.05


@pytest.mark.parametrize(("links", "full"), [(["a-X 20", "X-D 10"], "X-D"), (["a-b 10", "b-X 20", "X-D 20"], "a-b")])
def test_split_gains_nothing_at_its_cost(links, full):
    """The way round has room for only 1, whether the other traffic is between ASes or inside one."""
    data = with_other(["a-D 5", *links], ["a>D 12"], {full: 9}, {"Me": "a b"})
    run = run_one(scenario_from_dict(data), "split")
    assert run["other_lost_mbps"] <= 0.03 * 9 and 4.95 <= run["delivered_mbps"] <= 6.3


def test_it_follows_the_load_and_vanishes_with_its_link():
    events = [{"at": "5s", "do": "load", "factor": 2}, cut(10, link=["S", "D"]), restore(20, link=["S", "D"])]
    data = with_other(["S-D 20", "S-X 5", "X-D 5"], ["S>D 2"], {"S-D": 3}, events=events)
    other, lost = (by_second(data, key=key) for key in ("other_mbps", "other_lost_mbps"))
    assert [other[second] for second in (4, 7, 15, 25)] == near(3, 6, 0, 6) and max(lost) < 1e-6
    assert by_second(data)[15:16] == near(4)


def test_it_rises_and_falls_with_the_day():
    data = with_other(["S-D 50"], ["S>D 2"], {"S-D": 3}, daily={"length": "24s"})
    offered, other = (np.array(by_second(data, key=key)) for key in ("offered_mbps", "other_mbps"))
    assert other == pytest.approx(1.5 * offered) and other.max() > 1.5 * other.min()


def test_an_assessed_load_is_carried_only_if_the_other_traffic_is():
    """DVR's link fills at 10 / (1 + 3). With a way round, the other traffic alone fills it at 10 / 3."""
    data = with_other(["S-D 10", "S-X 50", "X-D 50"], ["S>D 1"], {"S-D": 3})
    assessment = assessed(scenario_from_dict(data), failures=None, joins=None)
    loads = [assessment.dvr.max_load, assessment.featured_run.max_load, assessment.optimum_load]
    assert loads == near(2.5, 10 / 3, 10 / 3)


@pytest.mark.parametrize(("seed", "of_other"), [(0, 0.97), (1, 0.97), (2, 0.97), (3, 0.97), (17, 0.97), (35_952, 0.96)])
def test_under_split_it_has_a_floor_as_an_as_has(seed, of_other):
    """In the last, it comes from an outsider's overfull port, where its loss cannot be counted."""
    scenario = scenario_from_dict(with_everything(seed) | {"duration": "30s", "warmup": "20s"})
    runs = by_algorithm(simulate(scenario, ["dvr", "split"]))
    for figure, floor in (("as_received_mbps", 0.97), ("arc_other_mbps", of_other)):
        assert (np.array(runs["split"].get(figure, 0)) >= floor * np.array(runs["dvr"].get(figure, 0))).all()


def test_a_measured_load_is_kept_and_moves_no_traffic():
    data = with_keys(backbone({}, ["A-B 10"], ["A>B 8"]), {"A-B": {"measured_load": ["8Mbps", "16Mbps"]}})
    assert scenario_from_dict(data).network.links[0].measured_load == (1e6, 2e6)
    assert by_second(data)[-1:] == near(8)


@pytest.mark.parametrize("key", ["other_traffic", "measured_load"])
@pytest.mark.parametrize(
    ("link", "value", "message"),
    [
        ("b-X", "lots", "lots"),
        ("b-X", "-1Mbps", "out of range"),
        ("b-X", 5, "unit"),
        ("b-X", ["1Mbps"] * 3, "2|two"),
        ("a-b", "1Mbps", "needs a capacity"),
    ],
)
def test_a_bad_use_is_refused_with_its_file_and_line(tmp_path, key, link, value, message):
    data = with_keys(backbone({"Me": "a b"}, ["a-b", "b-X 10"], ["a>X 1"]), {link: {key: value}})
    with pytest.raises(InputError, match=rf"scenario.yaml:\d+.*({message})"):
        load_scenario(str(saved(tmp_path, data)))
