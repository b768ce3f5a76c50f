"""The controller's HTTP routes. docs/controller-api.md describes them."""

from collections.abc import Callable
from typing import TypeVar

from flask import Flask, Response, jsonify, request
from pydantic import ValidationError
from werkzeug.exceptions import HTTPException

from bpr.messages import Refusal
from bpr.protocol.wire import Body, MembershipBody, ReportBody, RoutesBody, VerdictBody
from ryu_apps.controller import metrics
from ryu_apps.controller.openapi import STATUS, specification
from ryu_apps.controller.service import Service
from ryu_apps.idle_clients import IdleClients

B = TypeVar("B", bound=Body)


def create_api(current_service: Callable[[], Service], clients: IdleClients | None = None) -> Flask:
    api = Flask(__name__, static_folder=None)

    def caller() -> tuple[Service, int]:
        """The two go together: after a reload, the same position may be another AS's."""
        service = current_service()
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        as_ = service.access.identify(token if scheme.lower() == "bearer" else "")
        if clients:
            clients.vouch_for_request(request.environ)
        return service, as_

    @api.put("/v1/membership")
    def membership() -> Response:
        service, as_ = caller()
        return _answer(service.join(as_, _body(MembershipBody, service.size_limit(as_))))

    @api.put("/v1/routes")
    def routes() -> Response:
        service, as_ = caller()
        return _answer(service.tell_routes(as_, _body(RoutesBody, service.size_limit(as_))))

    @api.post("/v1/reports")
    def reports() -> tuple[str, int]:
        service, as_ = caller()
        service.submit(as_, _body(ReportBody, service.size_limit(as_)))
        return "", 204

    @api.get("/v1/proposals/<int:round_>")
    def proposals(round_: int) -> Response:
        service, as_ = caller()
        return _answer(service.proposals_for(as_, round_, packed=request.args.get("packed") == "true"))

    @api.post("/v1/verdicts")
    def verdicts() -> tuple[str, int]:
        service, as_ = caller()
        service.note_verdict(as_, _body(VerdictBody, service.size_limit(as_)))
        return "", 204

    @api.get("/v1/openapi.json")
    def openapi() -> Response:
        return jsonify(specification())

    @api.get("/metrics")
    def prometheus() -> Response:
        service, as_ = caller() if "Authorization" in request.headers else (current_service(), None)
        return Response(metrics.exposition(service, as_), content_type=metrics.CONTENT_TYPE)

    @api.errorhandler(Refusal)
    def refused(refusal: Refusal) -> tuple[Response, int]:
        current_service().statistics.refusals[refusal.code] += 1
        return jsonify(error=refusal.code, detail=str(refusal)), STATUS[refusal.code]

    @api.errorhandler(HTTPException)
    def not_ours(error: HTTPException) -> tuple[Response, int]:
        code = next((code for code, status in STATUS.items() if status == error.code), "malformed")
        return jsonify(error=code, detail=error.description), error.code or 400

    return api


def _body(kind: type[B], limit: int) -> B:
    too_large = Refusal("too-large", f"send at most {limit} bytes")
    if (request.content_length or 0) > limit:
        raise too_large
    request.max_content_length = limit + 1  # A chunked body declares no length. One byte more gives it away.
    try:
        data = request.get_data()
    except (OSError, EOFError):
        raise Refusal("malformed", "the body was cut short") from None
    if len(data) > limit:
        raise too_large
    try:
        return kind.model_validate_json(data)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))[:200] or "body"
        raise Refusal("malformed", f"{place}: {first['msg']}") from None


def _answer(content: Body) -> Response:
    return Response(content.encode(), mimetype="application/json")
