"""An operator's router, Home, with two neighbours. Each has an ordinary BIRD, in a namespace of its own.

    host ── Home ── wan0 ── Away
              └──── wan1 ── Near ── Away

Home is the lab's own namespace. A test plays the control loop's part, and hands rules straight to the dataplane.
"""

import json
import pickle
import re
import subprocess
import tempfile
import time
from pathlib import Path

from ncs_agents.rules import Rule
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.dataplane import RuleLost
from ryu_apps.ncs.linux.dataplane import LinuxDataplane
from ryu_apps.ncs.linux.kernel.inspector import BIRD_LAG
from ryu_apps.ncs.linux.snippet import bird_snippet
from testbed.emulation.operators_files import OperatorsFiles
from testbed.emulation.sandbox.isolation import Lab
from testbed.emulation.sandbox.shell_out import inside, run, spawn, tune
from tests.lab.router.namespaces import FORWARDING, ip, namespace
from tests.support import document, wait_for
from topologies import scenario_from_dict

NUMBERS = {"home": 64500, "away": 64501, "near": 64502}
CABLES = {"wan0": ("home", "away"), "wan1": ("home", "near"), "far": ("near", "away")}
AWAY = 1  # Its position, and so its block's target.
TO_AWAY, TO_NEAR = 0, 2  # Home's arcs.
NO_FILTERING = {"ipv4/conf/all/rp_filter": 0, "ipv4/conf/default/rp_filter": 0}

BIRD = """
router id 192.0.2.{id};
protocol device {{ }}
protocol kernel {{ ipv4 {{ export filter {{ {kernel4} accept; }}; }}; }}
protocol kernel {{ ipv6 {{ export filter {{ {kernel6} accept; }}; }}; }}
protocol static own4 {{ ipv4; {static4} }}
protocol static own6 {{ ipv6; {static6} }}
"""
PEERING = """
protocol bgp {other}{version} {{
  local {own_address} as {own_number}; neighbor {address} as {number}; interface "{cable}"; passive {passive};
  connect delay time 1; connect retry time 1; error wait time 1, 1;
  ipv{version} {{ import filter {{ {imports} accept; }}; export filter {{ {exports} accept; }}; }};
}}
"""


def address(cable, end, version):
    number = list(CABLES).index(cable)
    return f"203.0.113.{4 * number + end + 1}" if version == 4 else f"2001:db8:f{number}::{end + 1}"


