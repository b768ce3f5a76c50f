"""The BPR controller, as a Ryu-hosted web service. It never talks to a switch."""

import gc
import time

from ryu_apps.config import ConfigFile
from ryu_apps.controller.api import create_api
from ryu_apps.controller.config import ControllerConfig
from ryu_apps.controller.supervisor import Supervisor
from ryu_apps.controller.workers import ForkServer
from ryu_apps.framework import App, start_app, wsgi_server
from ryu_apps.idle_clients import IdleClients
from ryu_apps.process import POLL, emit, exit_on_error, in_background

CONFIG = ControllerConfig


class ControllerApp(App):
    def __init__(self, file: ConfigFile[ControllerConfig]) -> None:
        super().__init__()
        self.file = file
        config = file.read()
        self.supervisor = Supervisor(config, file.path, ForkServer())
        clients = IdleClients()
        api = create_api(lambda: self.supervisor.service, clients)
        self.serve = wsgi_server(api, config.listen.host, config.listen.port, self.supervisor.tls_context, clients)

    def run(self) -> None:
        gc.freeze()  # Else each search for garbage goes through the whole atlas, and holds up every request.
        in_background(exit_on_error(self.serve))
        emit("configured", serial=self.supervisor.service.config.serial)
        emit("ready")
        in_background(self._follow_reloads)  # Rounds go on while a new algorithm loads.
        while True:
            time.sleep(min(self.supervisor.decide_if_due(), POLL))

    @exit_on_error
    def _follow_reloads(self) -> None:
        while True:
            self.file.reload_if_asked(self.supervisor.reconfigure)
            time.sleep(POLL)


def start(file: ConfigFile[ControllerConfig]) -> ControllerApp:
    app: ControllerApp = start_app(ControllerApp, None, file=file)
    return app
