"""For small cases that are worked out on paper, and for seeded ones that mix every feature."""

import pytest

from testbed.research.safety.as_built import as_built
from testbed.research.safety.invariants import awkward_document
from testbed.research.safety.routing_keys import with_routing_keys
from testbed.simulation.runner import simulation
from tests.support import backbone, data_of, document
from topologies import scenario_from_dict
from topologies.load import SHIPPED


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


def peer_and_transit(member, **more):
    """Me has 14 for Peer, with whom it peers at 10. Both buy from Transit."""
    relations = [{"peers": ["Me", "Peer"]}, *({"provider": "Transit", "customer": name} for name in ("Me", "Peer"))]
    links, ases = ["Me-Peer 10", "Me-Transit 40", "Peer-Transit 40"], {"Transit": {"member": member}}
    return document(links, ["Me>Peer 14"], ases=ases, relations=relations, period="1s") | more


def behind_an_intra_as_link(**more):
    """Home's overflow could go through T, where V's 4 leave 1 of the link from t1 to t2."""
    links = ["Home-Away 5", "Home-t1 50", "t1-t2 5", "t2-Away 50", "t2-V 5"]
    return backbone({"T": "t1 t2"}, links, ["Home>Away 15", "t1>V 4"], period="1s") | more


def after_a_crowd():
    """The demo with a quarter more traffic, of which 30.5 can get through, and with a crowd from 18 s to 38 s."""
    crowd = {"at": "18s", "do": "flash-crowd", "as": "Iberia", "rate": "13Mbps", "for": "20s"}
    return data_of(SHIPPED / "demo.yaml", duration="70s", events=[{"at": "10s", "do": "load", "factor": 1.25}, crowd])
