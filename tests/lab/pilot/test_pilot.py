"""Follows docs/pilot.md beside unchanged FRR routers, as a user without root."""

import ast
import json
import os
import re
import shlex
import signal
import tempfile
import time
from pathlib import Path
from statistics import fmean
from urllib.request import urlopen

import psutil
import pytest

from testbed.emulation.sandbox.isolation import Lab
from testbed.emulation.sandbox.service_users import NCS_USER, ServiceUser
from testbed.emulation.sandbox.shell_out import run
from tests.lab.pilot.frr_triangle import FrrTriangle, blocks
from tests.lab.router.triangle import AWAY, TO_AWAY, TO_NEAR, address
from tests.support import bpr, started, wait_for
from tests.support.browser import address_of
from tests.support.programs import Program, editing

pytestmark = [pytest.mark.lab, pytest.mark.router]

COMMANDS = [shlex.split(line)[1:] for block in blocks("sh") for line in block.splitlines()]
CONFIGURE_ALONE, NCS_ALONE, *REPORT, LIVE = COMMANDS[:6]
CONFIGURE_BOTH, CONTROLLER, NCS_HOME, NCS_NEAR, *REPORT_ON_BOTH = COMMANDS[6:]
PERIOD, SENT = 4, 15e6
HOST = "192.0.2.2"


def fill_in(feeds, blanks):
    for key, value in blanks.items():
        is_list = isinstance(value, list)
        feeds[key] = [own | more for own, more in zip(feeds[key], value, strict=True)] if is_list else value


class Pilot:
    def __init__(self, folder):
        self.folder = folder
        self.routers = FrrTriangle(folder)
        self._user = ServiceUser(NCS_USER)
        self._configure()
        for path in (folder, *folder.rglob("*")):
            os.chown(path, NCS_USER, NCS_USER)

    def _configure(self):
        folder, routers = self.folder, self.routers
        [scenario], [blanks] = blocks("yaml"), map(json.loads, blocks("json"))
        assert [link["ifindex"] for link in blanks["peerings"]] == [routers.ifindex("home", f"wan{n}") for n in (0, 1)]
        (folder / "pilot.yaml").write_text(scenario)
        bpr(*CONFIGURE_ALONE, cwd=folder)
        with editing(folder / NCS_ALONE[1]) as config:
            fill_in(config["feeds"], blanks)
            config["controller"] = None

        (folder / "pilot.yaml").write_text(scenario.replace("64502, member: false", "64502"))
        bpr(*CONFIGURE_BOTH, cwd=folder)
        with editing(folder / CONTROLLER[1]) as config:
            config["listen"]["host"] = HOST
        with editing(folder / NCS_NEAR[1]) as config:
            config["controller"]["url"] = f"http://{HOST}:8080"
            peerings = [
                {"ifindex": routers.ifindex("near", cable), "next_hop": address(cable, end, 4)}
                | {"next_hop6": address(cable, end, 6)}
                for cable, end in (("wan1", 0), ("far", 1))
            ]
            exporter = {"addresses": ["203.0.113.101"], "flows": "sflow"}
            fill_in(config["feeds"], {"host": "203.0.113.102", "routers": [exporter], "peerings": peerings})
        with editing(folder / NCS_HOME[1]) as home:
            home["controller"]["url"] = f"http://{HOST}:8080"
            fill_in(home["feeds"], blanks)

        # Two more for Home, which take turns with the page's.
        with editing(copied(folder / NCS_HOME[1], "ipfix.json")) as config:
            fill_in(config["feeds"], {"bmp_port": 11020, "late": 5, "routers": [{"flows": "ipfix"}]})
            del config["recording"]
        text = (folder / "pilot.yaml").read_text().replace("64500,", "64500, dataplane: linux,")
        (folder / "linux.yaml").write_text(text)
        bpr("configure", "linux.yaml", "--out", "linux", cwd=folder)
        with editing(folder / "linux" / "ncs-home.json") as config:
            config["controller"] = home["controller"]
            for number, (peering, blank) in enumerate(
                zip(config["linux"]["peerings"], blanks["peerings"], strict=True)
            ):
                peering |= {"interface": f"wan{number}", "next_hop": blank["next_hop"], "next_hop6": blank["next_hop6"]}

    def on_the_host(self, role, file):
        host = ["nsenter", f"--net=/proc/{self.routers.host}/ns/net"]
        return Program(role, self.folder / file, [*host, *self._user.command(["-m", "testbed"])])

    def controller_for(self, *ncses):
        """A new one, once they have figures, so that each first offer is made on the same knowledge."""
        for ncs in ncses:
            ncs.await_line("feeds are sound")
        return self.on_the_host(*CONTROLLER)

    def prefer(self, neighbour):
        preference = 300 if neighbour == "near" else 100
        self.routers.vtysh("configure", "route-map near permit 10", f"set local-preference {preference}")
        self.routers.vtysh("clear bgp ipv4 unicast * soft in", "clear bgp ipv6 unicast * soft in")

    def periods_to_follow(self, controller, cable):
        """From when Home's kernel has turned to that cable, until the atlas has that one alone."""
        wait_for(
            lambda: all(
                (self.routers.route(goal) or [0, 0])[1] == [cable] for goal in ("198.51.100.1", "2001:db8:a::1")
            )
        )
        turned = time.time()

        def is_followed():
            used = {TO_AWAY: True, TO_NEAR: False}
            for link in (link for event in controller.events("atlas") for link in event["links"]):
                used[link["link"]] = AWAY in link["dvr_for"]
            return (used[TO_AWAY], used[TO_NEAR]) == (cable == "wan0", cable == "wan1")

        wait_for(is_followed, 60)
        return (controller.events("atlas")[-1]["clock"] - turned) / PERIOD


