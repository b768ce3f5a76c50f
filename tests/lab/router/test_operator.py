"""An operator's own Linux router, which owes nothing to the lab but an empty namespace to stand in.

It has its own BIRD and two real links to a neighbour. It follows docs/bgp.md with the files of `bpr configure`.
"""

import re
import socket
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path

import pytest

from testbed.emulation.sandbox.isolation import Lab
from testbed.emulation.sandbox.shell_out import network_of, run, spawn, tune
from tests.lab.router.namespaces import FORWARDING, ip, namespace
from tests.support import ROOT, data_of, saved, wait_for
from tests.support.programs import Program, configured, editing

pytestmark = [pytest.mark.lab, pytest.mark.router]

V4, V6, MORE_SPECIFIC = "198.51.100.0/24", "2001:db8:a::/48", "198.51.100.128/25"
CUSTOMERS = "198.51.100.112/28"  # Another AS's, inside V4.

BIRD = """
router id 203.0.113.{host};
protocol device {{ }}
protocol kernel {{ ipv4 {{ export where source = RTS_BGP; }}; }}
protocol kernel {{ ipv6 {{ export where source = RTS_BGP; }}; }}
template bgp any_peer {{ local as {own}; connect delay time 1; error wait time 1, 1; }}
"""
PEERING = """
protocol bgp four{link} from any_peer {{
  neighbor 203.0.113.{far} as {other}; ipv4 {{ import all; export all; preference {preference}; }};
}}
protocol bgp six{link} from any_peer {{
  neighbor 2001:db8:f{link}::{far} as {other}; ipv6 {{ import all; export all; preference {preference}; }};
}}
"""
# The last is dressed up as a rule of Home's, and must not be taken for one.
AWAYS_PREFIXES = f"""
protocol static away4 {{ ipv4; route {V4} blackhole; route {MORE_SPECIFIC} blackhole; }}
protocol static inside {{ ipv4; route {CUSTOMERS} blackhole; }}
protocol static away6 {{ ipv6; route {V6} blackhole {{ bgp_large_community.add((64500, 177, 9)); }}; }}
"""


def cable_up(away, host):
    tune(1, FORWARDING)
    ip(None, "link set lo up", f"link add lan0 up type veth peer eth0 netns {host}")
    ip(None, "address add 192.0.2.1/24 dev lan0", "address add 2001:db8:1::1/64 dev lan0")
    ip(host, "link set eth0 up", "address add 192.0.2.2/24 dev eth0", "address add 2001:db8:1::2/64 dev eth0")
    ip(host, f"route add {V4} via 192.0.2.1", f"route add {V6} via 2001:db8:1::1")
    for link in (0, 1):
        ip(None, f"link add wan{link} type veth peer wan{link} netns {away}")
        for pid, last in ((None, 4 * link + 1), (away, 4 * link + 2)):
            addresses = f"203.0.113.{last}/30", f"2001:db8:f{link}::{last}/64"
            ip(pid, *(f"address add {address} dev wan{link}" for address in addresses), f"link set wan{link} up")
        run(f"tc qdisc add dev wan{link} root tbf rate 10mbit burst 20k limit 200k".split())


def start_bird(folder, name, pid, host, own, other, more):
    text = BIRD.format(host=host, own=own)
    for link in (0, 1):
        text += PEERING.format(link=link, far=4 * link + 3 - host, other=other, preference=110 - link)
    (folder / f"{name}.conf").write_text(text + more)
    with (folder / f"{name}.log").open("wb") as log:
        spawn(["bird", "-f", "-c", f"{folder}/{name}.conf", "-s", f"/run/{name}.ctl"], pid, log, log)


def send(host):
    """16 Mbit/s in all, to a hundred addresses in each of Away's prefixes."""
    with network_of(host):
        four, six = (socket.socket(family, socket.SOCK_DGRAM) for family in (socket.AF_INET, socket.AF_INET6))
    started = time.monotonic()
    for turn in range(100_000):
        time.sleep(max(0, started + turn / 700 - time.monotonic()))
        with suppress(OSError):
            four.sendto(bytes(1380), (f"198.51.100.{turn % 100 + 1}", 9))
            six.sendto(bytes(1360), (f"2001:db8:a::{turn % 100 + 1}", 9))


