"""Detours on an operator's router. Near reaches Away through Home, so whatever Home sends it comes back."""

import signal
import socket
import time

import pytest

from ryu_apps.ncs.dataplane import MarksProbed
from ryu_apps.ncs.linux.kernel.shell import Shell
from ryu_apps.ncs.linux_config import KernelRouter
from testbed.emulation.routers.linux.router_sockets import serve, set_detours
from testbed.emulation.sandbox.shell_out import network_of, run
from tests.lab.router.namespaces import ip, namespace
from tests.lab.router.triangle import AWAY, TO_AWAY, TO_NEAR, Triangle, in_a_lab, via_near
from tests.support import wait_for

pytestmark = [pytest.mark.lab, pytest.mark.router]

PREFIXES = {"198.51.100.1": "198.51.100.0/24", "2001:db8:a::1": "2001:db8:a::/48"}
OPTIONS = {  # To set the TOS byte, and to be told it and the TTL.
    socket.AF_INET: (socket.IPPROTO_IP, socket.IP_TOS, socket.IP_RECVTOS, 12, socket.IP_TTL),
    socket.AF_INET6: (41, socket.IPV6_TCLASS, socket.IPV6_RECVTCLASS, socket.IPV6_RECVHOPLIMIT, socket.IPV6_HOPLIMIT),
}
ECN = 2
LOWER_EFFORT, AF11, EF = 1, 10, 46


def journey(rig, goal, dscp=0):
    """The number of routers that a packet passes, and the DSCP value with which it arrives."""
    family = socket.AF_INET6 if ":" in goal else socket.AF_INET
    level, tos, tell_tos, tell_ttl, ttl = OPTIONS[family]
    with network_of(rig.pids["away"]):
        inlet = socket.socket(family, socket.SOCK_DGRAM)
    with network_of(rig.host):
        outlet = socket.socket(family, socket.SOCK_DGRAM)
    with inlet, outlet:
        inlet.bind((goal, 0))
        inlet.settimeout(5)
        for option in (tell_tos, tell_ttl):
            inlet.setsockopt(level, option, 1)
        outlet.setsockopt(level, tos, dscp << 2 | ECN)
        outlet.sendto(b"which way?", inlet.getsockname())
        header = {kind: int.from_bytes(data, "little") for _, kind, data in inlet.recvmsg(64, 128)[1]}
    assert header[tos] & 3 == ECN
    return [64 - header[ttl], header[tos] >> 2]


def journeys(rig, dscp=0):
    four, six = (journey(rig, goal, dscp) for goal in PREFIXES)
    return four if four == six else None


def verdicts(rig):
    """By arc, after two more periods."""
    for _ in range(2):
        time.sleep(0.3)
        rig.dataplane.read_counters()
    return {event.arc: event.kept for event in rig.events if isinstance(event, MarksProbed)}


def take_detours(folder):
    rig = Triangle(folder, list(PREFIXES.values()), detours=True)
    for goal, prefix in PREFIXES.items():
        rig.add("away", "static", prefix)
        rig.add("away", "to near", prefix, "reject")
        ip(rig.pids["away"], f"address add {goal} dev lo")
    rig.keys["linux"]["dvr"][AWAY] = [[2, 0], [0, 1]]
    rig.start()
    rig.include_the_snippet()
    rig.start_the_ncs()
    seen = {"as an ordinary rule": rig.offer(via_near(AWAY)), "before": journeys(rig)}

    assert rig.offer(via_near(AWAY, mark=59)) == [None]
    wait_for(lambda: journeys(rig) == [3, 59])
    assert rig.lost_in_the_next_period() == {}
    seen["by the sender's DSCP"] = [journeys(rig, dscp) for dscp in (3, 59, 63, LOWER_EFFORT, AF11, EF)]

    # With BIRD frozen, the routes stay.
    assert rig.offer(via_near(AWAY, mark=3, seconds=4)) == [None] and journeys(rig) == [3, 3]
    rig.birds["home"].send_signal(signal.SIGSTOP)
    wait_for(lambda: journeys(rig) == [1, 0], 10)
    seen["routes left"] = run("ip route show table all".split()).count(" table 178 ")
    rig.birds["home"].send_signal(signal.SIGCONT)

    seen["probed"] = verdicts(rig)
    run(
        ["nft", "table ip t { chain c { type filter hook forward priority 0; ip dscp > 7 ip dscp set 7; }; }"],
        rig.pids["near"],
    )
    seen["probed once Near clears the upper bits"] = verdicts(rig)
    return seen


def test_a_detour_marks_what_it_takes_leaves_classes_alone_expires_in_the_kernel_and_is_probed():
    assert in_a_lab(take_detours) == {
        "as an ordinary rule": ["the neighbour announces no route"],
        "before": [1, 0],
        "by the sender's DSCP": [[3, 59], [1, 59], [1, 63], [1, LOWER_EFFORT], [1, AF11], [1, EF]],
        "routes left": 2,
        "probed": {TO_AWAY: True, TO_NEAR: True},
        "probed once Near clears the upper bits": {TO_AWAY: True, TO_NEAR: False},
    }


def use_the_labs_socket(folder):
    space, router = namespace(), namespace()
    serve("test", space, lambda ruleset: set_detours(router, ruleset))
    shell = Shell(KernelRouter(name="r", address="192.0.2.1", nft_socket="test"))
    (folder / "roots").write_text("table ip roots\n")
    with pytest.raises(ConnectionRefusedError):
        shell.nft("table ip outside", 10)
    with network_of(space):
        shell.nft("table ip inside", 10)
        with pytest.raises(OSError, match=r"Permission denied|not found"):
            shell.nft(f'include "{folder}/roots"', 10)
    return [run("nft list tables".split(), pid) for pid in (router, space, None)]


def test_in_the_lab_only_the_ncs_can_set_its_routers_detours_and_it_does_not_become_root():
    assert in_a_lab(use_the_labs_socket) == ["table ip inside\n", "", ""]
