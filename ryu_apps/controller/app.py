"""The BPR controller, as a Ryu-hosted web service. It never talks to a switch."""

import gc
import time

from ryu_apps.config import ControllerConfig
from ryu_apps.controller.api import create_api
from ryu_apps.controller.service import Service
from ryu_apps.framework import App, hub, wsgi_server
from ryu_apps.process import POLL, Reloader, emit, exit_on_error, log


class ControllerApp(App):
    def __init__(self, source: Reloader[ControllerConfig]) -> None:
        super().__init__()
        self.source, config = source, source.config
        self.service = Service(config)
        tls = (config.tls.certificate, config.tls.key) if config.tls else None
        self.serve = wsgi_server(create_api(self.service), config.listen.host, config.listen.port, tls)

    def run(self) -> None:
        gc.freeze()  # Else each search for garbage goes through the whole atlas, and holds up every request.
        hub.spawn(exit_on_error(self.serve))
        emit("configured", serial=self.source.config.serial)
        emit("ready")
        announced: set[int] = set()
        while True:
            if self.source.reloaded():
                self.service.configure(self.source.config)
                emit("configured", serial=self.source.config.serial)
            wait = self.service.decide_if_due()
            for system in self.service.controller.evicted.keys() - announced:
                announced.add(system)
                finding = self.service.controller.evicted[system]
                log.warning("evicted %r: it %s", self.service.config.atlas.systems[system].name, finding)
                emit("evicted", system=system, finding=finding)
            time.sleep(min(wait, POLL))
