"""What the NCS reads from an operator's router."""

import logging
import socket
import time

import pytest

from ryu_apps.ncs.dataplane import LinkChanged
from ryu_apps.ncs.linux import router_meter
from ryu_apps.ncs.linux.router_meter import RouterMeter
from testbed.emulation.sandbox.shell_out import network_of, run
from tests.lab.router.namespaces import ip
from tests.lab.router.triangle import Triangle, address, in_a_lab

pytestmark = [pytest.mark.lab, pytest.mark.router]

PREFIX, GOAL = "198.51.100.0/24", "198.51.100.1"
UDP_SEGMENT, SEGMENT, SENT = 103, 1400, 4000


def routed(folder, prefixes=(PREFIX,)):
    rig = Triangle(folder, list(prefixes))
    ip(rig.pids["away"], f"address add {GOAL} dev lo")
    ip(None, f"route add {PREFIX} via {address('wan0', 1, 4)}")
    return rig


def overload(rig, meter, segments):
    """The share that the NCS says was lost, and the share that did not arrive. It sends 20 Mbit/s at most."""
    with network_of(rig.pids["away"]):
        inlet = socket.socket(type=socket.SOCK_DGRAM)
    with network_of(rig.host):
        outlet = socket.socket(type=socket.SOCK_DGRAM)
    inlet.setsockopt(socket.SOL_SOCKET, 33, 1 << 26)  # SO_RCVBUFFORCE
    inlet.bind((GOAL, 0))
    inlet.settimeout(0.5)
    outlet.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, SEGMENT)
    outlet.sendto(b"hello", inlet.getsockname())
    inlet.recv(9)
    meter.read()
    began = time.monotonic()
    for sent in range(0, SENT, segments):
        time.sleep(max(0, began + sent / 1800 - time.monotonic()))
        outlet.sendto(bytes(segments * SEGMENT), inlet.getsockname())
    arrived = 0
    with pytest.raises(TimeoutError):
        while inlet.recv(SEGMENT):
            arrived += 1
    reading = meter.read()
    return reading.dropped.sum() / reading.offered.sum(), 1 - arrived / SENT


def measure_the_loss(folder):
    rig = routed(folder)
    meter, pairs = RouterMeter(rig.config, lambda event: None), []
    # With the smaller burst, the queue cuts each buffer up itself.
    for burst, segments in [("100k", 1), ("100k", 20), ("10k", 20)]:
        run(f"tc qdisc replace dev wan0 root tbf rate 10mbit burst {burst} limit 100k".split())
        pairs.append(overload(rig, meter, segments))
    return pairs


def test_loss_is_measured_right_with_and_without_segmentation_offload():
    for measured, real in in_a_lab(measure_the_loss):
        assert real > 0.3 and measured == pytest.approx(real, abs=0.025)


def measure_on_a_sub_interface(folder):
    rig = routed(folder)
    ip(None, "address flush dev wan0", "link add link wan0 name wan0.7 up type macvlan")
    ip(None, f"address add {address('wan0', 0, 4)}/30 dev wan0.7", f"route add {PREFIX} via {address('wan0', 1, 4)}")
    run("tc qdisc add dev wan0 root tbf rate 10mbit burst 100k limit 100k".split())
    rig.keys["linux"]["peerings"][0]["interface"] = "wan0.7"
    logging.getLogger("bpr").addHandler(logging.FileHandler(folder / "log"))
    return overload(rig, RouterMeter(rig.config, lambda event: None), 1), (folder / "log").read_text()


def test_a_sub_interface_with_no_queue_is_warned_of_and_shows_what_the_one_below_refuses():
    (measured, real), log = in_a_lab(measure_on_a_sub_interface)
    assert log.count("cannot measure the loss on wan0.7") == 1
    assert real > 0.3 and measured == pytest.approx(real, abs=0.025)


def read_a_router_that_falters(folder):
    rig, events, seen = routed(folder), [], []
    rig.keys["settings"]["period"] = 2
    rig.keys["linux"]["routers"][0]["shell"] = ["sh", "-c", f'test -e {folder}/slow && exec sleep 9; exec "$0"']
    run("tc qdisc add dev wan0 root tbf rate 10mbit burst 100k limit 100k".split())
    meter = RouterMeter(rig.config, events.append)
    measured, real = overload(rig, meter, 1)
    for fault in (f"touch {folder}/slow", f"rm {folder}/slow", "nft flush ruleset", "true", "true"):
        run(fault.split())
        meter.read()
        seen.append(meter.is_current)
    return measured - real, seen, {event.up for event in events if isinstance(event, LinkChanged)}


def test_a_slow_reading_or_a_flushed_firewall_marks_no_link_down_and_passes_for_no_idle_period():
    error, is_current, states = in_a_lab(read_a_router_that_falters)
    assert abs(error) < 0.025 and is_current == [False, True, False, False, True] and states == {True}


def count_two_peers_on_one_interface(folder, most_counters):
    router_meter.MOST_COUNTERS = most_counters
    rig = routed(folder, [PREFIX, "198.51.100.128/25"])
    rig.keys["linux"]["peerings"][1] |= {"interface": "wan0", "next_hop": "203.0.113.77", "next_hop6": None}
    ip(None, "route add 198.51.100.128/25 via 203.0.113.77 dev wan0 onlink")
    meter = RouterMeter(rig.config, lambda event: None)
    meter.read()
    with network_of(rig.host):
        outlet = socket.socket(type=socket.SOCK_DGRAM)
    for goal in [GOAL] * 2 + ["198.51.100.129"] * 6:
        outlet.sendto(bytes(958), (goal, 9))
    time.sleep(0.5)
    reading = meter.read()
    return reading.offered[:, 3:].tolist(), reading.entered[3:].tolist()


@pytest.mark.parametrize(("most_counters", "offered"), [(99, [[2000, 0], [0, 6000]]), (1, [[500, 1500], [1500, 4500]])])
def test_two_peers_on_one_interface_are_told_apart_and_with_too_many_prefixes_only_the_sums_are_exact(
    most_counters, offered
):
    assert in_a_lab(count_two_peers_on_one_interface, most_counters) == (offered, [2000, 6000])
