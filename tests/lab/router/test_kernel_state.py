"""The NCS believes the kernel, and `bpr doctor` finds beforehand what would go wrong."""

import json
import re
import subprocess
import threading
import time
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from ryu_apps.ncs.linux.kernel.inspector import NOT_AS_ORDERED
from ryu_apps.ncs.linux.snippet import bird_snippet
from testbed.emulation.sandbox.shell_out import run, spawn, tune
from tests.lab.router.namespaces import ip, namespace
from tests.lab.router.triangle import AWAY, Triangle, address, in_a_lab, shared, via_near
from tests.support import BPR, wait_for

pytestmark = [pytest.mark.lab, pytest.mark.router]

V4, V6 = "198.51.100.0/24", "2001:db8:a::/48"
GOAL, GOAL6 = "198.51.100.1", "2001:db8:a::1"
FOUR, SIX = 3, 4  # Their targets.


def announced(folder, **options):
    rig = Triangle(folder, [V4, V6], **options)
    for prefix in (V4, V6):
        rig.add("away", "static", prefix)
    return rig


def running(folder, **options):
    rig = announced(folder, **options)
    rig.start()
    rig.include_the_snippet()
    rig.start_the_ncs()
    return rig


def tamper(folder):
    rig, seen = running(folder), {}
    assert rig.offer(shared(FOUR), shared(SIX)) == [None, None] and rig.lost_in_the_next_period() == {}
    hops = [f"nexthop via {address(cable, 1, 4)} weight 9" for cable in ("wan0", "wan1")]
    ip(None, f"route replace {V4} table 177 proto bird metric 32 {' '.join(hops)}")
    seen["other weights"] = rig.lost_in_the_next_period(), rig.offer(shared(FOUR))
    ip(None, f"route delete {V6} table 177")
    seen["gone"] = rig.lost_in_the_next_period()

    ip(None, f"route add 198.18.0.0/24 via {address('wan1', 1, 4)} table 177")
    rig.lost_in_the_next_period()
    seen["reports beside a stray route"] = rig.dataplane.in_control()
    ip(None, "route flush table 177")
    wait_for(lambda: rig.lost_in_the_next_period() == {} and rig.dataplane.in_control())

    assert rig.offer(shared(AWAY)) == [None]
    tune(1, {"ipv4/conf/wan0/rp_filter": 1})
    seen["strict"] = rig.lost_in_the_next_period(), rig.offer(shared(AWAY))
    tune(1, {"ipv4/conf/all/rp_filter": 2})
    rig.lost_in_the_next_period()
    seen["loose"] = rig.offer(shared(AWAY))
    ip(None, "rule add priority 177 table 177")
    seen["the first snippet's ip rule"] = rig.lost_in_the_next_period()
    return seen


def test_a_rule_that_is_not_there_as_ordered_or_would_drop_inbound_traffic_is_removed_and_reported():
    strict = "strict rp_filter would drop inbound traffic"
    assert in_a_lab(tamper) == {
        "other weights": ({FOUR: NOT_AS_ORDERED}, [NOT_AS_ORDERED]),
        "gone": {SIX: NOT_AS_ORDERED},
        "reports beside a stray route": False,
        "strict": ({AWAY: strict}, [strict]),
        "loose": [None],
        "the first snippet's ip rule": {AWAY: "the router's ip rules are not the snippet's"},
    }


def steer_over_link_local_next_hops(folder):
    rig = running(folder, link_local=True)
    assert rig.offer(shared(SIX)) == [None] and rig.lost_in_the_next_period() == {}
    [route] = json.loads(run("ip -6 -json route show table 177".split()))

    rig.add("near", "to home", V6, "reject")  # Away's route has the same next hop, and must not pass for Near's.
    rig.reconfigure("near")
    wait_for(lambda: rig.route(GOAL6) == (V6, ["wan0"]))
    rig.lost_in_the_next_period()
    return sorted([hop["gateway"], hop["dev"], hop["weight"]] for hop in route["nexthops"]), rig.offer(via_near(SIX))


def test_two_neighbours_can_have_the_same_link_local_address():
    next_hops, objections = in_a_lab(steer_over_link_local_next_hops)
    assert next_hops == [["fe80::1", "wan0", 64], ["fe80::1", "wan1", 192]]
    assert objections == ["the neighbour announces no route"]


SECOND_ROUTER = """
router id 192.0.2.9;
protocol device { }
protocol kernel { ipv4 { export all; }; }
protocol bgp near {
  local as 64500; neighbor 203.0.113.6 as 64502; connect delay time 1; error wait time 1, 1;
  ipv4 { import all; export none; };
}
protocol bgp to_first {
  local as 64500; neighbor 10.0.0.1 as 64500; direct; passive; ipv4 { import all; export all; next hop self; };
}
"""
TO_THE_SECOND = """
protocol bgp to_second {
  local as 64500; neighbor 10.0.0.2 as 64500; direct; connect delay time 1; connect retry time 1;
  ipv4 { import all; export all; next hop self; };
}
"""


