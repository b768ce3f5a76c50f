"""The servers go on beside more idle connections than they may open files, and with nobody reading their output."""

import json
import resource
import socket
import struct
import subprocess
import time
from contextlib import ExitStack, contextmanager
from urllib.parse import urlsplit
from urllib.request import Request, urlopen

import pytest

from ryu_apps.controller.config import ControllerConfig
from tests.ryu_apps.controller.test_standalone import both_frameworks, callers, next_round
from tests.support import BPR, bpr, environment, wait_for
from tests.support.browser import address_of
from tests.support.programs import configured, editing, free_port

pytestmark = pytest.mark.realtime

FEW_FILES = ["prlimit", "--nofile=1024:1024"]


@contextmanager
def unread(*arguments, redirection="", **variables):
    """A command that may open 1,024 files. The caller closes its output."""
    command = [*FEW_FILES, "sh", "-c", f'exec "$@" {redirection}', "sh", *BPR, *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment(**variables)) as process:
        try:
            yield process
            assert process.poll() is None
        finally:
            process.kill()


@contextmanager
def idle_connections(port, quiet=False):
    """Unless `quiet`, every other one begins a request."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(most, 1 << 16), most))
    with ExitStack() as stack:
        for number in range(1100):
            connection = stack.enter_context(socket.create_connection(("127.0.0.1", port), timeout=30))
            connection.sendall(b"GET / HT" if number % 2 and not quiet else b"")
        yield


def listens(port):
    with socket.socket() as connection:
        return connection.connect_ex(("127.0.0.1", port)) == 0


@both_frameworks
def test_every_report_is_answered_in_its_round(tmp_path, framework):
    folder = configured(tmp_path / "files", period=2)
    port = ControllerConfig.read(folder / "controller.json").listen.port
    redirection = ">&-" if framework == "ryu" else ""
    with unread("controller", folder / "controller.json", redirection=redirection, BPR_OPENFLOW=framework) as process:
        process.stdout.close()
        wait_for(lambda: listens(port))
        ases = callers(folder)
        with idle_connections(port):
            assert [caller.standing() for caller in ases] == ["joined"] * 3
            for _ in range(2):
                round_ = next_round(2)
                for caller in ases:
                    caller.report(round_)  # A late one would be refused.
                assert [caller.rules(round_) for caller in ases] == [[]] * 3 and time.time() < 2 * (round_ + 1)


@both_frameworks
def test_a_switch_can_still_reach_its_ncs(tmp_path, framework):
    file, port = configured(tmp_path / "files") / "ncs-a.json", free_port()
    with editing(file) as config:
        config["listen"]["port"] = port
    assert "switches: there is no interface 'tx-0'" in bpr("ncs", file, status=2).stderr
    with editing(file) as config:
        config["switches"][0]["host_ports"] = {}
        for queue in config["queues"]:
            queue["interface"] = "lo"
    hello, features_request = 0, 5
    with unread("ncs", file, BPR_OPENFLOW=framework) as process:
        wait_for(lambda: listens(port))
        process.stdout.close()
        with idle_connections(port, quiet=True), socket.create_connection(("127.0.0.1", port), 30) as switch:
            switch.sendall(struct.pack("!BBHI", 4, hello, 8, 0))
            with switch.makefile("rb") as answers:
                assert [answers.read(8)[1] for _ in range(2)] == [hello, features_request]


def test_the_dashboard_goes_on(tmp_path):
    with unread("live", "--simulate", "--algorithm", "split", "--period", "1s", "--port", 0, "--out", tmp_path) as live:
        address = address_of(live)
        live.stdout.close()

        def state():
            with urlopen(f"{address}api/state", timeout=10) as answer:
                return json.load(answer)["frame"]

        with urlopen(f"{address}api/outline", timeout=10) as answer:
            headers = {"X-Token": json.load(answer)["token"], "Content-Type": "application/json"}
        with idle_connections(urlsplit(address).port):
            urlopen(Request(f"{address}api/events", b'{"do": "load", "factor": 2}', headers), timeout=10).close()
            printed_at = wait_for(lambda: (frame := state()) and frame["load"] == 2 and frame["time"])
            wait_for(lambda: state()["time"] > printed_at + 1)