def copied(file, name):
    (copy := file.with_name(name)).write_text(file.read_text())
    return copy


def first_offer(ncs):
    """The share that the rule would send by way of Near."""
    line = ncs.await_line("shadow mode")
    return ast.literal_eval(re.search(r"rejected AS64501 via links (\{.*\})", line)[1])[TO_NEAR]


def mean_loads(ncs):
    wait_for(lambda: len(ncs.events("loads")) >= 3 or ncs.process.poll(), 90)
    return [fmean(rates) for rates in zip(*(event["offered_bps"] for event in ncs.events("loads")), strict=True)]


def users_of(program):
    process = psutil.Process(program.process.pid)
    return sorted({each.uids().effective for each in (process, *process.children())})


def listen(channel, folder):
    pilot, seen = Pilot(folder), {}
    pilot.routers.settle(pilot.routers.state)
    before = pilot.routers.state()
    with pilot.on_the_host(*NCS_NEAR) as near:
        with (
            pilot.on_the_host(*NCS_ALONE) as alone,
            pilot.on_the_host("ncs", "both/ipfix.json") as by_ipfix,
        ):
            with pilot.controller_for(by_ipfix, near):
                seen["offers"] = {"ipfix": first_offer(by_ipfix)}
            seen["loads"] = {"sflow": mean_loads(alone), "ipfix": mean_loads(by_ipfix)}
            seen["users"] = users_of(alone)
            seen["line"] = alone.await_line("confidence")
            alone.process.send_signal(signal.SIGINT)
            alone.process.wait(10)
        wait_for(lambda: f"{HOST}:" not in run("ss -Hltun".split(), pilot.routers.host))  # Its collectors went with it.

        with pilot.on_the_host(*NCS_HOME) as home, pilot.controller_for(home, near) as controller:
            seen["offers"]["sflow"] = first_offer(home)
            seen["unchanged"] = [before, pilot.routers.state()]
            for recording in ("home", "near"):  # As they were before the routes change.
                run(["cp", "-r", f"{folder}/both/recording-{recording}", str(folder / f"before-{recording}")])
            pilot.prefer("near")
            seen["periods"] = {"preference": pilot.periods_to_follow(controller, "wan1")}
            run("ip link set wan1 down".split(), pilot.routers.pids["near"])
            seen["periods"]["cut"] = pilot.periods_to_follow(controller, "wan0")

        pilot.prefer("away")
        run(
            ["sh", "-c", f"ip link set wan1 up; ip address replace {address('wan1', 1, 6)}/64 dev wan1"],
            pilot.routers.pids["near"],
        )
        wait_for(lambda: pilot.routers.vtysh("show bgp all").count("64502 64501") == 2, 60)
        near.await_event("loads")
        with pilot.controller_for(near) as controller, Program("ncs", folder / "linux" / "ncs-home.json") as linux:
            seen["offers"]["linux"] = first_offer(linux)
            pilot.prefer("near")
            seen["periods"]["preference, on Linux"] = pilot.periods_to_follow(controller, "wan1")
    channel.send("seen", seen)


@pytest.fixture(scope="module")
def pilot():
    """Its folder has to be in reach of a user without root, which pytest's are not."""
    with tempfile.TemporaryDirectory() as name:
        with Lab(listen, Path(name)) as lab:
            seen = dict(lab.messages())["seen"]
        yield seen | {"folder": Path(name)}


@pytest.mark.parametrize("export", ["ipfix", "sflow"])
def test_the_loads_are_the_traffic_that_was_sent_and_the_rule_is_that_of_a_linux_ncs(pilot, export):
    assert pilot["loads"][export] == pytest.approx([SENT, 0], rel=0.05)
    assert 1 / 3 < pilot["offers"]["linux"] < 2 / 3  # Both links then have room.
    # They mostly agree to 0.01. But among such weights, `split` itself can jump by 0.1 when the load changes by 5%.
    assert pilot["offers"][export] == pytest.approx(pilot["offers"]["linux"], abs=0.11)


def test_it_needs_no_root_says_how_sure_it_is_and_leaves_the_router_as_it_was(pilot):
    before, after = pilot["unchanged"]
    assert before == after and "bmp targets" in before[0] and "198.51.100.0/24" in before[2][0]
    assert pilot["users"] == [NCS_USER]
    assert re.search(r"Home → Away: [\d.]+ Mbit/s ±\d\.\d%; Home → Near: no samples", pilot["line"])


def test_the_controller_has_new_routes_within_three_periods(pilot):
    assert len(pilot["periods"]) == 3 and max(pilot["periods"].values()) <= 3, pilot["periods"]


def max_loads(folder):
    found = json.loads((folder / "assessment.json").read_text())
    return {run["algorithm"]: run["max_load"] for run in (found["dvr"], *found["runs"])}


def test_the_recordings_give_the_reports_and_replay_on_real_packets(pilot):
    folder = pilot["folder"]
    for name in ("home", "near"):
        (folder / "both" / f"recording-{name}").rename(folder / f"after-{name}")
        (folder / f"before-{name}").rename(folder / "both" / f"recording-{name}")
    said = "".join(bpr(*command, cwd=folder).stdout for command in (*REPORT, *REPORT_ON_BOTH))
    assert "Warning" not in said and "most often for AS64501" in said
    for report in ("week", "both-week"):
        loads = max_loads(folder / report)
        assert (loads["dvr"], loads["split"]) == pytest.approx((10 / 15, 20 / 15), rel=0.1)
    with started(LIVE[0], folder / LIVE[1], "--port", 0, "--out", folder / "live") as live:
        state = f"{address_of(live)}api/state"
        wait_for(lambda: (json.load(urlopen(state))["frame"] or {}).get("dropped_mbps", 0) > 3, 90, pause=1)
