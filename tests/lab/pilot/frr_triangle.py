"""The triangle of tests/lab/router, with nothing of ours on its routers. Home and Near run FRR, and pmacct's probes.

Home's host sends the traffic, and is also where the NCSes listen.
"""

import json
import shutil
import socket
import subprocess
import threading
import time
from contextlib import suppress
from pathlib import Path

from testbed.emulation.sandbox.shell_out import network_of, run, spawn
from tests.lab.router.namespaces import ip
from tests.lab.router.triangle import CABLES, NUMBERS, Triangle, address
from tests.support import wait_for
from tests.support.pages import blocks_of

V4, V6 = "198.51.100.0/24", "2001:db8:a::/48"
SAMPLING = 3
FRAME, FRAMES_A_SECOND = 1000, 1875  # 15 Mbit/s.

FRR = """
route-map away permit 10
 set local-preference 200
route-map near permit 10
route-map home permit 10
router bgp {number}
 bgp router-id 192.0.2.{id}
 no bgp ebgp-requires-policy
 no bgp default ipv4-unicast
{neighbours}
{bmp}
"""
NEIGHBOUR = """
 neighbor {address} remote-as {number}
 neighbor {address} timers connect 1
 address-family ipv{version} unicast
  neighbor {address} activate
  neighbor {address} route-map {other} in
 exit-address-family
"""
PROBE = """
uacctd_group: 1
uacctd_nl_size: 1000000
snaplen: 2000
plugins: {plugins}
aggregate: src_host, dst_host, in_iface, out_iface
sampling_rate: {sampling}
nfprobe_receiver: {collector}:2055
nfprobe_version: 10
nfprobe_timeouts: maxlife=1:expint=1:general=1:udp=1
sfprobe_receiver: {collector}:6343
sfprobe_agentip: {agent}
"""


def blocks(language):
    return [block.text for block in blocks_of("pilot.md") if block.language == language]


class FrrTriangle(Triangle):
    """Near has a cable of its own to that host."""

    def __init__(self, folder):
        super().__init__(folder, [V4, V6])
        ip(self.pids["near"], f"link add lan0 up type veth peer eth1 netns {self.host}")
        ip(self.pids["near"], "address add 203.0.113.101/30 dev lan0")
        ip(self.host, "link set lo up", "link set eth1 up", "address add 203.0.113.102/30 dev eth1")
        run("tc qdisc add dev wan0 root tbf rate 10mbit burst 20k limit 200k".split())
        run("tc qdisc add dev wan1 root tbf rate 10mbit burst 20k limit 200k".split())
        for prefix in (V4, V6):
            self.add("away", "static", prefix)
        self._spawn("away", ["bird", "-f", "-c", self._write("away"), "-s", "/run/away.ctl"])
        Path("/run").chmod(0o755)  # The lab's own, for FRR's user.
        run("mount --mkdir -n -t tmpfs frr /var/tmp/frr".split())  # It would leave its crash logs there.
        [bmp] = blocks("frr")
        self._start_frr("home", bmp + " bmp connect 192.0.2.2 port 11020 min-retry 1000 max-retry 2000")
        self._start_frr("near", bmp.replace("192.0.2.2", "203.0.113.102"))
        self._start_probe("home", "nfprobe[a], sfprobe[b]", "192.0.2.2", "192.0.2.1")
        self._start_probe("near", "sfprobe", "203.0.113.102", "203.0.113.101")
        wait_for(lambda: self.vtysh("show bgp all").count("64502 64501") == 2 and self.route("2001:db8:a::1"), 60)
        threading.Thread(target=self._send, daemon=True).start()

    def vtysh(self, *commands, router="home"):
        command = ["vtysh", "-N", router, *(word for line in commands for word in ("-c", line))]
        return subprocess.run(command, capture_output=True, text=True).stdout

    def state(self):
        """Home's configuration and tables."""
        routes = json.loads(self.vtysh("show bgp all json"))
        kernel = ["ip route show table all", "ip -6 route show table all", "ip rule", "nft list ruleset", "tc qdisc"]
        return self.vtysh("show running-config"), routes, [run(command.split()) for command in kernel]

    def ifindex(self, router, cable):
        return json.loads(run(["ip", "-json", "link", "show", cable], self.pids[router]))[0]["ifindex"]

    def _spawn(self, router, command):
        with (self.folder / f"{router}.log").open("ab") as log:
            spawn(command, self.pids[router], log, log)

    def _start_frr(self, router, bmp):
        neighbours = [
            NEIGHBOUR.format(address=address(cable, end, version), number=NUMBERS[other], other=other, version=version)
            for cable, ends in CABLES.items()
            for end, other in enumerate(ends)
            for version in (4, 6)
            if router in ends and other != router
        ]
        folder = Path("/run/frr", router)
        folder.mkdir(parents=True)
        shutil.chown(folder, "frr", "frr")
        text = FRR.format(number=NUMBERS[router], id=NUMBERS[router] - 64499, neighbours="".join(neighbours), bmp=bmp)
        (folder / "bgpd.conf").write_text(text)
        self._spawn(router, ["/usr/lib/frr/zebra", "-N", router, "-P", "0", "-f", "/dev/null"])
        wait_for((folder / "zserv.api").exists)
        self._spawn(router, ["/usr/lib/frr/bgpd", "-N", router, "-P", "0", "-M", "bmp", "-f", f"{folder}/bgpd.conf"])

    def _start_probe(self, router, plugins, collector, agent):
        """The kernel hands it each packet that is forwarded, before the link's queue."""
        ruleset = "table inet probe {\nchain to_probe {\ntype filter hook forward priority 0; log group 1;\n}\n}"
        run(["nft", "-f", "-"], self.pids[router], [ruleset])
        keys = {"plugins": plugins, "collector": collector, "agent": agent, "sampling": SAMPLING}
        (file := self.folder / f"{router}-probe.conf").write_text(PROBE.format(**keys))
        self._spawn(router, ["/usr/sbin/uacctd", "-f", str(file)])

    def _send(self):
        """To twenty addresses in each of Away's prefixes. A little also goes from Near to Away."""
        with network_of(self.host):
            four, six = (socket.socket(family, socket.SOCK_DGRAM) for family in (socket.AF_INET, socket.AF_INET6))
        ip(self.host, "route add 198.51.100.200 via 203.0.113.101")
        started = time.monotonic()
        for turn in range(10**6):
            time.sleep(max(0, started + 40 * turn / FRAMES_A_SECOND - time.monotonic()))
            with suppress(OSError):
                for number in range(20):
                    four.sendto(bytes(FRAME - 42), (f"198.51.100.{number + 1}", 9))
                    six.sendto(bytes(FRAME - 62), (f"2001:db8:a::{number + 1}", 9))
                for _ in range(2):
                    four.sendto(bytes(FRAME - 42), ("198.51.100.200", 9))
