"""Runs a BIRD in each router's namespace, and asks them about their sessions."""

import re
import socket
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from bpr.model.network import Network
from ryu_apps.ncs.linux_config import DETOUR_TABLE, RULE_TABLE
from testbed.emulation.bgp.bird_config import IBGP_SESSION, LINK_SESSION, BirdConfigs
from testbed.emulation.network.layout import Layout
from testbed.emulation.sandbox.shell_out import RUN, each, run, spawn
from testbed.emulation.sandbox.workspace import Logs
from testbed.errors import LabError

FOLDER = RUN / "bird"
# To write routes, to bind a session to its interface, and to listen on BGP's port.
NETWORK_ONLY = ["setpriv", "--bounding-set=-all,+net_admin,+net_raw,+net_bind_service", "--inh-caps=-all", "--nnp"]
ANSWER_SECONDS = 30  # It shares the cores with hundreds of others.
LAST_LINE = re.compile(rb"^\d{4} .*\n\Z", re.MULTILINE)  # Earlier lines have a hyphen after their code, or no code.
PROTOCOL = re.compile(r"^(?:1002-| )(\w+) +BGP +\S+ +\S+ +([\d.]+) +(\w*)", re.MULTILINE)
EXPORTED = re.compile(r"Export (?:updates|withdraws):.* (\d+)$", re.MULTILINE)  # The last column: those accepted.


class Session(NamedTuple):
    """One that is established."""

    since: float
    updates: int
    """Routes announced or withdrawn on it."""


def control_socket(layout: Layout, router: int) -> Path:
    return FOLDER / f"{layout.bridges[router]}.ctl"


class Daemons:
    def __init__(self, layout: Layout, namespaces: dict[int, int], configs: dict[int, BirdConfigs], logs: Logs) -> None:
        """`namespaces` has the process id of each, by router. `configs` is by AS."""
        self.layout = layout
        self.namespaces = namespaces
        self.processes: dict[int, subprocess.Popen[bytes]] = {}
        self._configs = configs
        self._logs = logs
        self._withdrawn: frozenset[int] = frozenset()
        self._left = layout.network
        FOLDER.mkdir()
        each(self.start, namespaces)

    @property
    def dead(self) -> frozenset[int]:
        return frozenset(self.namespaces.keys() - self.processes.keys())

    def start(self, router: int) -> None:
        command = ["bird", "-f", "-c", self._write_config(router), "-s", str(control_socket(self.layout, router))]
        with self._logs.open(self.log_name(router)) as log:
            self.processes[router] = spawn([*NETWORK_ONLY, *command], self.namespaces[router], log, log)

    def kill(self, router: int) -> None:
        self.processes[router].kill()
        self.processes[router].wait()
        self.bury()

    def bury(self) -> None:
        """A killed BIRD leaves its routes in the kernel. Its rules have to go, as nothing else would end them."""
        for router in [router for router, process in self.processes.items() if process.poll() is not None]:
            del self.processes[router]
            self.flush_rules(router)

    def flush_rules(self, router: int) -> None:
        flushes = [f"route flush table {table}" for table in (RULE_TABLE, DETOUR_TABLE)]
        with suppress(LabError):  # A table that has never held a route does not exist.
            run(["ip", "-force", "-batch", "-"], self.namespaces[router], flushes)

    def reconfigure(self, withdrawn: frozenset[int], left: Network) -> None:
        """Announce nothing over the `withdrawn` links, and follow the IGP of what is `left`. The sessions stay up."""
        links = [left.links[link] for link in withdrawn ^ self._withdrawn]
        routers = {end for link in links for end in (link.a, link.b)}
        if left.damage != self._left.damage:
            with_other_metrics = left.tail[left.metric != self._left.metric].tolist()
            for as_ in {*left.damaged_ases, *self._left.damaged_ases, *with_other_metrics}:
                self._configs[as_].follow_igp(left)
                routers.update(left.routers_of[as_].tolist())
        self._withdrawn, self._left = withdrawn, left
        for router in routers:
            self._write_config(router)
            self.ask(router, "configure")

    def link_sessions(self, router: int) -> dict[int, Session]:
        """By link."""
        listing = self.ask(router, f'show protocols all "{LINK_SESSION}*"')
        found = list(PROTOCOL.finditer(listing))
        ends = [match.start() for match in found[1:]] + [len(listing)] * bool(found)
        sessions = {}
        for match, end in zip(found, ends, strict=True):
            name, since, state = match.groups()
            if state == "Established":
                updates = sum(map(int, EXPORTED.findall(listing, match.end(), end)))
                sessions[int(name.removeprefix(LINK_SESSION))] = Session(float(since), updates)
        return sessions

    def ibgp_sessions(self, router: int) -> int:
        """How many are established."""
        return self.ask(router, f'show protocols "{IBGP_SESSION}*"').count("Established")

    def ask(self, router: int, command: str) -> str:
        """What birdc would print, with its codes. Nothing if the daemon is dead, or not up yet."""
        with suppress(OSError), socket.socket(socket.AF_UNIX) as daemon:
            daemon.settimeout(ANSWER_SECONDS)
            daemon.connect(str(control_socket(self.layout, router)))
            _answer(daemon)  # Its greeting.
            daemon.sendall(f"{command}\n".encode())
            return _answer(daemon)
        return ""

    def require_running(self) -> None:
        self.bury()
        for router in self.dead:
            name = self.log_name(router)
            version = run(["sh", "-c", "bird --version 2>&1"]).strip()
            raise LabError(
                f"{version} ended, and the lab needs BIRD 2 or 3. The end of {name}:\n{self._logs.last_lines(name)}"
            )

    def log_name(self, router: int) -> str:
        return f"bird-{self.layout.bridges[router]}.log"

    def _write_config(self, router: int) -> str:
        configs = self._configs[self.layout.network.routers[router].as_]
        path = FOLDER / f"{self.layout.bridges[router]}.conf"
        path.write_text(configs.text(router, self._withdrawn))
        return str(path)


def _answer(daemon: socket.socket) -> str:
    text = b""
    while not LAST_LINE.search(text):
        if not (more := daemon.recv(65536)):
            raise ConnectionResetError
        text += more
    return text.decode()
