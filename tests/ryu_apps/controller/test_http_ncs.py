"""The way in for an operator's own NCS: the worked exchange in the docs, and the example."""

import json
import re
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import pytest

from ryu_apps.controller import planner, service
from ryu_apps.controller.api import create_api
from ryu_apps.controller.config import ControllerConfig
from ryu_apps.controller.supervisor import Supervisor
from tests.support import ROOT, read_until
from tests.support.programs import Program, configured

pytestmark = pytest.mark.realtime

EXAMPLE = ROOT / "examples" / "http_ncs.py"
SCENARIO = ROOT / "examples" / "real_prefixes.yaml"
ROUND, ENDS_AT = 900_000_000, 1_800_000_000


def documented_messages():
    """Each as its first line and its body."""
    blocks = re.findall(r"```http\n(.*?)```", (ROOT / "docs" / "controller-api.md").read_text(), re.DOTALL)
    return [block.strip().partition("\n\n")[::2] for block in blocks]


def to_two_places(body):
    return json.loads(body or "null", parse_float=lambda number: round(float(number), 2))


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    return configured(tmp_path_factory.mktemp("example") / "cluster", scenario=SCENARIO)


def test_the_controller_answers_as_the_worked_exchange_says(cluster, workers, monkeypatch):
    clock = SimpleNamespace(time=lambda: ENDS_AT - 1, monotonic=time.monotonic, perf_counter=time.perf_counter)
    monkeypatch.setattr(service, "time", clock)
    monkeypatch.setattr(planner, "FIRST_PATIENCE", 30)  # The clock stands still, however busy the machine is.
    file = cluster / "controller.json"
    running = Supervisor(ControllerConfig.read(file), file, workers).service
    clock.time = lambda: ENDS_AT + 0.1
    client = create_api(lambda: running).test_client()
    token = json.loads((cluster / "ncs-home.json").read_text())["controller"]["token"]

    messages = documented_messages()
    assert len(messages) == 8
    try:
        for (request, body), (status, expected) in zip(messages[::2], messages[1::2], strict=True):
            method, path = request.split()
            if method == "GET":
                running.decide(ROUND)
            answer = client.open(path, method=method, data=body, headers={"Authorization": f"Bearer {token}"})
            assert answer.status.lower() == status.lower(), answer.text
            assert to_two_places(answer.text) == to_two_places(expected)
    finally:
        running.close()


def test_the_example_gets_proposals_for_both_prefixes_and_rejects_them(cluster):
    # Isolated, and without site-packages: it can import nothing but the standard library.
    command = [sys.executable, "-I", "-S", EXAMPLE, cluster / "ncs-home.json"]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with Program("controller", cluster / "controller.json") as controller, subprocess.Popen(command, **options) as ncs:
        deadline = threading.Timer(60, ncs.kill)
        deadline.start()
        try:
            assert "made-up" in ncs.stdout.readline()
            for _ in range(2):  # The offers go on after a rejection.
                for prefix in ("198.51.100.0/24", "2001:db8:a::/48"):
                    assert "48% on link 0, 52% on link 2" in read_until(ncs, f"proposed for {prefix}")
        finally:
            deadline.cancel()
            ncs.kill()
        assert "'Home' rejected 1 rules: ['this example installs nothing']" in controller.log.read_text()
