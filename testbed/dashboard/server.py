"""Serves the dashboard."""

import ipaddress
import logging
import math
import secrets
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.metadata import distribution
from typing import Any
from urllib.parse import urlsplit

from flask import Flask, Response, abort, jsonify, request, send_file
from werkzeug.serving import make_server

from testbed.dashboard.sources import Source
from testbed.errors import LabError
from topologies.errors import InputError

POLICY = "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"


def _is_direct(host: str) -> bool:
    """Whether a request names this machine itself. Another site can point a domain of its own at us."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or bool(ipaddress.ip_address(name))
    except ValueError:
        return False


def create_app(source: Source) -> Flask:
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = 10_000
    app.json.sort_keys = False  # type: ignore[attr-defined]
    # Only this page can read the token, so only this page can work the controls.
    token = secrets.token_urlsafe(24)

    @app.before_request
    def refuse_other_sites() -> None:
        if not _is_direct(request.host):
            abort(403, "Open the dashboard as localhost, or by its IP address.")
        given = request.headers.get("X-Token", "")
        if request.method == "POST" and not secrets.compare_digest(given.encode(), token.encode()):
            abort(403, "Only the dashboard's own page can send events. Reload it.")

    @app.after_request
    def restrict(response: Response) -> Response:
        response.headers.update({"Content-Security-Policy": POLICY, "X-Content-Type-Options": "nosniff"})
        response.headers.update({"Cache-Control": "no-store", "Cross-Origin-Resource-Policy": "same-origin"})
        return response

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/d3.js")
    def d3() -> Response:
        return send_file(str(distribution("mpld3").locate_file("mpld3/js/d3.v5.min.js")))

    @app.get("/api/outline")
    def outline() -> Response:
        return jsonify(source.outline | {"token": token})

    @app.get("/api/state")
    def state() -> Response:
        query = request.args
        track = query.get("track", 0, int)
        frame = source.frame(track, query.get("time", math.inf, float))
        if frame:
            # The page shows the messages of one AS at a time, so the others' are left out.
            told = frame["detail"]["told"].get(query.get("as", ""), {})
            frame = frame | {"detail": frame["detail"] | {"told": told}}
        series = source.series(track, query.get("after", -1.0, float))
        return jsonify(token=token, frame=frame, series=series)

    @app.post("/api/events")
    def events() -> tuple[Any, int]:
        data = request.get_json()
        if not isinstance(data, dict):
            return jsonify(error="send a JSON object."), 400
        try:
            source.command(data)
        except InputError as error:
            return jsonify(error=str(error)), 400
        return jsonify(), 202

    return app


def _url_host(host: str) -> str:
    if host == "0.0.0.0":
        return "127.0.0.1"
    return f"[{host}]" if ":" in host else host


@contextmanager
def serving(source: Source, host: str, port: int) -> Iterator[str]:
    """Serve in the background. Gives the address to open."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except OSError as error:
        raise LabError(f"cannot serve on {host} port {port}: {error.strerror}. Choose another with --port.") from None
    with listener:
        server = make_server(host, port, create_app(source), threaded=True, fd=listener.fileno())
        threading.Thread(target=server.serve_forever, daemon=True).start()
        bound_port = listener.getsockname()[1]
        try:
            yield f"http://{_url_host(host)}:{bound_port}/"
        finally:
            server.shutdown()
