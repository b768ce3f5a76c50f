"""The controller's HTTP routes. docs/controller-api.md describes them."""

from typing import TypeVar

from flask import Flask, Response, jsonify, request
from pydantic import ValidationError
from werkzeug.exceptions import HTTPException

from bpr.messages import Refusal
from bpr.wire import Body, MembershipBody, ReportBody, VerdictBody
from ryu_apps.controller import metrics
from ryu_apps.controller.openapi import STATUS, specification
from ryu_apps.controller.service import Service
from ryu_apps.process import log

B = TypeVar("B", bound=Body)


def create_api(service: Service) -> Flask:
    api = Flask(__name__, static_folder=None)

    def caller() -> int:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        return service.identify(token if scheme.lower() == "bearer" else "")

    def body(kind: type[B], system: int) -> B:
        limit = service.size_limit(system)
        request.max_content_length = limit + 1
        try:
            if (request.content_length or 0) > limit or len(data := request.get_data()) > limit:
                raise Refusal("too-large", f"send at most {limit} bytes")
            return kind.model_validate_json(data)
        except (OSError, EOFError):
            raise Refusal("malformed", "the body was cut short") from None
        except ValidationError as error:
            first = error.errors()[0]
            raise Refusal("malformed", f"{'.'.join(map(str, first['loc']))[:200] or 'body'}: {first['msg']}") from None

    def answer(content: Body) -> Response:
        return Response(content.encode(), mimetype="application/json")

    @api.put("/v1/membership")
    def membership() -> Response:
        system = caller()
        return answer(service.join(system, body(MembershipBody, system)))

    @api.post("/v1/reports")
    def reports() -> tuple[str, int]:
        system = caller()
        service.submit(system, body(ReportBody, system))
        return "", 204

    @api.get("/v1/proposals/<int:round_>")
    def proposals(round_: int) -> Response:
        return answer(service.proposals_for(caller(), round_, request.args.get("packed") == "true"))

    @api.post("/v1/verdicts")
    def verdicts() -> tuple[str, int]:
        system = caller()
        if rejected := service.note_verdict(system, body(VerdictBody, system)):
            name = service.config.atlas.systems[system].name
            log.info("%r rejected %d rules: %s", name, len(rejected), sorted(set(rejected.values()))[:5])
        return "", 204

    @api.get("/v1/openapi.json")
    def openapi() -> Response:
        return jsonify(specification())

    @api.get("/metrics")
    def prometheus() -> Response:
        system = caller() if "Authorization" in request.headers else None
        return Response(metrics.exposition(service, system), content_type=metrics.CONTENT_TYPE)

    @api.errorhandler(Refusal)
    def refused(refusal: Refusal) -> tuple[Response, int]:
        service.refusals[refusal.code] += 1
        return jsonify(error=refusal.code, detail=str(refusal)), STATUS[refusal.code]

    @api.errorhandler(HTTPException)
    def not_ours(error: HTTPException) -> tuple[Response, int]:
        code = next((code for code, status in STATUS.items() if status == error.code), "malformed")
        return jsonify(error=code, detail=error.description), error.code or 400

    return api