class Triangle:
    def __init__(self, folder, prefixes, link_local=False, **home):
        """`prefixes` are those that the scenario lists for Away."""
        self.folder, self.link_local = folder, link_local
        self.pids = {"home": None, "away": namespace(), "near": namespace()}
        self.host = namespace()
        self.events, self.birds = [], {}
        self._lines = {}
        self._cable_up()
        ases = {name.title(): {"asn": number} for name, number in NUMBERS.items()}
        ases["Home"] |= {"dataplane": "linux"} | home
        ases["Away"]["prefixes"] = prefixes
        data = document(["Home-Away", "Home-Near", "Near-Away"], ["Home>Away 1"], ases=ases, period="4s")
        files = OperatorsFiles(scenario_from_dict(data), "split", port=9, shadow=False, password=False)
        self.keys = json.loads(dict(files.texts())["ncs-home.json"])
        for cable, peering in zip(CABLES, self.keys["linux"]["peerings"], strict=False):
            peering |= {"interface": cable, "next_hop": address(cable, 1, 4), "next_hop6": self.address(cable, 1, 6)}

    @property
    def config(self):
        return NcsConfig.model_validate_json(json.dumps(self.keys))

    def address(self, cable, end, version):
        return f"fe80::{2 - end}" if version == 6 and self.link_local else address(cable, end, version)

    def add(self, router, part, prefix, text=None):
        """To a router's bird.conf. `part` is "static", "kernel", or like "from near" or "to home"."""
        line = f"route {prefix} {text or 'blackhole'};" if part == "static" else f"if net = {prefix} then {text};"
        self._lines.setdefault((router, part, 6 if ":" in prefix else 4), []).append(line)

    def start(self):
        for name, pid in self.pids.items():
            with (self.folder / f"{name}.log").open("wb") as log:
                self.birds[name] = spawn(
                    ["bird", "-f", "-c", self._write(name), "-s", f"/run/{name}.ctl"], pid, log, log
                )
        wait_for(lambda: all(self.birdc(name, "show protocols").count("Established") == 4 for name in self.pids))
        self.settle()

    def reconfigure(self, router):
        self._write(router)
        assert "econfig" in (answer := self.birdc(router, "configure")), answer

    def include_the_snippet(self, beside=""):
        """As docs/bgp.md says."""
        snippet = bird_snippet(self.config, 0)
        self._lines["home", "snippet"] = beside + snippet
        self.reconfigure("home")
        run(["sh", "-e"], lines=re.findall(r"^#   (ip -\d rule .*)", snippet, re.MULTILINE))

    def start_the_ncs(self):
        self.dataplane = LinuxDataplane(self.config)
        self.dataplane.subscribe(self.events.append)
        self.dataplane.read_counters()
        self.dataplane.reconfigure(self.config)
        wait_for(lambda: self.dataplane._injector.connected and self.dataplane._injector.paths, 60)
        self.settle(lambda: self.dataplane._injector.paths)
        self.dataplane.read_counters()

    def offer(self, *rules):
        """Each one's objection. Returns once the others have left for the router."""
        objections = [self.dataplane.objection(rule) for rule in rules]
        self.dataplane.install([rule for rule, no in zip(rules, objections, strict=True) if not no], now=0)
        wait_for(lambda: self.dataplane._injector.caught_up)
        return objections

    def lost_in_the_next_period(self):
        """The first reason, by target. Those rules are removed."""
        time.sleep(BIRD_LAG)
        self.dataplane.read_counters()
        lost = {event.target: event.reason for event in reversed(self.events) if isinstance(event, RuleLost)}
        self.events.clear()
        self.dataplane.remove(list(lost))
        return lost

    def settle(self, state=None):
        """Until nothing has changed for a while."""
        state = state or (lambda: [run("ip route show table all".split(), pid) for pid in self.pids.values()])
        before = None
        while (now := state()) != before:
            before = now
            time.sleep(1.2)

    def birdc(self, router, command):
        return subprocess.run(["birdc", "-s", f"/run/{router}.ctl", command], capture_output=True, text=True).stdout

    def route(self, goal, router="home"):
        """The kernel's: its prefix and its interfaces. None if the packet is dropped."""
        command = inside(self.pids[router], ["ip", "-json", "route", "get", "fibmatch", str(goal)])
        if (done := subprocess.run(command, capture_output=True, check=False)).returncode:
            return None
        [route] = json.loads(done.stdout)
        return route["dst"], sorted(hop["dev"] for hop in route.get("nexthops", [route]))

    def _cable_up(self):
        for pid in (1, self.pids["away"], self.pids["near"]):
            tune(pid, FORWARDING | NO_FILTERING)
        ip(None, "link set lo up", f"link add lan0 up type veth peer eth0 netns {self.host}")
        ip(None, "address add 192.0.2.1/24 dev lan0", "address add 2001:db8:1::1/64 dev lan0")
        ip(self.host, "link set eth0 up", "address add 192.0.2.2/24 dev eth0", "address add 2001:db8:1::2/64 dev eth0")
        ip(self.host, "route add default via 192.0.2.1", "route add default via 2001:db8:1::1")
        for cable, (a, b) in CABLES.items():
            ip(self.pids[a], f"link add {cable} type veth peer {cable} netns {self.pids[b]}")
            for end, name in enumerate((a, b)):
                addresses = f"{address(cable, end, 4)}/30", f"{self.address(cable, end, 6)}/64"
                commands = [f"link set {cable} addrgenmode none"] * self.link_local
                commands += [f"address add {own} dev {cable}" for own in addresses]
                ip(self.pids[name], "link set lo up", *commands, f"link set {cable} up")

    def _write(self, router):
        def lines(part, version):
            return " ".join(self._lines.get((router, part, version), ()))

        parts = {f"{part}{version}": lines(part, version) for part in ("kernel", "static") for version in (4, 6)}
        text = BIRD.format(id=NUMBERS[router] - 64499, **parts)
        for cable, ends in CABLES.items():
            for version in (4, 6) if router in ends else ():
                end = ends.index(router)
                other = ends[1 - end]
                text += PEERING.format(
                    other=other,
                    version=version,
                    cable=cable,
                    passive="on" if end else "off",
                    own_address=self.address(cable, end, version),
                    own_number=NUMBERS[router],
                    address=self.address(cable, 1 - end, version),
                    number=NUMBERS[other],
                    imports=lines(f"from {other}", version),
                    exports=lines(f"to {other}", version),
                )
        (file := self.folder / f"{router}.conf").write_text(text + self._lines.get((router, "snippet"), ""))
        return str(file)


def via_near(target, mark=0, seconds=600):
    return Rule(target, (TO_NEAR,), (1.0,), seconds, mark)


def shared(target):
    return Rule(target, (TO_AWAY, TO_NEAR), (0.25, 0.75), 600)


def _job(channel, function, folder, arguments):
    channel.send("seen", pickle.dumps(function(folder, *arguments)).hex())


def in_a_lab(function, *arguments):
    """What `function`, which has to be at module level, returns. It is given a folder, and the arguments."""
    with tempfile.TemporaryDirectory() as folder, Lab(_job, function, Path(folder), arguments) as lab:
        return pickle.loads(bytes.fromhex(dict(lab.messages())["seen"]))
