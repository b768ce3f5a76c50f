"""Rules against DVR's direction, on real packets."""

import json
import re
import socket
from pathlib import Path
from statistics import median

import pytest

from ryu_apps.config import write_private
from testbed.emulation.control.apps import CONTROLLER
from testbed.emulation.sandbox.shell_out import network_of, run
from tests.lab.inside import happen, observed
from tests.support import small, wait_for

pytestmark = pytest.mark.lab

# Toward B, DVR leads from E through A. So the way from A to E is against DVR's direction.
RING = ["A-B 4", "B-C 4", "C-D 4", "D-E 4", "E-A 4"]
A, B, E = 0, 1, 4
FIRST_TTL = 64
IP_RECVTTL = 12  # Linux's own, which the socket module lacks.

SCRIPTED = """
import json
from pathlib import Path

import numpy as np

from bpr.algorithms import Algorithm
from bpr.messages import Rules

class Scripted(Algorithm):
    '''Proposes a rule for B on each arc that the file beside it lists, with the mark given there.'''

    complete = True

    def decide(self, snapshot):
        arcs, marks = np.array(json.loads(Path(__file__).with_suffix(".json").read_text()), dtype=int).reshape(-1, 2).T
        return Rules(arcs, np.ones_like(arcs), np.ones(len(arcs)), marks)
"""


def journey(lab, dscp=0):
    """The number of routers that a packet from A passes on its way to B, and the DSCP value with which it arrives."""
    with network_of(lab.fabric.receivers[B].pid):
        inlet = socket.socket(type=socket.SOCK_DGRAM)
    with network_of(lab.fabric.senders[A].pid):
        outlet = socket.socket(type=socket.SOCK_DGRAM)
    with inlet, outlet:
        inlet.bind(("", 0))
        inlet.settimeout(1)
        inlet.setsockopt(socket.IPPROTO_IP, IP_RECVTTL, 1)
        inlet.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
        outlet.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, dscp << 2)
        outlet.sendto(b"which way?", (lab.fabric.layout.receiver_address(B), inlet.getsockname()[1]))
        try:
            header = {kind: int.from_bytes(data, "little") for _, kind, data in inlet.recvmsg(64, 128)[1]}
        except TimeoutError:
            return None
    return [FIRST_TTL - header[socket.IP_TTL], header[socket.IP_TOS] >> 2]


def marks_set_at(lab, router):
    """One for each of the router's priority flows. An ordinary rule's counts as 0."""
    found = (re.search(r"set_field:(\d+)->ip_dscp", flow) for flow in lab.fabric.listed_rules(router))
    return [int(match[1]) if match else 0 for match in found]


def propose(lab, marks):
    """Have `Scripted` propose these marks by arc."""
    script = Path(lab.runner.algorithm.rpartition(":")[0]).with_suffix(".json")
    write_private(script, json.dumps([[lab.arc(name), mark] for name, mark in marks.items()]))


def scripted(folder):
    (folder / "scripted.py").write_text(SCRIPTED)
    (folder / "scripted.json").write_text("[]")
    return f"{folder}/scripted.py:Scripted"


def settle(lab, at_a, at_e, expected):
    """Wait for flows with these marks at A and at E, and then for a packet to make the expected journey."""
    lab.until(lambda _: (marks_set_at(lab, A), marks_set_at(lab, E)) == (at_a, at_e))
    wait_for(lambda: journey(lab) == expected, 10)


def counted_once_on_each_way(frame):
    """Whether A reports that what entered it went to E, came back, and went to B."""
    report = frame["detail"]["told"][str(A)]["report"]
    to_b, to_e = report["links"]
    counts = [to_e.get("sent_bytes", 0), to_e.get("received_bytes", 0), to_b.get("sent_bytes", 0)]
    return "ledger" in report and counts == pytest.approx([report["ledger"]["entered_bytes"]] * 3, rel=0.1)


