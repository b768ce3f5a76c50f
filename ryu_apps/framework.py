"""Ryu or its fork os-ken, behind one set of names. Every difference between the two is in this module.

Ryu is used if it is installed; BPR_OPENFLOW=ryu or os-ken chooses. Under Ryu, importing this module patches
the standard library for eventlet, so it has to come before anything that uses threads or sockets.
"""

import os
from importlib import import_module
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from ryu_apps.framework_choice import openflow_framework

if TYPE_CHECKING:
    from ryu_apps.idle_clients import IdleClients

NAME = openflow_framework()
SOCKET_TIMEOUT = 30
BACKLOG = 1024

if NAME == "ryu":
    os.environ["EVENTLET_NO_GREENDNS"] = "yes"
    import warnings

    with warnings.catch_warnings(action="ignore"):  # Eventlet announces its own deprecation on import.
        import eventlet
    eventlet.monkey_patch()
    import eventlet.wsgi

    eventlet.wsgi.ALREADY_HANDLED = None  # Ryu 4.34 imports this name, which eventlet has dropped.


def _module(name: str) -> Any:
    return import_module(f"{NAME.replace('-', '_')}.{name}")


app_manager = _module("base.app_manager")
handler = _module("controller.handler")
ofp_event = _module("controller.ofp_event")
ofproto = _module("ofproto.ofproto_v1_3")
parser = _module("ofproto.ofproto_v1_3_parser")
App: Any = app_manager.RyuApp if NAME == "ryu" else app_manager.OSKenApp


def start_app(app_class: type, openflow_address: tuple[str, int] | None, **arguments: Any) -> Any:
    """Start an app, and a listener for switches if there is an address for it."""
    manager = app_manager.AppManager.get_instance()
    listener = _module("controller.ofp_handler").OFPHandler
    host, port = openflow_address or ("127.0.0.1", 0)
    _module("cfg").CONF(args=["--ofp-listen-host", host, "--ofp-tcp-listen-port", str(port)], default_config_files=[])
    apps = [manager.instantiate(listener)] if openflow_address else []
    apps.append(manager.instantiate(app_class, **arguments))
    for app in reversed(apps):
        app.start()
    return apps[-1]


def shed_idle_switches(clients: "IdleClients") -> None:
    """Call it before `start_app`. Neither framework limits its connections, or gives out its listener."""
    controller = _module("controller.controller")
    plain_server = _module("lib.hub").StreamServer

    def shedding_server(*arguments: Any, **options: Any) -> Any:
        server = plain_server(*arguments, **options)
        server.server.listen(BACKLOG)
        server.server = SimpleNamespace(accept=clients.shedding(server.server.accept))
        return server

    controller.StreamServer = shedding_server


def wsgi_server(application: Any, host: str, port: int, context: Any | None, clients: "IdleClients") -> Any:
    """Bind the address, and return a function that serves for ever. `context` is an SSLContext, for TLS."""

    def secured(listener: Any) -> Any:
        # The handshake is left to each client's own thread, so that one that stalls holds up no other.
        return context.wrap_socket(listener, server_side=True, do_handshake_on_connect=False) if context else listener

    if NAME == "ryu":
        listener = secured(eventlet.listen((host, port), backlog=BACKLOG, reuse_port=False))
        listener.accept = clients.shedding(listener.accept)
        options = {"log_output": False, "socket_timeout": SOCKET_TIMEOUT, "max_size": 4096, "debug": False}
        return lambda: eventlet.wsgi.server(listener, application, **options)
    from werkzeug.serving import WSGIRequestHandler, make_server

    class Quiet(WSGIRequestHandler):
        timeout = SOCKET_TIMEOUT

        def log_request(self, code: int | str = "-", size: int | str = "-") -> None:
            pass

    server = make_server(host, port, application, threaded=True, request_handler=Quiet)
    server.socket.listen(BACKLOG)
    server.socket = secured(server.socket)
    server.get_request = clients.shedding(server.get_request)  # type: ignore[method-assign]
    return server.serve_forever
