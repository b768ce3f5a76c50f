"""Finds out whether a neighbour, or the carrier on the way to it, changes DSCP.

Each period the router sends marked packets out of each link, addressed to itself. The neighbour forwards them straight
back, so it has nothing to install. The kernel would discard them for their source, so nftables counts them first.
"""

import secrets
import socket
import struct
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from bpr.model.marks import LOCAL_USE
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.dataplane import Event, MarksProbed
from ryu_apps.ncs.linux.kernel import counter_dump
from ryu_apps.ncs.linux.kernel.shell import Shell
from ryu_apps.ncs.linux.nftables import COUNTER
from ryu_apps.ncs.linux_config import Linux, Peering
from ryu_apps.process import log, warn_once

TABLE = "bpr_probes"
MARKS = LOCAL_USE[0], LOCAL_USE[-1]  # Some routers clear only the upper bits.
FIRST_PORT = 61_000
KEPT, CHANGED = range(2)  # The counters' columns.
TRUSTED_AFTER = 30  # Periods in which all probes came back as they were sent.
PACKET = struct.Struct("!BB6xBB2x4s4sHHH2x8s")
"""IPv4 and UDP, and a secret. The kernel fills in the length and the checksum."""
IPV4_WITHOUT_OPTIONS, UDP_LENGTH = 0x45, 16
TTL = 8


def probed_peerings(linux: Linux) -> list[Peering]:
    return [peering for peering in linux.peerings if peering.next_hop and not linux.routers[peering.router].shell]


class MarkProbe:
    """It can probe only the links of the router on which the NCS runs, and only over IPv4."""

    def __init__(self, config: NcsConfig, notify: Callable[[Event], None]) -> None:
        assert config.linux
        self._peerings = probed_peerings(config.linux)
        self._shells = list(map(Shell, config.linux.routers))
        self._seconds = config.settings.period
        self._notify = notify
        self._secret = secrets.token_bytes(8)
        self._totals = np.zeros((len(self._peerings), 2))
        self._clean_periods = np.full(len(self._peerings), TRUSTED_AFTER)
        self._is_set_up = False

    def probe(self) -> None:
        """Call it once a period. It judges the last period's probes, and sends the next."""
        if not self._peerings:
            return
        shell = self._shells[self._peerings[0].router]
        try:
            if not self._is_set_up:
                shell.nft("\n".join(self._ruleset()), self._seconds)
                self._totals.fill(0)
                self._is_set_up = True
            self._judge(counter_dump.read(shell, TABLE, self._seconds))
        except OSError as error:
            self._is_set_up = False
            warn_once(f"cannot probe whether the neighbours keep DSCP: {error}")
            return
        for row in range(len(self._peerings)):
            with suppress(OSError):  # The link is down.
                self._send(row)

    def _judge(self, counted: counter_dump.Counted) -> None:
        before = self._totals.copy()
        self._totals[counted.row, counted.column] = counted.packets
        for row, (kept, changed) in enumerate(self._totals - before):
            peering = self._peerings[row]
            if changed and self._clean_periods[row] >= TRUSTED_AFTER:
                log.warning("a probe shows that DSCP is changed beyond %s, so no detour may rely on it", peering.name)
            self._clean_periods[row] = 0 if changed else self._clean_periods[row] + bool(kept)
            self._notify(MarksProbed(peering.arc, kept=bool(self._clean_periods[row] >= TRUSTED_AFTER)))

    def _send(self, row: int) -> None:
        neighbour = str(self._peerings[row].next_hop), 9
        with socket.socket(type=socket.SOCK_DGRAM) as asking:
            asking.connect(neighbour)  # It sends nothing, but chooses our address on that link.
            own = socket.inet_aton(asking.getsockname()[0])
        # A raw packet goes to the address that `sendto` is given, whatever its header says.
        with socket.socket(type=socket.SOCK_RAW, proto=socket.IPPROTO_RAW) as outlet:
            for mark in MARKS:
                ip = IPV4_WITHOUT_OPTIONS, mark << 2, TTL, socket.IPPROTO_UDP, own, own
                outlet.sendto(
                    PACKET.pack(*ip, FIRST_PORT + row, FIRST_PORT + mark, UDP_LENGTH, self._secret), neighbour
                )

    def _ruleset(self) -> Iterator[str]:
        rows = range(len(self._peerings))
        yield from (f"table inet {TABLE}", f"delete table inet {TABLE}", f"table inet {TABLE} {{")
        yield from (f"counter {COUNTER.format(row, kind)} {{ }}" for row in rows for kind in (KEPT, CHANGED))
        yield "chain count { type filter hook prerouting priority -1000;"
        yield f"meta l4proto udp @th,64,64 0x{self._secret.hex()} goto probes; }}"
        yield "chain probes {"
        for row in rows:
            kept, changed = (COUNTER.format(row, kind) for kind in (KEPT, CHANGED))
            for mark in MARKS:
                ports = f"udp sport {FIRST_PORT + row} udp dport {FIRST_PORT + mark}"
                yield f'{ports} ip dscp {mark} counter name "{kept}" drop'
            yield f'udp sport {FIRST_PORT + row} counter name "{changed}" drop'
        yield from ("}", "}")