def steer_two_routers(folder):
    """The link to Near moves to a second router. With next-hop-self, neither has a route to the other's next hop."""
    rig, second = Triangle(folder, [V4]), namespace()
    rig.add("away", "static", V4)
    rig.start()
    ip(None, f"link set wan1 netns {second}", f"link add inner up type veth peer inner netns {second}")
    ip(None, "address add 10.0.0.1/24 dev inner", "address add 10.0.0.3/24 dev inner")
    ip(second, "address add 10.0.0.2/24 dev inner", f"address add {address('wan1', 0, 4)}/30 dev wan1")
    ip(second, *(f"link set {name} up" for name in ("lo", "inner", "wan1")))
    tune(second, {f"ipv4/conf/{name}/rp_filter": 0 for name in ("all", "wan1")})
    linux = rig.keys["linux"]
    linux["injector"], linux["peerings"][1]["router"] = "10.0.0.3", 1
    linux["routers"] = [
        {"name": "first", "address": "10.0.0.1"},
        {"name": "second", "address": "10.0.0.2", "shell": ["nsenter", "--net", "--target", str(second)]},
    ]
    for router in linux["routers"]:
        router["inner_interfaces"] = ["inner"]
    rig.include_the_snippet(beside=TO_THE_SECOND)
    snippet = bird_snippet(rig.config, 1)
    (folder / "second.conf").write_text(SECOND_ROUTER + snippet)
    with (folder / "second.log").open("wb") as log:
        spawn(["bird", "-f", "-c", f"{folder}/second.conf", "-s", "/run/second.ctl"], second, log, log)
    run(["sh", "-e"], second, re.findall(r"^#   (ip -\d rule .*)", snippet, re.MULTILINE))
    wait_for(lambda: rig.birdc("second", "show protocols").count("Established") == 3, 60)
    rig.start_the_ncs()
    wait_for(lambda: rig.offer(shared(AWAY)) == [None])
    seen = [
        wait_for(lambda: run("ip route show table all".split()).count(" table 177 ")),
        rig.lost_in_the_next_period(),
    ]

    # With a route to each other's next hop, both hold the rule whole.
    rig.add("home", "static", f"{address('wan1', 1, 4)}/32", "via 10.0.0.2")
    rig.reconfigure("home")
    route = f"protocol static {{ ipv4; route {address('wan0', 1, 4)}/32 via 10.0.0.1; }}"
    (folder / "second.conf").write_text(SECOND_ROUTER + route + snippet)
    rig.birdc("second", "configure")
    wait_for(lambda: rig.offer(shared(AWAY)) == [None])
    return [*seen, rig.lost_in_the_next_period(), rig.route(GOAL)]


def test_a_rule_that_two_routers_with_next_hop_self_install_by_halves_is_removed():
    assert in_a_lab(steer_two_routers) == [1, {AWAY: NOT_AS_ORDERED}, {}, (V4, ["inner", "wan0"])]


class Controller(BaseHTTPRequestHandler):
    """It only tells the time."""

    ahead = 0

    def do_HEAD(self):
        self.send_response(404)
        self.end_headers()

    def date_time_string(self, timestamp=None):
        return formatdate(time.time() + self.ahead, usegmt=True)


def consult_the_doctor(folder):
    rig = announced(folder)
    rig.start()
    server = HTTPServer(("127.0.0.1", 0), Controller)
    threading.Thread(target=server.serve_forever, daemon=True).start()
    rig.keys["controller"]["url"] = f"http://127.0.0.1:{server.server_port}"

    def doctor():
        (folder / "ncs.json").write_text(json.dumps(rig.keys))
        state = ["sh", "-c", "nft list ruleset; ip rule; ip -6 rule; ip route show table all"]
        before = run(state)
        done = subprocess.run([*BPR, "doctor", folder / "ncs.json"], capture_output=True, text=True, check=False)
        assert run(state) == before and not done.stderr
        return done.returncode, done.stdout

    for cable in ("wan0", "wan1"):
        run(f"tc qdisc add dev {cable} root tbf rate 10mbit burst 20k limit 200k".split())
    fresh = doctor()
    rig.include_the_snippet()
    ready = doctor()

    tune(1, {"ipv4/conf/all/rp_filter": 1})
    run("tc qdisc delete dev wan1 root".split())
    ip(
        None,
        "rule add priority 177 table 177",
        "rule add priority 32765 table 9",
        "route add blackhole 10.0.0.0/8 table 178",
    )
    ip(None, "rule add priority 5 fwmark 0x80000000/0x80000000 table 9", "rule add priority 6 fwmark 7 table 9")
    rig.keys["linux"]["peerings"][0]["next_hop"] = "203.0.113.99"
    (folder / "bird").write_text("#!/bin/sh\necho 'BIRD version 1.6.8' >&2\n")
    (folder / "bird").chmod(0o755)
    rig.keys["linux"]["routers"][0]["shell"] = ["env", f"PATH={folder}:/usr/bin:/bin"]
    Controller.ahead = 5
    return fresh, ready, doctor()


def test_the_doctor_names_each_fault_and_changes_nothing():
    fresh, ready, (status, broken) = in_a_lab(consult_the_doctor)
    assert fresh[0] == 0 and "ip rules are not there yet" in fresh[1] and "the clock agrees" in fresh[1]
    assert ready[0] == 0 and ready[1].count("ip rules are the snippet's") == 2
    wrong = [line for line in broken.splitlines() if line.startswith("WRONG")]
    expected = [
        *("BIRD 1.6.8 is too old", "203.0.113.99 is no neighbour on wan0", "cannot measure the loss on wan1"),
        *("rp_filter is strict on wan0, wan1", "IPv4 ip rules for tables", "priority 5 would match"),
        *("priority 32765 comes after", "table 178 is in use", "s behind the controller's"),
    ]
    assert status == 1 and all(part in line for part, line in zip(expected, wrong, strict=True)), broken
