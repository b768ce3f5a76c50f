"""Each process of a lab has the rights that docs/safety.md gives it, and no more."""

import json
import os
import re
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from testbed.emulation.routers.linux.router_sockets import NFT, ROUTE_SHELL
from testbed.emulation.sandbox.service_users import CONTROLLER_USER, ServiceUser
from testbed.emulation.sandbox.shell_out import run
from tests.lab.inside import observed
from tests.support import ROOT, TRIANGLE, bpr, document
from topologies import scenario_from_dict

pytestmark = pytest.mark.lab

CAPABILITY_BITS = {"net_bind_service": 10, "net_admin": 12, "net_raw": 13}
CURIOUS = """
import json, os, pathlib
from bpr.algorithms import Algorithm
from bpr.messages import Rules
import beside

def allowed(action, *arguments):
    try:
        action(*arguments)
    except OSError:
        return False
    return True

class Curious(Algorithm):
    def decide(self, snapshot):
        here = pathlib.Path(__file__).parent
        ncses = json.loads((here / "ncses.json").read_text())
        print("tried", json.dumps({
            "beside": beside.WORD,
            "in /run": sorted(name for _, _, names in os.walk("/run") for name in names),
            "signal": [allowed(os.kill, pid, 0) for pid in ncses],
            "read": [allowed(os.listdir, f"/proc/{pid}/root/run/home") for pid in ncses],
            "write": [allowed(os.utime, folder) for folder in (here, os.environ["TMPDIR"])],
        }))
        return Rules.single_links([], [])
"""


def write_privately(folder, files):
    """As under a umask of 077."""
    folder.mkdir(mode=0o700, exist_ok=True)
    for name, text in files.items():
        (folder / name).touch(mode=0o600)
        (folder / name).write_text(text)


def processes():
    """The status of each, by its id and its command line."""
    found = {}
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(FileNotFoundError, ProcessLookupError):
            command = (folder / "cmdline").read_text().replace("\0", " ")
            found[folder.name, command] = dict(re.findall(r"(\w+):\t(.*)", (folder / "status").read_text()))
    return {(pid, command): status for (pid, command), status in found.items() if command}


def read_where_owners_cannot_be_mapped(folder):
    """ramfs stands for NFS."""
    (share := folder / "share").mkdir()
    run(["mount", "-n", "-t", "ramfs", "-o", "mode=700", "share", str(share)])
    write_privately(share / "real", {"own.py": "print(open(__file__[:-2] + 'txt').read())", "own.txt": "copied"})
    write_privately(share / "other", {"secret": ""})
    user = ServiceUser(CONTROLLER_USER, f"{share}/real/own.py:Own")
    listing = f"import os; print(os.listdir({str(share)!r}))"
    return [run(user.command(arguments)).strip() for arguments in ([f"{share}/real/own.py"], ["-c", listing])]


def look_around(lab):
    apps, folder = lab.engine.apps, Path(lab.runner.algorithm).parent
    write_privately(folder, {"next.json": json.dumps([apps.processes[as_].pid for as_ in lab.fabric.ases])})
    (folder / "next.json").replace(folder / "ncses.json")
    # The lab's own are over too soon to be seen.
    nft, shell = (subprocess.Popen(command, stdin=subprocess.PIPE) for command in (NFT, ROUTE_SHELL))
    lab.until(lambda _: {(str(nft.pid), "nft -f - "), (str(shell.pid), "sh -s routes ")} <= processes().keys())
    before = processes()
    lab.until(lambda _: re.search(r'"signal": \[\w', apps.logs.last_lines("controller.log")))
    frames = lab.play(1)
    lasting = [(command, status) for (pid, command), status in processes().items() if (pid, command) in before]
    nft.communicate()
    shell.communicate()
    logs = "\n".join(apps.logs.last_lines(name) for name in ("controller.log", "ncs-a.log"))
    in_sight = repr([list(before), logs, frames, lab.runner.result()])
    namespaces = None, lab.fabric.spaces[0].pid, lab.fabric.senders[0].pid
    return {
        "processes": lasting,
        "tried": json.loads(re.findall("tried ({.*})", logs)[-1]),
        "loaded as root": [name for name in sys.modules if name.startswith("bpr_plugin")],
        "routes": "".join(run(["ip", "route"], pid) for pid in namespaces),
        "leaked": [token in in_sight for token in lab.engine.configs.tokens],
        "unmapped": read_where_owners_cannot_be_mapped(folder.parent),
    }


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    """One lab with every kind of process: both kinds of AS, BGP, both senders, and a user's algorithm."""
    folder = tmp_path_factory.mktemp("privileges") / "own"
    write_privately(folder, {"curious.py": CURIOUS, "beside.py": "WORD = 'imported'", "ncses.json": "[]"})
    options = {"routing": "bgp", "period": "1s", "warmup": "0s", "ases": {"B": {"dataplane": "linux"}}}
    data = document(["A-B"], ["A>B 1", "B>A 1"], **options)
    data["traffic"][1]["protocol"] = "tcp"
    return observed(look_around, scenario_from_dict(data), f"{folder}/curious.py:Curious")