def change_the_marks(lab):
    lab.engine.configs.expect_traceroute = True
    lab.engine.apps.reconfigure(lab.fabric.ases)
    seen = {}

    propose(lab, {"A → E": 3})
    settle(lab, [3, 3], [], expected=[4, 3])  # A, E, A again and B.
    lab.until(counted_once_on_each_way)
    seen["by the sender's DSCP"] = [journey(lab, dscp) for dscp in (1, 2, 3, 46)]
    trace = run(["traceroute", "-n", "-q", "1", "-m", "4", "10.2.0.1"], lab.fabric.senders[A].pid)
    seen["traceroute"] = re.findall(r"10\.(\d)\.255\.1", trace)

    propose(lab, {"A → E": 1, "E → D": 2})
    settle(lab, [1], [2, 2], expected=[5, 0])  # The long way round, where D and C reset the mark.
    propose(lab, {"A → E": 1, "E → D": 0})
    settle(lab, [1], [0], expected=[5, 0])
    propose(lab, {"A → E": 1, "E → D": 1})
    settle(lab, [1], [1], expected=[4, 1])  # E's detour leaves A's packets alone.

    for app in (CONTROLLER, A, E):  # From here on, only OVS itself can remove the flows.
        lab.engine.apps.kill(app)
    settle(lab, [], [], expected=[2, 0])
    return seen | {"ttl_expired": lab.play(1)[0]["ttl_expired"], "flagged": list(lab.runner.log.flagged)}


def test_a_detour_takes_only_lower_marks_whoever_set_them_and_however_it_changes(tmp_path):
    ases = {"C": {"member": False}, "D": {"detours": False}}
    scenario = small(RING, ["A>B 1"], period="1s", duration="120s", ases=ases)
    assert observed(change_the_marks, scenario, scripted(tmp_path)) == {
        "by the sender's DSCP": [[2, 1], [4, 3], [2, 3], [2, 46]],
        "traceroute": ["1", "5", "1", "2"],
        "ttl_expired": 0,
        "flagged": [],
    }


def break_the_long_way(lab):
    def detouring(frame):
        return frame["delivered_mbps"] > 6 and any(marks_set_at(lab, A))

    lab.until(detouring, seconds=30)
    delivered = median(frame["delivered_mbps"] for frame in lab.play(5))

    # A dead NCS counts no expired TTL, but every loop would pass A as well.
    happen(lab, "stop-ncs", **{"as": "E"})
    lab.until(lambda _: not lab.fabric.listed_rules(E))
    happen(lab, "start-ncs", **{"as": "E"})
    lab.until(detouring, seconds=30)

    happen(lab, "cut", link=["D", "E"])  # E's rule goes at once, and A's detour falls back.
    lab.until(lambda frame: "DVR converged" in frame["events"])
    return delivered, lab.play(1)[0]["ttl_expired"], list(lab.runner.log.flagged)


def test_split_fills_the_long_way_round_and_no_packet_loops_when_that_breaks():
    """DVR would deliver 4 Mbit/s of the 7."""
    scenario = small(RING, ["A>B 7"], period="1s", duration="120s", reconvergence="2s")
    delivered, ttl_expired, flagged = observed(break_the_long_way, scenario, "split")
    assert delivered > 6.4 and ttl_expired == 0 and flagged == []


def freeze_one_ncs_and_kill_another(lab):
    def detouring(frame):
        return frame["delivered_mbps"] > 6.4 and lab.fabric.listed_rules(A)

    lab.until(detouring, seconds=30)
    seen = {"mark": wait_for(lambda: journey(lab))[1]}
    lab.engine.apps.freeze(E, True)  # Its rule expires, and A's detour comes back.
    lab.until(lambda _: not lab.fabric.listed_rules(E))
    lab.engine.apps.freeze(E, False)
    lab.until(detouring, seconds=30)
    happen(lab, "stop-ncs", **{"as": "A"})
    lab.until(lambda _: journey(lab) == [2, 0])
    return seen | {"ttl_expired": lab.play(1)[0]["ttl_expired"]}


def test_kernel_routers_take_detours_over_bgp():
    ases = {name: {"dataplane": "linux", "detours": True} for name in "ABCDE"}
    scenario = small(RING, ["A>B 7"], period="1s", duration="120s", routing="bgp", ases=ases)
    assert observed(freeze_one_ncs_and_kill_another, scenario, "split") == {"mark": 3, "ttl_expired": 0}
