"""For small cases that are worked out on paper, and for seeded ones that mix every feature."""

import pytest

from testbed.research.safety.as_built import as_built
from testbed.research.safety.invariants import awkward_document
from testbed.research.safety.routing_keys import with_routing_keys
from testbed.simulation.runner import simulation
from tests.support import backbone
from topologies import scenario_from_dict


def cut(at, do="cut", **keys):
    return {"at": f"{at}s", "do": do, **keys}


def restore(at, **keys):
    return cut(at, "restore", **keys)


def by_second(data, algorithm="dvr", key="delivered_mbps"):
    """Item n is the mean from n to n + 1 s."""
    return [frame[key] for frame in simulation(scenario_from_dict(data), algorithm).frames()]


def near(*rates):
    return pytest.approx(list(rates), rel=0.02, abs=1e-6)


def at_exchange(ports, peerings, links, traffic, routers=None, **more):
    """Like `backbone`, with an exchange IX. `ports` are like {"A": 10} or {"A": "2x5"}, and `peerings` like "A-B"."""
    data = backbone(routers or {}, [*peerings, *links], traffic, **more)
    for link in data["links"][: len(peerings)]:
        link["via"] = "IX"
    return data | {"exchanges": {"IX": {router: f"{speed}Mbps" for router, speed in ports.items()}}}


def with_everything(seed):
    return as_built(with_routing_keys(awkward_document(seed), seed), seed)
