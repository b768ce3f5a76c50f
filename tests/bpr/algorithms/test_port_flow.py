import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpr.algorithms.split.model.port_flow import PortFlow
from bpr.algorithms.split.model.queues import soft_queue
from bpr.model.ports import SharedPorts


@given(st.integers(0, 10**6))
def test_what_a_byte_displaces_at_an_exchange_agrees_with_finite_differences(seed):
    chance = np.random.default_rng(seed)
    ports = SharedPorts.of(chance.uniform(5, 15, (3, 2)).tolist(), [0, 1, 0, 2, None, None, 1, 2])
    load, worth, besides = chance.uniform(0, 9, 8), chance.uniform(0.5, 2, 8), chance.uniform(0, 2, 6)
    values = chance.uniform(1, 3, 6)

    def utility(loads):
        flow = PortFlow(ports, loads, besides, soft_queue)
        return (worth * loads) @ flow.passing + values @ (besides * flow.queue_passing)

    flow = PortFlow(ports, load, besides, soft_queue)
    slopes = [(utility(load + step) - utility(load - step)) / 2e-5 for step in 1e-5 * np.eye(8)]
    assert worth * flow.passing - flow.displaced(worth * load, values) == pytest.approx(slopes, abs=1e-6)
