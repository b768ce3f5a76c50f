"""The file of an NCS that only listens, to one router on loopback."""

import json
from ipaddress import IPv4Address

from ryu_apps.ncs.config import NcsConfig
from testbed.emulation.operators_files import OperatorsFiles
from tests.support import document
from topologies import scenario_from_dict

AWAY, NEAR, REST = 1, 2, 3
AWAYS_ADDRESS = int(IPv4Address("198.51.100.0"))
NEIGHBOURS = {"203.0.113.1": 64501, "203.0.113.2": 64502}
TO_AWAY, TO_NEAR = NEIGHBOURS


def network(**more):
    """Away is a peer, and Near a provider. Home's links have the interfaces 1 and 2."""
    ases = {
        "Home": {"asn": 64500, "prefixes": "192.0.2.0/24"},
        "Away": {"asn": 64501, "prefixes": "198.51.100.0/24", "member": False},
        "Near": {"asn": 64502, "member": False},
        "Rest": {"asn": 64503, "prefixes": "0.0.0.0/0", "member": False},
    }
    relations = [{"peers": ["Home", "Away"]}, *({"provider": "Near", "customer": name} for name in ("Home", "Away"))]
    links = ["Home-Away", "Home-Near", "Near-Away", "Near-Rest"]
    return document(links, ["Home>Away 1"], ases=ases, relations=relations) | more


def keys_for(data, port=9, **feeds):
    files = OperatorsFiles(scenario_from_dict(data), "split", port, shadow=None, password=False, pilots=[0])
    keys = json.loads(dict(files.texts())["ncs-home.json"]) | {"controller": None}
    keys["feeds"]["routers"][0]["addresses"] = ["127.0.0.1"]
    for index, (peering, address) in enumerate(zip(keys["feeds"]["peerings"], NEIGHBOURS, strict=True)):
        peering |= {"ifindex": index + 1, "next_hop": address}
    keys["feeds"] |= feeds
    return keys


def config_of(keys):
    return NcsConfig.model_validate_json(json.dumps(keys))