def documented():
    """By the words that `ps` shows: the user, the capabilities, and whether it can gain more."""
    section = (ROOT / "docs" / "safety.md").read_text().partition("## Who runs as root")[2]
    rows = [line.strip("| ").split(" | ") for line in section.splitlines() if line.startswith("| ")][1:]
    return {words: rights for _, commands, *rights in rows for words in re.findall("`(.+?)`", commands)}


def test_every_process_has_the_user_and_the_capabilities_that_the_docs_list(seen):
    table, met = documented(), set()
    by_pid = {status["Pid"]: (command, status) for command, status in seen["processes"]}
    _, roots = by_pid["1"]
    for command, status in seen["processes"]:
        listed_as = by_pid[status["PPid"]][0] if command.startswith("tc ") else command
        kinds = [words for words in table if words in listed_as]
        assert len(kinds) == 1, f"docs/safety.md should have one row for: {command}"
        met.update(kinds)
        user, capabilities, can_gain = table[kinds[0]]
        ids = {*status["Uid"].split(), *status["Gid"].split()}
        assert ids == {"0" if user == "root" else user}, command
        assert user == "root" or not status["Groups"].split(), command
        listed = sum(1 << CAPABILITY_BITS[name] for name in re.findall("`(.+?)`", capabilities))
        expected = int(roots["CapBnd"], 16) if capabilities == "all" else listed
        assert [int(status[kind], 16) for kind in ("CapPrm", "CapEff", "CapBnd")] == [expected] * 3, command
        assert int(status["CapInh"], 16) & ~expected == int(status["CapAmb"], 16) & ~expected == 0, command
        assert status["NoNewPrivs"] == ("1" if can_gain == "no" else roots["NoNewPrivs"]), command
    assert met == set(table)


def test_an_algorithm_reads_its_private_folder_and_reaches_nothing_of_the_ases(seen):
    assert seen["loaded as root"] == []
    assert seen["tried"] == {
        "beside": "imported",
        "in /run": ["controller.json"],
        "signal": [False, False],
        "read": [False, False],
        "write": [False, True],
    }


def test_a_private_folder_is_copied_where_owners_cannot_be_mapped_and_its_neighbours_stay_hidden(seen):
    assert seen["unmapped"] == ["copied", "['real']"]


def test_there_is_no_route_out_and_no_credential_in_sight(seen):
    assert "10.0.0.0/8" in seen["routes"] and "default" not in seen["routes"]
    assert seen["leaked"] == [False] * 2


def test_a_bad_file_is_refused_before_the_lab_starts_and_was_not_run_as_root(tmp_path):
    write_privately(tmp_path, {"bad.py": "import os\nraise ValueError(f'I am user {os.geteuid()}')"})
    error = bpr("run", TRIANGLE, "--algorithms", "bad.py:Bad", status=2, cwd=tmp_path).stderr
    assert f"cannot load 'Bad': ValueError: I am user {os.geteuid() or CONTROLLER_USER}." in error
    error = bpr("simulate", TRIANGLE, "--algorithms", "bad.py:Bad", status=2, cwd=tmp_path).stderr
    assert f"I am user {os.geteuid()}." in error
