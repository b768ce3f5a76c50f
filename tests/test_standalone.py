"""The controller as a process of its own, on loopback."""

import json
import socket
import subprocess
import time
from importlib.util import find_spec

import pytest

from bpr.codec import Codec
from bpr.messages import Refusal
from bpr.prefixes import Prefixes
from bpr.wire import ReportBody
from ncs_agents.member import Member
from ryu_apps.config import NcsConfig
from ryu_apps.ncs.client import Client
from tests.support import TRIANGLE, bpr, read_until, started


@pytest.mark.parametrize("framework", ["ryu", "os-ken"])
def test_the_controller_serves_tls_from_a_configuration_file(tmp_path, framework):
    assert find_spec(framework.replace("-", "_")), "./lab test installs both frameworks"
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    bpr("configure", TRIANGLE, "--out", folder := tmp_path / "c", "--port", port, "--algorithm", "fbpr-stitch")
    assert {path.stat().st_mode & 0o077 for path in folder.iterdir()} == {0}
    key, certificate = str(tmp_path / "key.pem"), str(tmp_path / "cert.pem")
    request = "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=lab -addext subjectAltName=IP:127.0.0.1".split()
    subprocess.run([*request, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    config = json.loads((file := folder / "controller.json").read_text())
    config["tls"], config["settings"]["gather"] = {"certificate": certificate, "key": key}, 0.75
    file.write_text(json.dumps(config))
    with started("controller", file, BPR_OPENFLOW=framework) as process:
        read_until(process, '"ready"')
        with socket.create_connection(("127.0.0.1", port)):  # A client that stalls must hold up nobody.
            clients = []
            for name in ("a", "side", "z"):
                ncs = NcsConfig.read(folder / f"ncs-{name}.json")
                upstream = ncs.controller.model_copy(
                    update={"url": f"https://127.0.0.1:{port}", "ca_file": certificate}
                )
                member = Member(ncs.profile, ncs.settings, ncs.conduct)
                clients.append(client := Client(upstream, timeout=10))
                codec = Codec(Prefixes(ncs.profile.prefix_counts), member.arcs.tolist())
                membership = codec.membership_body(member.membership_update(0))
                assert client.join(membership).period_s == 1
            round_ = int(time.time()) + 1
            time.sleep(round_ - time.time())
            for client, backlog in zip(clients, (1e6, 0.0, 0.0), strict=True):
                client.send(
                    "POST", "/v1/reports", ReportBody(round=round_, epoch=0, backlog_bytes={"10.3.0.0/16": backlog})
                )
            assert [len(client.proposals(round_).rules) for client in clients] == [1, 0, 0]
        for change in ({"ca_file": None}, {"url": f"http://127.0.0.1:{port}"}):
            with pytest.raises(Refusal):
                Client(upstream.model_copy(update=change), timeout=10).join(membership)
        assert Client(upstream, timeout=10).join(membership).epoch == 0


def test_a_faulty_configuration_names_the_place_and_no_credential(tmp_path):
    bpr("configure", TRIANGLE, "--out", tmp_path)
    config = json.loads((file := tmp_path / "ncs-a.json").read_text())
    config["controller"]["tokn"] = token = config["controller"].pop("token")
    file.write_text(json.dumps(config))
    error = bpr("ncs", file, status=2).stderr
    assert "ncs-a.json: controller.tok" in error and token not in error
    assert "not empty" in bpr("configure", TRIANGLE, "--out", tmp_path, status=2).stderr