def rules():
    listing = subprocess.run("ip -o route show table all".split(), capture_output=True, text=True).stdout
    return {line.split()[0]: line for line in listing.splitlines() if " table 177 " in line}


def packets_on_the_spare_link():
    return int(re.search(r"(\d+) pkt", run("tc -s qdisc show dev wan1".split()))[1])


def routes_heard_by_away():
    listing = run("birdc -s /run/away.ctl show protocols all".split())
    return re.findall(r"Import (?:updates|withdraws): +(\d+)", listing)


def follow_the_guide(channel, folder):
    away, host = namespace(), namespace()
    cable_up(away, host)
    data = data_of(ROOT / "examples" / "real_prefixes.yaml", period="1s")
    data["ases"]["Home"]["dataplane"] = "linux"
    data["ases"] |= {
        "Customer": {"prefixes": CUSTOMERS, "member": False},
        "Rest": {"prefixes": "::/0", "member": False},
    }
    data["links"] += [{"between": ["Away", name], "capacity": "10Mbps"} for name in ("Customer", "Rest")]
    files = configured(folder / "cluster", "--password", scenario=saved(folder, data))
    with editing(files / "ncs-home.json") as config:
        for link, peering in enumerate(config["linux"]["peerings"]):
            last = 4 * link + 2
            peering |= {"interface": f"wan{link}", "next_hop": f"203.0.113.{last}"}
            peering["next_hop6"] = f"2001:db8:f{link}::{last}"
    start_bird(folder, "away", away, 2, 65550, 64500, AWAYS_PREFIXES)
    start_bird(folder, "home", None, 1, 64500, 65550, f'include "{files}/bird-home.conf";\n')
    for command in re.findall(r"^#   (ip -\d rule .*)", (files / "bird-home.conf").read_text(), re.MULTILINE):
        run(command.split())
    threading.Thread(target=send, args=(host,), daemon=True).start()

    seen = {}
    with Program("controller", files / "controller.json"), Program("ncs", files / "ncs-home.json") as ncs:
        ncs.await_event("ready")
        seen["sockets"] = run("ss -tin sport 1790".split())
        wait_for(lambda: "shadow mode" in "".join(ncs.log.read_text().partition("session is up")[2]))
        seen["shadow"] = sorted(rules())
        heard = routes_heard_by_away()
        with ncs.reloading() as config:
            config["conduct"]["shadow"] = False
        wait_for(lambda: {V4, V6} <= rules().keys())
        seen["rules"] = rules()
        before = packets_on_the_spare_link()
        wait_for(lambda: packets_on_the_spare_link() > before + 500, 5)
        seen["updates"] = heard, routes_heard_by_away()

        # Away comes to reach its IPv4 prefix through an AS that the atlas does not know of.
        away_config = folder / "away.conf"
        longer = "ipv4 { import all; export filter { bgp_path.prepend(64511); accept; };"
        away_config.write_text(away_config.read_text().replace("ipv4 { import all; export all;", longer))
        run("birdc -s /run/away.ctl configure".split())
        wait_for(lambda: V4 not in rules(), 2)
        wait_for(lambda: "the neighbour's AS path is not the atlas's" in ncs.log.read_text())
    channel.send("seen", seen)


def test_a_real_router_is_watched_in_shadow_mode_and_then_steered_for_ipv4_and_ipv6(tmp_path: Path):
    with Lab(follow_the_guide, tmp_path) as lab:
        seen = dict(lab.messages())["seen"]
    assert seen["shadow"] == [] and seen["rules"].keys() == {V4, V6}
    for prefix in (V4, V6):
        assert sorted(re.findall(r"dev (wan\d) weight", seen["rules"][prefix])) == ["wan0", "wan1"]
    assert "md5keys" in seen["sockets"]
    before, after = seen["updates"]
    assert before == after and any(map(int, before))
