"""Real packets follow the bursts that the simulator is given."""

import numpy as np
import pytest

from tests.lab.inside import observed
from tests.testbed.timetable.test_bursts import frames_of, from_two_routers

pytestmark = pytest.mark.lab


def play_to_the_end(lab):
    offered = [frame["offered_mbps"] for frame in lab.runner.frames(detail_every=0)]
    return lab.runner.result(), offered


def test_the_emulator_sends_the_simulators_bursts_and_loses_as_much():
    """No link is full on average. The run outlasts the pacers' first plan."""
    scenario = from_two_routers(
        {"rate": "3Mbps", "on_for": "1s", "off_for": "2s", "seed": 1},
        {"to": "C", "rate": "1Mbps", "batch": "50kB"},
        {"from": "B", "to": "A", "rate": "0.5Mbps", "batch": "20kB", "protocol": "tcp"},
        duration="14s",
        warmup="1s",
    )
    simulated = frames_of(scenario)
    expected = np.array([frame["offered_mbps"] for frame in simulated])
    dropped = np.mean([frame["dropped_mbps"] for frame in simulated[1:]])
    assert expected.std() > 2 and dropped > 0.3

    result, offered = observed(play_to_the_end, scenario, "dvr")
    assert result["valid"], result["invalid_because"]
    assert np.median(abs(offered - expected)) < 0.3
    assert result["offered_mbps"] == pytest.approx(expected[1:].mean(), rel=0.04)
    assert result["dropped_mbps"] == pytest.approx(dropped, rel=0.25)
