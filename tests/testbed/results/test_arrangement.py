"""Where the dashboard and the reports put each AS."""

import random

import numpy as np
import pytest

from bpr.model.network import Router
from testbed.dashboard.server import create_app
from testbed.dashboard.sources import Live
from testbed.results.drawing.arrangement import arrange
from testbed.results.drawing.map import Backdrop
from topologies import load_scenario


def arranged(links, places=()):
    count = 1 + max(map(max, links))
    return arrange([Router(f"r{as_}", as_, dict(enumerate(places)).get(as_)) for as_ in range(count)], links)


@pytest.mark.parametrize("name", ["demo", "cluster", "topohub:sndlib/abilene"])
def test_the_dashboard_and_the_reports_put_each_as_in_the_same_place(name):
    scenario = load_scenario(name)
    outline = create_app(Live(scenario, "simulation", print)).test_client().get("/api/outline").json
    on_the_page = np.array(outline["arrangement"]["points"])
    in_a_report = np.array([(label.x, label.y) for label in Backdrop(scenario.network, []).marked([]).labels])
    for axis in (0, 1):
        assert np.corrcoef(on_the_page[:, axis], in_a_report[:, axis])[0, 1] > 0.98


@pytest.mark.parametrize("size", [4, 9, 40])
def test_a_ring_is_round_in_whatever_order_it_is_listed(size):
    order = random.Random(size).sample(range(size), size)
    x, y = (np.array(arranged(list(zip(order, np.roll(order, 1).tolist(), strict=True))).points)[order] - 0.5).T
    turns = np.angle(np.roll(x + 1j * y, 1) / (x + 1j * y))
    assert abs(turns) == pytest.approx(2 * np.pi / size, rel=0.2) and len(set(np.sign(turns))) == 1


@pytest.mark.parametrize(
    "links", [[(0, 1)], [(0, 1), (1, 2), (2, 3)], [(0, leaf) for leaf in range(1, 8)], [(0, 1), (2, 3), (3, 4)]]
)
def test_no_two_ases_share_a_spot(links):
    points = np.array(arranged(links).points)
    distances = np.linalg.norm(points[:, None] - points, axis=2) + np.eye(len(points))
    assert points.min() >= 0 and points.max() <= 1 and distances.min() > 0.1


def test_a_chain_lies_straight_across_the_page():
    x, y = np.array(arranged([(as_, as_ + 1) for as_ in range(5)]).points).T
    assert x == pytest.approx(np.linspace(0, 1, 6), abs=0.01) and y == pytest.approx(0.5, abs=0.05)


def test_geography_is_followed_unless_it_would_tangle_the_links():
    north_to_south = arranged([(0, 1), (1, 2)], [(60, 0), (50, 5), (40, 1)])
    assert north_to_south.by_geography and [y for _, y in north_to_south.points] == [0, 0.5, 1]
    chance = random.Random(0)
    scattered = [(chance.uniform(0, 50), chance.uniform(0, 50)) for _ in range(40)]
    assert not arranged([(as_, (as_ + 1) % 40) for as_ in range(40)], scattered).by_geography
