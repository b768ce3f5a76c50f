"""An operator's own Linux router, with three peers behind one port. Two of them are in the cluster."""

import socket
import time

import pytest

from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.linux.router_meter import RouterMeter
from testbed.emulation.sandbox.isolation import Lab
from testbed.emulation.sandbox.shell_out import network_of, tune
from tests.lab.router.namespaces import FORWARDING, ip, namespace
from tests.support import saved
from tests.support.on_paper import at_exchange
from tests.support.programs import configured, editing

pytestmark = [pytest.mark.lab, pytest.mark.router]

PREFIXES = {"P": ["198.51.100.0/25", "2001:db8:a::/48"], "Q": ["198.51.100.128/25"]}
FRAME = 1000
ROUTES = [
    # An address, the interface and the last digit of its next hop, and the frames sent to it.
    ("198.51.100.1", "ix0", 2, 10),
    ("2001:db8:a::1", "ix0", 2, 5),
    ("198.51.100.129", "ix0", 3, 20),
    ("198.51.100.2", "ix0", 3, 3),  # P's, by way of Q.
    ("198.18.0.1", "ix0", 3, 7),  # For a customer of Q's that is not in the cluster.
    ("198.18.0.2", "ix0", 4, 40),  # For the third peer.
    ("198.18.0.3", "wan0", 2, 9),
]
RECEIVED = 30


def address(interface, last, version=4):
    if version == 6:
        return f"fe80::{last}" if interface == "ix0" else f"2001:db8:f::{last}"
    return f"203.0.113.{last if interface == 'ix0' else 128 + last}"


def send(pid, goal, frames):
    family, headers = (socket.AF_INET6, 62) if ":" in goal else (socket.AF_INET, 42)
    with network_of(pid):
        outlet = socket.socket(family, socket.SOCK_DGRAM)
    for _ in range(frames):
        outlet.sendto(bytes(FRAME - headers), (goal, 9))


def cable_up(outside, host):
    tune(1, FORWARDING)
    ip(None, "link set lo up", f"link add lan0 address 02:00:00:00:00:09 up type veth peer eth0 netns {host}")
    ip(host, "link set eth0 up", "address add 192.0.2.2/24 dev eth0", "address add 2001:db8:1::2/64 dev eth0")
    ip(None, "address add 192.0.2.1/24 dev lan0", "address add 2001:db8:1::1/64 dev lan0")
    for gateway in ("192.0.2.1", "2001:db8:1::1"):
        ip(host, f"neighbour add {gateway} lladdr 02:00:00:00:00:09 dev eth0", f"route add default via {gateway}")
    for interface in ("ix0", "wan0"):
        ip(None, f"link add {interface} up type veth peer {interface} netns {outside}")
        ip(None, f"address add {address(interface, 1)}/25 dev {interface}")
        ip(outside, f"link set {interface} up", f"address add {address(interface, 4)}/25 dev {interface}")
    ip(outside, f"neighbour add {address('ix0', 9)} lladdr 02:00:00:00:00:08 dev ix0")
    for goal, interface, last, _ in ROUTES:
        next_hop = address(interface, last, 6 if ":" in goal else 4)
        ip(None, f"neighbour replace {next_hop} lladdr 02:00:00:00:00:0{last} dev {interface}")
        ip(None, f"route add {goal} via {next_hop} dev {interface}")


def count(channel, file):
    outside, host = namespace(), namespace()
    cable_up(outside, host)
    meter = RouterMeter(NcsConfig.read(file), lambda event: None)
    meter.read()
    for goal, *_, frames in ROUTES:
        send(host, goal, frames)
    send(outside, address("ix0", 9), RECEIVED)
    time.sleep(0.2)
    reading = meter.read()
    figures = reading.other.offered, reading.other.beside, reading.other.port_received
    by_as = NcsConfig.read(file).profile.prefixes.per_as(reading.offered)
    channel.send("frames", [(table / FRAME).tolist() for table in (by_as, *figures)])


def test_next_hops_tell_the_peers_on_one_port_apart(tmp_path):
    data = at_exchange({"Me": 10, "P": 10, "Q": 10}, ["Me-P", "Me-Q"], ["Me-P 10"], ["Me>P 1"])
    data["links"][-1]["other_traffic"] = "1Mbps"
    data["ases"] = {"Me": {"dataplane": "linux"}} | {name: {"prefixes": own} for name, own in PREFIXES.items()}
    file = configured(tmp_path / "cluster", scenario=saved(tmp_path, data)) / "ncs-me.json"
    with editing(file) as config:
        peerings = config["linux"]["peerings"]
        assert peerings[0]["interface"] == peerings[1]["interface"] != peerings[2]["interface"]
        for peering, (interface, last) in zip(peerings, [("ix0", 2), ("ix0", 3), ("wan0", 2)], strict=True):
            peering |= {"interface": interface, "next_hop": address(interface, last)}
            peering["next_hop6"] = address(interface, last, 6)
    with Lab(count, file) as lab:
        offered, other, beside, port_received = dict(lab.messages())["frames"]
    assert offered == [[0, 15, 0], [0, 3, 20], [0, 0, 0]]
    assert (other, beside) == ([0, 7, 9], [40, 0, 0])
    assert port_received == pytest.approx([RECEIVED, 0, 0], abs=1)  # IPv6 sends a few small frames of its own.
