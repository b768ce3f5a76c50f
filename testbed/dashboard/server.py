"""Serves the dashboard. The plain address only watches, and the one with the secret also controls."""

import ipaddress
import logging
import math
import secrets
import socket
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment
from wsgiref.util import shift_path_info

from flask import Flask, Response, abort, jsonify, request
from werkzeug.serving import make_server

from bpr.model.network import Router
from ryu_apps.idle_clients import IdleClients
from testbed.dashboard.excerpt import excerpt
from testbed.dashboard.sources import Source
from testbed.errors import LabError
from testbed.results.drawing.arrangement import arrange
from testbed.results.drawing.graph import MapGraph
from topologies.errors import InputError

POLICY = "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'"
HEADERS = {
    "Content-Security-Policy": POLICY,
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
}
LONGEST_WAIT = 2.0  # Seconds. The page gives up on an answer after 5.
IN_CONTROL = "bpr.in_control"  # In the WSGI environment of a request that came with the secret.


def _is_direct(host: str) -> bool:
    """Whether a request names this machine itself. Another site can point a domain of its own at us."""
    try:
        name = urlsplit(f"//{host}").hostname or ""
        return name == "localhost" or bool(ipaddress.ip_address(name))
    except ValueError:
        return False


def _matches(given: str, secret: str) -> bool:
    return secrets.compare_digest(given.encode(), secret.encode())


def _also_under(secret: str, app: WSGIApplication) -> WSGIApplication:
    """Serve /SECRET/PATH as /PATH, and mark the request."""

    def serve(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        first_segment = environ["PATH_INFO"].removeprefix("/").partition("/")[0]
        if _matches(first_segment, secret):
            shift_path_info(environ)
            environ[IN_CONTROL] = True
        return app(environ, start_response)

    return serve


def _for_the_map(outline: dict[str, Any]) -> dict[str, Any]:
    """What to draw, and where. It comes from the outline, which is all that a saved run has of its network."""
    routers = [Router(router["name"], router["as"], router["at"]) for router in outline["routers"]]
    graph = MapGraph.of(routers, [(arc["from"], arc["to"], arc.get("exchange", "")) for arc in outline["arcs"][::2]])
    return {
        "exchanges": graph.exchanges,
        "ends": graph.ends,
        "arrangement": arrange(graph.routers, graph.lines)._asdict(),
    }


def create_app(source: Source, secret: str | None = None) -> Flask:
    """With no secret, nobody can send events."""
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = 10_000
    app.json.sort_keys = False  # type: ignore[attr-defined]
    if secret:
        app.wsgi_app = _also_under(secret, app.wsgi_app)  # type: ignore[method-assign,assignment]
    for_the_map = _for_the_map(source.outline)
    token = secrets.token_urlsafe(24)
    run = secrets.token_hex(8)

    def identity() -> dict[str, str]:
        """By `run`, a page can tell that the server was restarted."""
        return {"run": run, "token": token} if IN_CONTROL in request.environ else {"run": run}

    @app.before_request
    def refuse_other_sites() -> None:
        if not _is_direct(request.host):
            abort(403, "Open the dashboard as localhost, or by its IP address.")
        if request.method != "POST":
            return
        if IN_CONTROL not in request.environ:
            abort(403, "This address only watches. To send events, use the one that `live` printed.")
        if not _matches(request.headers.get("X-Token", ""), token):
            abort(403, "Send the token from api/outline as X-Token.")

    @app.errorhandler(404)
    def not_found(error: Exception) -> Response:
        advice = "Nothing is here. Each run has an address of its own: open the one that it printed."
        return Response(advice, 404, mimetype="text/plain")

    @app.after_request
    def restrict(response: Response) -> Response:
        response.headers.update(HEADERS)
        return response

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/api/outline")
    def outline() -> Response:
        return jsonify(source.outline | for_the_map | identity())

    @app.get("/api/state")
    def state() -> Response:
        """With `wait`, it answers once there is a frame later than `after`, so the page asks once for each."""
        query = request.args
        track = query.get("track", 0, int)
        after = query.get("after", -1.0, float)
        if "wait" in query:
            source.wait(after, LONGEST_WAIT)
        series = source.series(track, after)
        frame = source.frame(track, query.get("time", math.inf, float))
        if frame:
            inspected = query.get("rule")
            why = source.explainer.why(frame, inspected) if inspected else None
            frame = excerpt(frame, source.outline, query.get("as"), query.get("to", type=int), inspected) | {"why": why}
        return jsonify(**identity(), frame=frame, series=series)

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
    """Serve in the background. Gives the address to open, which for a live run holds the secret."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        raise LabError(f"cannot serve on {host} port {port}: {error.strerror}. Choose another with --port.") from None
    secret = secrets.token_urlsafe(16) if source.outline["live"] else None
    with listener:
        app, clients = create_app(source, secret), IdleClients()
        app.before_request(lambda: clients.vouch_for_request(request.environ))
        server = make_server(host, port, app, threaded=True, fd=listener.fileno())
        server.get_request = clients.shedding(server.get_request)  # type: ignore[method-assign]
        threading.Thread(target=server.serve_forever, daemon=True).start()
        plain = f"http://{_url_host(host)}:{listener.getsockname()[1]}/"
        try:
            yield f"{plain}{secret}/" if secret else plain
        finally:
            server.shutdown()
