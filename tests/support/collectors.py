"""Known traffic as packets and as NetFlow, and Debian's own collectors to take it."""

import ipaddress
import os
import shutil
import socket
import struct
import subprocess
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from scapy.layers.inet import IP, UDP
from scapy.layers.l2 import Ether
from scapy.utils import wrpcap

from tests.support import wait_for
from tests.support.programs import free_port

START = 1_746_525_600  # On a full hour.
PREFIXES = {64500: "192.0.2.0/24", 64501: "198.51.100.0/24", 64502: "203.0.113.0/24"}
IN_UTC = os.environ | {"TZ": "UTC"}
UPTIME_MS = 3_600_000


class Flow(NamedTuple):
    source: int
    destination: int
    start: int
    """In seconds from START."""
    seconds: int
    bytes: int
    port: int


def program(name):
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    assert path, f"{name} is missing. `./lab test` installs it."
    return path


def host_in(asn):
    return ipaddress.ip_network(PREFIXES[asn])[7]


def netflow_v5(flows, sequence=0, own_as=None):
    """One datagram, sent as the last of its flows ends. `own_as` is written as 0, as routers do."""
    now = max(flow.start + flow.seconds for flow in flows)
    datagram = struct.pack("!HHIIIIBBH", 5, len(flows), UPTIME_MS + 1000 * now, START + now, 0, sequence, 0, 0, 0)
    for flow in flows:
        ends = flow.source, flow.destination
        first, last = (UPTIME_MS + 1000 * second for second in (flow.start, flow.start + flow.seconds))
        datagram += b"".join(host_in(asn).packed for asn in ends) + bytes(4)
        datagram += struct.pack("!HHIIIIHH", 1, 2, flow.bytes // 1000, flow.bytes, first, last, flow.port, 443)
        datagram += struct.pack("!xBBBHHBB2x", 0, 17, 0, *(0 if asn == own_as else asn for asn in ends), 24, 24)
    return datagram


def write_packets(path, packets):
    """From (seconds after START, source, destination, UDP payload). The file is only ever read, never sent."""
    frames = []
    for second, source, destination, payload in sorted(packets, key=lambda packet: packet[0]):
        link = Ether(src="02:00:00:00:00:01", dst="02:00:00:00:00:02")
        frames.append(link / IP(src=str(source), dst=str(destination)) / UDP(sport=4000, dport=2100) / payload)
        frames[-1].time = START + second
    wrpcap(str(path), frames)


def run_pmacct(daemon, folder, settings, plugins):
    """It reads `in.pcap`. Each plugin, given as its format and its aggregate, writes a file for each five minutes."""
    lines = [f"pcap_savefile: {folder}/in.pcap", f"plugins: {', '.join(f'print[{name}]' for name in plugins)}"]
    lines += ["print_history: 5m", "print_history_roundoff: m", "print_refresh_time: 300", *settings]
    for name, (output, aggregate) in plugins.items():
        lines += [f"print_output[{name}]: {output}", f"aggregate[{name}]: {aggregate}"]
        lines += [f"print_output_file[{name}]: {folder}/{name}-%Y%m%d-%H%M.txt"]
    Path(folder, "pmacct.conf").write_text("\n".join(lines) + "\n")
    subprocess.run([program(daemon), "-f", f"{folder}/pmacct.conf"], env=IN_UTC, check=True, timeout=60)
    return {name: sorted(folder.glob(f"{name}-*.txt")) for name in plugins}


@contextmanager
def nfcapd(folder):
    """Gives a function that sends it a datagram from an address on the loopback interface."""
    port = free_port()
    command = [program("nfcapd"), "-b", "127.0.0.1", "-p", str(port), "-w", folder, "-t", "86400"]

    def waiting_bytes():
        sockets = map(str.split, Path("/proc/net/udp").read_text().splitlines())
        return next((int(row[4][-8:], 16) for row in sockets if row[1] == f"0100007F:{port:04X}"), None)

    def send(datagram, exporter):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.bind((exporter, 0))
            sender.sendto(datagram, ("127.0.0.1", port))
        wait_for(lambda: waiting_bytes() == 0, 20)

    with subprocess.Popen(command, env=IN_UTC) as process:
        try:
            wait_for(lambda: waiting_bytes() is not None and any(Path(folder).iterdir()), 20)
            yield send
        finally:
            process.terminate()


def nfdump(folder, *arguments):
    command = [program("nfdump"), "-R", folder, *arguments]
    return subprocess.run(command, env=IN_UTC, check=True, capture_output=True, timeout=60).stdout
