"""Runs pmacct's daemons, which decode all that the routers send. One that ends or is stopped is replaced.

They read their settings from memory and write to pipes, so they need no disk.
"""

import os
import re
import shutil
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Protocol

from ryu_apps.config import ConfigError
from ryu_apps.ncs.feeds_config import Feeds
from ryu_apps.process import emit, exit_on_error, in_background, log

RESTART_PAUSE = 1.0
REPEAT_AFTER = 600  # Seconds before the same complaint is logged again.
BAD_PACKET = re.compile("discard|malformed|incomplete|unknown|invalid|wrong|failed|bogus", re.IGNORECASE)
FELL_BEHIND = "missing data detected"

FLOW_SETTINGS = """\
{program}_ip: {host}
{program}_port: {port}
{program}_allow_file: {allowed}
{program}_pipe_size: 16777216
{program}_disable_checks: false
use_ip_next_hop: true
timestamps_since_epoch: true
plugins: print
plugin_exit_any: true
plugin_pipe_size: 67108864
aggregate: peer_src_ip, peer_dst_ip, in_iface, out_iface, dst_host, sampling_rate, \
timestamp_start, timestamp_end, timestamp_arrival
print_output: csv
print_refresh_time: 1
print_output_lock_file: {lock}
"""
BMP_SETTINGS = """\
bmp_daemon_ip: {host}
bmp_daemon_port: {port}
bmp_daemon_allow_file: {allowed}
bmp_daemon_max_peers: {sessions}
bmp_daemon_msglog_file: /dev/stdout
timestamps_since_epoch: true
"""


class Reader(Protocol):
    """Takes a daemon's output. It is called from that daemon's own threads."""

    def take(self, lines: list[str]) -> None: ...

    def lost(self, cause: str) -> None:
        """Some of what the routers sent will never be passed on."""


class Collector:
    def __init__(self, program: str, feeds: Feeds, key: str, allowed: list[str], reader: Reader) -> None:
        """`key` is that of its port. Raises ConfigError."""
        self.program = program
        self._feeds, self._allowed, self._reader = feeds, allowed, reader
        self._port: int = getattr(feeds, key)
        self._is_for_bmp = key == "bmp_port"
        self._logged_at: dict[str, float] = {}
        self._drops = 0
        path = shutil.which(program, path=f"{os.environ.get('PATH', os.defpath)}:/usr/sbin")
        if path is None:
            raise ConfigError(f"feeds: {program} is not installed. Run this with ./lab, or install pmacct.")
        self._path = path
        self._require_free_port(key)

    def start(self) -> None:
        in_background(exit_on_error(self._supervise))

    def look_for_drops(self) -> None:
        """The kernel drops the datagrams that a daemon is too slow to take."""
        table = Path("/proc/net/udp6" if self._feeds.host.version == 6 else "/proc/net/udp")
        sockets = (line.split() for line in table.read_text().splitlines()[1:])
        drops = sum(int(fields[-1]) for fields in sockets if fields[1].endswith(f":{self._port:04X}"))
        if drops > self._drops:
            self._reader.lost(f"{self.program} missed {drops - self._drops} packets. Raise net.core.rmem_max")
        self._drops = drops

    def _require_free_port(self, key: str) -> None:
        """pmacct would share a port with another collector, and get only some of the packets."""
        family = socket.AF_INET6 if self._feeds.host.version == 6 else socket.AF_INET
        with socket.socket(family, socket.SOCK_STREAM if self._is_for_bmp else socket.SOCK_DGRAM) as trial:
            trial.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, self._is_for_bmp)
            try:
                trial.bind((str(self._feeds.host), self._port))
            except OSError as error:
                place = f"port {self._port} of {self._feeds.host}"
                remedy = "Give a free port above 1023, and as feeds.host an address of this machine"
                raise ConfigError(f"feeds.{key}: cannot listen on {place}: {error.strerror}. {remedy}.") from None

    def _supervise(self) -> None:
        while True:
            try:
                cause = self._run()
            except OSError as error:
                cause = f"cannot be started ({error})"
            log.warning("the collector %s %s; starting another", self.program, cause)
            self._reader.lost(f"the collector {self.program} was not running")
            time.sleep(RESTART_PAUSE)

    def _run(self) -> str:
        """Returns what became of it."""
        with self._started() as daemon:
            assert daemon.stdout and daemon.stderr
            emit("collector", program=self.program, pid=daemon.pid)
            readers = [
                in_background(exit_on_error(_pass_lines), daemon.stdout, self._reader.take),
                in_background(exit_on_error(_pass_lines), daemon.stderr, self._pass_on_complaints),
            ]
            # It is not reaped yet, so its id, which is also its group's, cannot have gone to another process.
            ending = os.waitid(os.P_PID, daemon.pid, os.WEXITED | os.WSTOPPED | os.WNOWAIT)
            with suppress(ProcessLookupError):
                os.killpg(daemon.pid, signal.SIGKILL)
            for reader in readers:
                reader.result()
        return "was stopped" if ending and ending.si_code == os.CLD_STOPPED else "ended"

    @contextmanager
    def _started(self) -> Iterator[subprocess.Popen[bytes]]:
        with ExitStack() as stack:
            descriptors = []

            def in_memory(text: str) -> str:
                file = stack.enter_context(open(os.memfd_create("pmacct"), "w"))
                print(text, end="", file=file, flush=True)
                descriptors.append(file.fileno())
                return f"/proc/self/fd/{file.fileno()}"

            settings = (BMP_SETTINGS if self._is_for_bmp else FLOW_SETTINGS).format(
                program=self.program,
                host=self._feeds.host,
                port=self._port,
                allowed=in_memory("".join(f"{address}\n" for address in self._allowed)),
                lock=in_memory(""),
                sessions=4 * len(self._feeds.routers),  # A router that restarts may leave its last one open.
            )
            command = ["setpriv", "--pdeathsig", "KILL", self._path, "-f", in_memory(settings)]
            pipe, nothing = subprocess.PIPE, subprocess.DEVNULL
            yield stack.enter_context(
                subprocess.Popen(
                    command, stdin=nothing, stdout=pipe, stderr=pipe, pass_fds=descriptors, process_group=0
                )
            )

    def _pass_on_complaints(self, lines: list[str]) -> None:
        for line in lines:
            text = line.partition("): ")[2] or line
            if FELL_BEHIND in text.lower():
                self._reader.lost(f"{self.program} could not keep up. Sample less, or give it a faster machine")
            elif BAD_PACKET.search(text) and "missing peer up" not in text:  # That is only news of an idle session.
                self._log_now_and_then("could not use a packet", text)
            elif line.startswith(("WARN", "ERROR")):
                self._log_now_and_then("says", text)

    def _log_now_and_then(self, verb: str, text: str) -> None:
        kind, now = re.sub(r"\d+", "", text)[:40], time.monotonic()
        self._logged_at = {logged: at for logged, at in self._logged_at.items() if now < at + REPEAT_AFTER}
        if kind not in self._logged_at:
            self._logged_at[kind] = now
            log.warning("the collector %s %s: %s", self.program, verb, text[:200])


def _pass_lines(stream: IO[bytes], take: Callable[[list[str]], None]) -> None:
    """As many at a time as have come."""
    unfinished = b""
    while chunk := os.read(stream.fileno(), 1 << 16):
        whole, _, unfinished = (unfinished + chunk).rpartition(b"\n")
        if whole:
            take(whole.decode(errors="replace").split("\n"))
