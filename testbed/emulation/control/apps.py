"""Supervises the Ryu processes, and passes their events to the control log."""

import json
import os
import queue
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import numpy as np

from bpr.arrays import Floats
from ncs_agents.rules import Change, Rule
from testbed.emulation.control.configs import Configs
from testbed.emulation.control.starvation import Starvation
from testbed.emulation.sandbox.priority import put_ahead_of_the_lab
from testbed.emulation.sandbox.service_users import CONTROLLER_USER, NCS_USER, ServiceUser
from testbed.emulation.sandbox.shell_out import spawn
from testbed.emulation.sandbox.workspace import Logs
from testbed.errors import LabError
from testbed.run.control_log import ControlLog

CONTROLLER = -1
"""Stands for the controller, where the NCSes go by their AS."""
PATIENCE = 300.0
EXIT_SECONDS = 5.0


def _dense(sparse: list[list[float]], *shape: int) -> Floats:
    cells, values = sparse
    table = np.zeros(shape)
    table.put(np.array(cells, dtype=np.intp), values)
    return table


def _change(fields: list[Any]) -> Change:
    kind, (target, arcs, weights, expires, mark), reason = fields
    return Change(kind, Rule(target, tuple(arcs), tuple(weights), expires, mark), reason)


class Apps:
    def __init__(self, configs: Configs, namespaces: list[int], logs: Logs, log: ControlLog) -> None:
        self.configs = configs
        self.logs = logs
        self.log = log
        self._namespaces = namespaces
        self._controller_user = ServiceUser(CONTROLLER_USER, configs.algorithm)
        self._ncs_user = ServiceUser(NCS_USER)
        self.processes: dict[int, subprocess.Popen[bytes]] = {}
        self.frozen: set[int] = set()
        self.injectors: dict[int, list[int]] = {}
        """By AS: the process ids of its ExaBGP and its watchdog."""
        self.ttl_expired = self.late_reports = 0
        self.starvation = Starvation()
        self._events: queue.Queue[tuple[int, subprocess.Popen[bytes], dict[str, Any] | None]] = queue.Queue()
        self._ready: set[int] = set()
        self._wanted: dict[int, int] = {}
        """By app: the serial number of the configuration last written for it. `_applied` has the one in use."""
        self._applied: dict[int, int] = {}
        self._round = 0
        self._measured: set[int] | None = None
        """The ASes that have closed `_round`, until all have."""

    def start(self, app: int) -> None:
        role = "controller" if app == CONTROLLER else "ncs"
        pid = None if app == CONTROLLER else self._namespaces[app]
        self._applied.pop(app, None)
        self._ready.discard(app)
        command = self._user(app).command(["-m", "ryu_apps.launch", role, self._write_config(app)])
        with self.logs.open(f"{self._name(app)}.log") as log:
            process = spawn(command, pid, subprocess.PIPE, log)
        self.processes[app] = process
        threading.Thread(target=self._listen, args=(app, process), daemon=True).start()
        if app != CONTROLLER:
            self.log.rules[app].clear()  # A new NCS clears its routers.

    def kill(self, app: int) -> None:
        if process := self.processes.pop(app, None):
            process.kill()
            process.wait()
        self.frozen.discard(app)
        self.injectors.pop(app, None)
        self.starvation.forget(app)

    def freeze(self, app: int, frozen: bool) -> None:
        if frozen:
            self._wait_for_each([app], lambda app: app in self._applied)
        if process := self.processes.get(app):
            process.send_signal(signal.SIGSTOP if frozen else signal.SIGCONT)
            self.frozen = self.frozen | {app} if frozen else self.frozen - {app}
            self.starvation.forget(app)

    def freeze_injector(self, as_: int) -> None:
        """Nothing thaws it: its NCS replaces it."""
        for pid in self.injectors.pop(as_, ()):
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGSTOP)

    def reconfigure(self, apps: Iterable[int], wait: bool = True) -> None:
        """Give running apps the current configuration, and wait until they have taken it up."""
        apps = list(apps)
        awake = [app for app in apps if app not in self.frozen]
        self._wait_for_each(awake, lambda app: app in self._applied)  # Earlier, it could miss the SIGHUP.
        for app in apps:
            if process := self.processes.get(app):
                self._write_config(app)
                process.send_signal(signal.SIGHUP)
        if wait:
            self._wait_for_each(awake, lambda app: self._applied[app] == self._wanted[app])

    def wait_until_listening(self) -> None:
        self._wait_for_each(list(self.processes), lambda app: app in self._applied)

    def wait_until_ready(self) -> None:
        self._wait_for_each(list(self.processes), lambda app: app in self._ready)

    def attend(self, seconds: float) -> None:
        """Handle the next event, waiting this long for it. Raises LabError if the run cannot go on."""
        try:
            app, process, event = self._events.get(timeout=max(0.0, seconds))
        except queue.Empty:
            return
        if event:
            self._handle(app, event)
        elif self.processes.get(app) is process:
            self._bury(app)

    def catch_up(self) -> None:
        while not self._events.empty():
            self.attend(0)

    def _bury(self, app: int) -> None:
        """For an app that the lab did not end. The network goes on without it, as a real one would.

        A fault of the app's own, such as an error in a user's algorithm, ends a run that nobody is watching.
        """
        process = self.processes[app]
        with suppress(subprocess.TimeoutExpired):  # Its output closes a moment before it ends.
            process.wait(EXIT_SECONDS)
        self.kill(app)
        was_killed = process.returncode < 0
        name, origin = f"{self._name(app)}.log", self.configs.origin
        if origin is None or not (was_killed or self.log.scenario.live):
            raise LabError(f"{self._name(app)} ended unexpectedly. The end of {name}:\n{self.logs.last_lines(name)}")
        cause = f"killed by signal {-process.returncode}" if was_killed else f"it failed: see {name}"
        self.log.died(time.time() - origin, None if app == CONTROLLER else app, cause)

    def _wait_for_each(self, apps: list[int], done: Callable[[int], bool]) -> None:
        """An app that is not running, or dies meanwhile, is not waited for."""
        deadline = time.monotonic() + PATIENCE
        while not all(done(app) for app in apps if app in self.processes):
            if time.monotonic() > deadline:
                raise LabError("the Ryu apps did not come up in time. See their logs in the output folder.")
            self.attend(0.2)

    def _name(self, app: int) -> str:
        return "controller" if app == CONTROLLER else f"ncs-{self.configs.layout.as_names[app]}"

    def _user(self, app: int) -> ServiceUser:
        return self._controller_user if app == CONTROLLER else self._ncs_user

    def _write_config(self, app: int) -> str:
        serial = self._wanted[app] = self._wanted.get(app, 0) + 1
        config = self.configs.controller(serial) if app == CONTROLLER else self.configs.ncs(app, serial)
        return str(self._user(app).give(config, f"{self._name(app)}.json"))

    def _listen(self, app: int, process: subprocess.Popen[bytes]) -> None:
        assert process.stdout
        with process.stdout as lines:
            for line in lines:
                if line.startswith(b'{"event": ') and line.endswith(b"\n"):  # A kill can cut the last one short.
                    self._events.put((app, process, json.loads(line)))
        self._events.put((app, process, None))

    def _handle(self, app: int, event: dict[str, Any]) -> None:
        log = self.log
        now = event["clock"] - (self.configs.origin or 0.0)
        if event["event"] == "refused" and self._epoch_changing():
            return  # The report was for the other epoch, and not late.
        self.starvation.note(app, event)
        match event["event"]:
            case "ready":
                self._ready.add(app)
                if app == CONTROLLER and app in self.processes:
                    # Every AS waits for this one process. Among equals, its share of the CPU shrinks as they multiply.
                    put_ahead_of_the_lab(self.processes[app].pid)
            case "injector":
                self.injectors[app] = event["pids"]
            case "configured":
                self._applied[app] = event["serial"]
            case "reload-refused":
                raise LabError(f"{self._name(app)} refused its new configuration: {event['cause']}")
            case "period":
                self._measure(app, event)
            case "rules":
                log.rules_changed(now, app, list(map(_change, event["changes"])))
            case "verdict":
                log.answered(now, app, dict(event["rejected"]))
            case "dropped":
                log.dropped(now, event["reason"], event["ases"], event["targets"])
            case "recorded":
                with self.logs.open(f"recording-{self.configs.layout.as_names[app]}.jsonl") as recording:
                    recording.write(event["text"].encode())
            case "atlas":
                log.atlas_renewed(now, {link["link"]: (link["up"], link["dvr_for"]) for link in event["links"]})
            case "told":
                log.tell(now, app, event["kind"], lambda: event["body"])
            case "overhead":
                log.overhead.sent_bytes += event.get("sent_bytes", 0)
                log.overhead.paper_bytes += event.get("paper_bytes", 0)
                log.overhead.reports += event.get("reports", 0)
            case "refused":
                self.late_reports += event["code"] == "stale"
            case "expired":
                self.ttl_expired += 1
            case "evicted":
                if link := event.get("link"):
                    log.blame(now, link["link"], link["finding"])
                log.flag(now, event["system"], event["finding"])
            case "disputes" if CONTROLLER in self.processes:
                log.disputed(now, {link["link"]: link["finding"] for link in event["links"]})

    def _epoch_changing(self) -> bool:
        return self.configs.rerouting or self._applied.get(CONTROLLER) != self._wanted.get(CONTROLLER)

    def _measure(self, as_: int, event: dict[str, Any]) -> None:
        log = self.log
        if event["round"] > self._round:
            self._close_period()
            self._round = event["round"]
            self._measured = set()
        offered, *by_target = event["tables"]
        offered = _dense(offered, len(log.network.exits_of[as_]), log.prefixes.as_count)
        log.measured(as_, offered, *(_dense(table, len(log.prefixes)) for table in by_target))
        if self._measured is not None:
            self._measured.add(as_)
            if self._measured >= self.processes.keys() - self.frozen - {CONTROLLER}:
                self._close_period()

    def _close_period(self) -> None:
        if self._measured is not None:
            self.log.close_period(self._round * self.configs.settings.period)
        self._measured = None
