"""Checks the machine for `bpr doctor`."""

import os
import platform
from collections.abc import Iterator

from ryu_apps.framework_choice import openflow_framework
from testbed.emulation.jobs import probe_kernel
from testbed.emulation.sandbox.isolation import Lab, can_be_root
from testbed.emulation.sandbox.machine import BGP_PACKAGES, PACKAGES, install_command, missing_programs
from testbed.emulation.sandbox.service_users import NCS_USER, ServiceUser
from testbed.emulation.sandbox.shell_out import run
from testbed.emulation.sandbox.worker import Channel
from testbed.errors import LabError

USE_THE_VM = "Use the Vagrant VM, whose kernel has it."


def findings() -> Iterator[tuple[str, str]]:
    """Each is "ok", "note" or "MISSING", with a sentence."""
    machine = f"{platform.system()} {platform.release()}, {os.cpu_count()} cores"
    yield "ok", f"Python {platform.python_version()} on {machine}"
    usable = True
    try:
        yield "ok", f"OpenFlow framework: {openflow_framework()}"
    except LookupError as error:
        usable = False
        yield "MISSING", f"{error}."
    if missing := missing_programs():
        usable = False
        yield "MISSING", f"{', '.join(missing)}. Run `./lab setup`, or: {install_command(missing)}"
    else:
        yield "ok", f"programs: {', '.join(PACKAGES)}"
    if missing := missing_programs(BGP_PACKAGES):
        yield "note", f"no {', '.join(missing)}, so no BGP and no kernel routers. Run `./lab setup`."
    else:
        yield "ok", "BIRD, for BGP and kernel routers"
    if can_be_root():
        yield "ok", "root, directly or through sudo"
    else:
        usable = False
        yield "MISSING", "root. Run as root, or set up sudo."
    if usable:
        yield from _kernel_findings()


def probe(channel: Channel) -> None:
    """Runs inside a lab."""
    probe_kernel(channel)
    try:
        user = ServiceUser(NCS_USER)
        run(user.command(["-c", "import ryu_apps.config"]))
    except LabError as error:
        channel.send("account", str(error))


def _kernel_findings() -> Iterator[tuple[str, str]]:
    try:
        with Lab(probe) as lab:
            found = dict(lab.messages())
    except LabError as error:
        yield "MISSING", f"namespaces: {error} In a container, add --privileged."
        return
    yield "ok", "network, mount and PID namespaces"
    if "account" in found:
        yield "MISSING", f"a user without root cannot run this Python: {found['account']}"
    else:
        yield "ok", "users without root, for the controller and the NCSes"
    kernel = found["kernel"]
    for feature in kernel["lacking"]:
        yield "MISSING", f"{feature}. {USE_THE_VM}"
    if kernel["datapath"] == "kernel":
        yield "ok", "Open vSwitch's kernel datapath"
    else:
        yield "note", f"no openvswitch module, so the slower userspace datapath is used. {USE_THE_VM}"
    if kernel["netem"]:
        yield "ok", "netem, for link delay"
    else:
        yield "note", f"no netem, so no link delay. {USE_THE_VM}"
    if kernel["macvlan"]:
        yield "ok", "macvlan, for exchanges"
    else:
        yield "note", f"no macvlan, so no exchanges. {USE_THE_VM}"
