"""The small network with an exchange that the tests of the maps and the reports share. Rates are in Mbit/s."""

from topologies import scenario_from_dict

CUT_PORT = {"do": "cut", "exchange": "IX", "router": "P1"}
CUT_PEERING = {"do": "cut", "link": ["Me", "P1"]}
CUT_MEMBER = {"do": "cut", "exchange": "IX", "router": "Me", "number": 1}


def exchange_document(name="IX", **more):
    """Me's port is offered 16, of which 2 are other traffic. Far is a customer of P1, and Transit leads everywhere."""
    return {
        "ases": {as_: {} for as_ in ("Me", "P1", "P2", "Transit", "Far")},
        "exchanges": {name: {"Me": "2x5Mbps", "P1": "20Mbps", "P2": "20Mbps"}},
        "links": [
            {"between": ["Me", "P1"], "via": name},
            {"between": ["Me", "P2"], "via": name, "other_traffic": ["2Mbps", "0Mbps"]},
            *({"between": [as_, "Transit"], "capacity": "40Mbps"} for as_ in ("Me", "P1", "P2")),
            {"between": ["P1", "Far"], "capacity": "40Mbps"},
        ],
        "relations": [
            *({"peers": ["Me", peer]} for peer in ("P1", "P2")),
            *({"provider": "Transit", "customer": as_} for as_ in ("Me", "P1", "P2")),
            {"provider": "P1", "customer": "Far"},
        ],
        "traffic": [{"from": "Me", "to": peer, "rate": "7Mbps"} for peer in ("P1", "P2")],
        "period": "1s",
        "duration": "10s",
    } | more


def with_exchange(*events, **more):
    """The events happen after one second."""
    return scenario_from_dict(exchange_document(events=[event | {"at": "1s"} for event in events], **more))
