"""The lab leaves the machine as it found it."""

import os
import re
import signal
import socket
import subprocess
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from testbed.emulation.sandbox.isolation import Lab
from tests.support import ROOT, TRIANGLE, bpr, read_until, results_in, started, wait_for

pytestmark = pytest.mark.lab


def machine():
    sysctls = [
        Path("/proc/sys", name).read_text() for name in ("net/core/rmem_max", "net/core/wmem_max", "kernel/pty/max")
    ]
    return socket.if_nameindex(), Path("/proc/self/mounts").read_text(), sysctls


def running(processes):
    alive = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                alive.append(process)
    return alive


def command_lines(processes):
    words = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            words += process.cmdline()
    return " ".join(words)


@pytest.mark.parametrize("ending", ["normal", "Ctrl-C", "SIGKILL"])
def test_nothing_is_left_behind(tmp_path, ending):
    before, duration = machine(), "2s" if ending == "normal" else "60s"
    with started("run", TRIANGLE, "--algorithms", "split", "--duration", duration, "--out", tmp_path) as process:
        read_until(process, "delivered")
        family = psutil.Process(process.pid).children(recursive=True)
        assert {"ovs-vswitchd", "iperf"} <= {member.name() for member in running(family)}
        assert machine() == before
        if ending == "Ctrl-C":
            os.killpg(process.pid, signal.SIGINT)
        elif ending == "SIGKILL":
            process.kill()
        assert "Traceback" not in process.stdout.read()
        assert process.wait() == {"normal": 0, "Ctrl-C": 1, "SIGKILL": -signal.SIGKILL}[ending]
    # The namespaces, with their interfaces and bridges, have no name and no mount, so they end with these processes.
    wait_for(lambda: not running(family), 10)
    assert machine() == before


def test_two_labs_run_at_once(tmp_path):
    arguments = ("run", TRIANGLE, "--algorithms", "split", "--out")
    with started(*arguments, tmp_path / "one") as one, started(*arguments, tmp_path / "two") as two:
        assert [process.communicate()[1] or process.returncode for process in (one, two)] == [0, 0]
    assert all(results_in(tmp_path / name)["runs"][0]["delivered_mbps"] > 8.5 for name in ("one", "two"))


def beside_another_ovs(channel, out):
    """Plays the machine: an OVS in the usual place, with a bridge that has the name of one of the lab's."""
    import tempfile

    from testbed.emulation.routers.openflow.private_ovs import PrivateOvs

    with tempfile.TemporaryFile() as log:
        ovs = PrivateOvs("machine", None, log, crowded=False, yielding=False)
        ovs.pending = "-- add-br a1 -- set Bridge a1 datapath_type=netdev".split()
        ovs.start()
    Path("/run/openvswitch").symlink_to(ovs.folder)

    def state():
        commands = ("ovs-vsctl show", "ovs-ofctl --no-stats dump-flows a1", "ip -br link")
        return [subprocess.check_output(command.split(), text=True) for command in commands], ovs.switch.poll()

    before = state()
    with tempfile.TemporaryDirectory(dir=out) as folder:
        bpr("run", TRIANGLE, "--algorithms", "dvr", "--duration", "2s", "--out", folder, PATH=os.environ["PATH"])
    channel.send("seen", [before, state()])


def test_an_ovs_already_on_the_machine_is_untouched(tmp_path):
    with Lab(beside_another_ovs, tmp_path) as lab:
        before, after = dict(lab.messages())["seen"]
    assert "Bridge a1" in before[0][0] and before == after


def beside_another_bird(channel, out):
    """Plays the machine: a BIRD with its socket in the usual place, BGP's port, and a route in the rules' table."""
    from testbed.emulation.sandbox.shell_out import run

    (out / "bird.conf").write_text(
        "router id 192.0.2.9; protocol device { } protocol static { ipv4; route 10.3.0.0/16 blackhole; }"
        " protocol kernel { kernel table 177; ipv4 { export all; }; }"
        " protocol bgp { local as 64500; neighbor 127.0.0.9 as 64500; passive; ipv4; }"
    )
    Path("/run/bird").mkdir()
    run("ip link set lo up".split())
    bird = subprocess.Popen(["bird", "-f", "-c", out / "bird.conf"])

    def state():
        commands = ("birdc show route", "birdc show protocols", "ip route show table all", "ip rule", "ip -br link")
        others = [process.name() for process in running(psutil.process_iter()) if process.pid not in (1, bird.pid)]
        namespaces = {os.readlink(f"/proc/{process.pid}/ns/net") for process in running(psutil.process_iter())}
        listed = re.sub(r"\d\d:\d\d:\d\d\.\d+", "", "".join(run(command.split()) for command in commands))
        return listed, others, len(namespaces), bird.poll()

    wait_for(lambda: "table 177" in run("ip route show table all".split()))
    before = state()
    variables = {"PATH": os.environ["PATH"]}
    with started("run", "legacy", "--algorithms", "split", "--period", "1s", "--out", out, **variables) as process:
        read_until(process, "Albion installed a rule")
        family = running(psutil.Process(process.pid).children(recursive=True))
        commands = command_lines(family)
        process.kill()
    wait_for(lambda: not running(family), 10)
    channel.send(
        "seen", [before, state(), [word in commands for word in ("london.conf", "exabgp", "watchdog_process")]]
    )


def test_after_sigkill_nothing_of_a_bgp_lab_is_left_and_the_machines_own_bird_is_untouched(tmp_path):
    with Lab(beside_another_bird, tmp_path) as lab:
        before, after, were_running = dict(lab.messages())["seen"]
    assert "blackhole 10.3.0.0/16 table 177" in before[0] and before[1:] == [[], 1, None]
    assert after == before and all(were_running)


def provision_twice(channel):
    """Plays a machine with systemd and no packages, on which apt and the service tools only note their calls."""
    from testbed.emulation.sandbox.shell_out import run

    run("mount -t tmpfs machine /usr/sbin".split())  # Only in the lab's own mount namespace.
    Path("/run/systemd/system").mkdir(parents=True)
    installing = 'case "$*" in *bird2*) for p in bird nfacctd nfdump; do cp /bin/true /usr/sbin/$p; done ;; esac'
    for name in ("dpkg-query", "apt-get", "apt-cache", "systemctl", "update-rc.d"):
        effect = installing if name == "apt-get" else ""
        Path("/usr/sbin", name).write_text(f'#!/bin/sh\necho {name} "$@" >>/run/calls\n{effect}\n')
        Path("/usr/sbin", name).chmod(0o755)
    calls = []
    for _ in range(2):
        run(["env", "PATH=/usr/sbin:/usr/bin", "bash", str(ROOT / "vagrant" / "provision.sh"), "test"])
        calls.append(Path("/run/calls").read_text())
        Path("/run/calls").unlink()
    channel.send("seen", calls)


def test_set_up_retires_the_services_that_it_installs_and_leaves_any_other_bird_alone():
    with Lab(provision_twice) as lab:
        without_bird, with_bird = dict(lab.messages())["seen"]
    assert re.search(
        r"apt-get .* install .* bird2 .*\n(.*\n)*systemctl --quiet disable bird\nsystemctl stop bird", without_bird
    )
    assert "apt-get" in with_bird and "bird" not in with_bird
    for collector in ("nfacctd", "nfdump"):
        assert f"systemctl --quiet disable {collector}\nsystemctl stop {collector}" in without_bird


def test_doctor_finds_this_machine_ready():
    assert "Ready for emulation" in bpr("doctor").stdout
