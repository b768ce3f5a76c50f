"""The NCS's end of the injector: ExaBGP with its watchdog. One that dies or falls silent is replaced."""

import json
import os
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ryu_apps.ncs.dataplane import AllRulesLost, Event, RuleLost
from ryu_apps.ncs.linux.watchdog import ROUTER_LOST, Message, Order
from ryu_apps.ncs.linux_config import INJECTOR_PORT, Linux
from ryu_apps.process import emit, exit_on_error, in_background, log

START_SECONDS = 300  # All of a large lab's injectors start at once.
RESTART_PAUSE = 1.0
CREDENTIALS = struct.Struct("3i")


class Injector:
    def __init__(self, linux: Linux, as_number: int, hold_time: int, notify: Callable[[Event], None]) -> None:
        self.connected = False
        """Whether it has its session with the first router, which reflects the rules to the others."""
        self.paths: dict[str, dict[str, list[int]]] = {}
        """The neighbours' AS paths, by next hop and prefix."""
        self.caught_up_at = 0.0
        """When the last change had left for the routers, by the monotonic clock."""
        self._linux = linux
        self._as_number = as_number
        self._hold_time = hold_time
        self._notify = notify
        self._lock = threading.Lock()
        self._watchdog: socket.socket | None = None
        self._sent = self._confirmed = self._last_change = 0
        """Serial numbers of the messages to the watchdog."""
        in_background(exit_on_error(self._supervise))

    @property
    def caught_up(self) -> bool:
        """Whether every change has left for the routers."""
        return self._confirmed >= self._last_change

    def send(self, remove: Sequence[int], install: Sequence[Order], only_renews: bool) -> None:
        with self._lock:
            self._sent += 1
            if self._watchdog is None:
                self._notify(AllRulesLost(ROUTER_LOST))
                return
            if not only_renews:
                self._last_change = self._sent
            message = {"serial": self._sent, "remove": list(remove), "install": list(install)}
            with suppress(OSError):  # The supervising thread sees it too.
                self._watchdog.sendall(f"{json.dumps(message)}\n".encode())

    def _supervise(self) -> None:
        while True:
            try:
                with self._running() as messages:
                    for message in messages:
                        self._hear(message)
                log.warning("the injector ended; starting another")
            except OSError as error:
                log.warning("the injector does not answer (%s); starting another", error)
            with self._lock:
                self._watchdog = None
                self.connected = False
                self._last_change = 0  # Its session has closed, and all its rules have gone with it.
            self._notify(AllRulesLost("the injector failed"))
            time.sleep(RESTART_PAUSE)

    def _hear(self, message: Message) -> None:
        for target in message.get("dropped", ()):
            self._notify(RuleLost(target, message["reason"]))
        self.paths = message.get("paths", self.paths)
        if not self.caught_up:
            self.caught_up_at = time.monotonic()
        self._confirmed = message.get("confirmed", self._confirmed)
        if message.get("connected", self.connected) != self.connected:
            self.connected = message["connected"]
            log.info("the injector's BGP session is %s", "up" if self.connected else "down")
            if self.connected:
                emit("ready")

    @contextmanager
    def _running(self) -> Iterator[Iterator[Message]]:
        """Gives the watchdog's messages. Afterwards both processes are killed, by their ids."""
        with ExitStack() as stack:
            # The folder is needed only until the watchdog has connected, so a killed NCS leaves none behind.
            with tempfile.TemporaryDirectory(prefix="bpr-") as name, socket.socket(socket.AF_UNIX) as listener:
                listener.bind(f"{name}/watchdog")
                listener.listen()
                exabgp = stack.enter_context(self._start_exabgp(Path(name)))
                stack.callback(exabgp.kill)
                watchdog = stack.enter_context(_accept(listener, exabgp))
            watchdog.settimeout(self._hold_time + 1)  # By then the routers have given up on a frozen ExaBGP.
            watchdog_pid = _pid_behind(watchdog)
            stack.enter_context(_killed_afterwards(watchdog_pid))
            emit("injector", pids=[exabgp.pid, watchdog_pid])
            self._watchdog = watchdog
            lines = stack.enter_context(watchdog.makefile())
            yield (json.loads(line) for line in lines if line.endswith("\n"))  # A kill can cut the last one short.

    def _start_exabgp(self, folder: Path) -> subprocess.Popen[bytes]:
        (folder / "exabgp.conf").write_text(self._exabgp_config(folder / "watchdog"))
        options = {
            "exabgp_daemon_user": "root",  # Root stays root, as a change of user would undo `--pdeathsig`.
            "exabgp_api_cli": "false",
            "exabgp_api_respawn": "false",
            "exabgp_reactor_speed": "10",  # With nothing to do, it wakes ten times a second, and not a hundred.
            "exabgp_log_level": "CRITICAL",
            "exabgp_log_destination": "stderr",
            "PYTHONPATH": os.pathsep.join(filter(None, sys.path)),
        }
        dies_with_us = ["setpriv", "--pdeathsig", "KILL"]
        command = [*dies_with_us, sys.executable, "-P", "-m", "exabgp", "server", str(folder / "exabgp.conf")]
        return subprocess.Popen(command, env=os.environ | options, stdin=subprocess.DEVNULL, stdout=sys.stderr)

    def _exabgp_config(self, socket_path: Path) -> str:
        linux = self._linux
        password = f'md5-password "{linux.password.get_secret_value()}"; md5-base64 false;' if linux.password else ""
        # Without an adj-rib-out, a session that comes back is sent none of the old rules.
        return f"""\
process watchdog {{
  run "{sys.executable}" -P -m ryu_apps.ncs.linux.watchdog_process "{socket_path}" {self._as_number};
  encoder json;
}}
neighbor {linux.routers[0].address} {{
  router-id {linux.injector};
  local-address {linux.injector};
  local-as {self._as_number};
  peer-as {self._as_number};
  connect {INJECTOR_PORT}; {password}
  hold-time {self._hold_time};
  adj-rib-in false;
  adj-rib-out false;
  capability {{ add-path send/receive; graceful-restart disable; }}
  family {{ ipv4 unicast; ipv6 unicast; }}
  api {{ processes [ watchdog ]; neighbor-changes; receive {{ parsed; update; }} }}
}}
"""


def _accept(listener: socket.socket, exabgp: subprocess.Popen[bytes]) -> socket.socket:
    listener.settimeout(0.2)
    deadline = time.monotonic() + START_SECONDS
    while exabgp.poll() is None and time.monotonic() < deadline:
        with suppress(TimeoutError):
            return listener.accept()[0]
    raise OSError("ExaBGP did not start")


def _pid_behind(connection: socket.socket) -> int:
    credentials = connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, CREDENTIALS.size)
    pid, _user, _group = CREDENTIALS.unpack(credentials)
    return int(pid)


@contextmanager
def _killed_afterwards(pid: int) -> Iterator[None]:
    """The watchdog is not our child, so its id could be given to another process. A pidfd cannot."""
    handle = os.pidfd_open(pid)
    try:
        yield
    finally:
        with suppress(ProcessLookupError):
            signal.pidfd_send_signal(handle, signal.SIGKILL)
        os.close(handle)
