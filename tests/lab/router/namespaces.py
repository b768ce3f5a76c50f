"""Bare network namespaces, for the routers and hosts of an operator."""

import subprocess

from testbed.emulation.sandbox.shell_out import run, tune

FORWARDING = {"ipv4/ip_forward": 1, "ipv6/conf/all/forwarding": 1, "ipv6/conf/default/accept_dad": 0}


def namespace():
    holder = subprocess.Popen(["unshare", "--net", "sh", "-c", "echo; exec sleep 600"], stdout=subprocess.PIPE)
    holder.stdout.readline()
    tune(holder.pid, FORWARDING)
    return holder.pid


def ip(pid, *commands):
    return run(["ip", "-batch", "-"], pid, commands)
