"""The OpenAPI description of the controller, made from the models that check each request.

`python -m ryu_apps.controller.openapi > docs/openapi.json` renews the copy in the docs.
"""

import json
from typing import Any

from pydantic.json_schema import models_json_schema

from bpr.protocol.wire import (
    AtlasBody,
    Body,
    MembershipBody,
    ProposalsBody,
    ReportBody,
    RoutesBody,
    TermsBody,
    VerdictBody,
)

STATUS = {
    "malformed": 400,
    "unauthorised": 401,
    "evicted": 403,
    "not-found": 404,
    "not-joined": 409,
    "stale": 409,
    "repeated": 409,
    "too-large": 413,
    "too-frequent": 429,
}
MODELS = (MembershipBody, TermsBody, RoutesBody, AtlasBody, ReportBody, ProposalsBody, VerdictBody)


def _json(name: str) -> dict[str, Any]:
    return {"application/json": {"schema": {"$ref": f"#/components/schemas/{name}"}}}


def _operation(summary: str, takes: type[Body] | None, gives: type[Body] | None) -> dict[str, Any]:
    done = {"description": "Done."}
    responses = {"200": done | {"content": _json(gives.__name__)}} if gives else {"204": done}
    refused = {"4XX": {"description": "Refused. Nothing has changed.", "content": _json("Refusal")}}
    body = {"requestBody": {"required": True, "content": _json(takes.__name__)}} if takes else {}
    return {"summary": summary, **body, "responses": responses | refused}


def specification() -> dict[str, Any]:
    _, schemas = models_json_schema([(m, "validation") for m in MODELS], ref_template="#/components/schemas/{model}")
    refusal = {
        "type": "object",
        "required": ["error", "detail"],
        "properties": {"error": {"enum": list(STATUS)}, "detail": {"type": "string"}},
    }
    round_ = {"name": "round", "in": "path", "required": True, "schema": {"type": "integer", "minimum": 0}}
    packed = {"name": "packed", "in": "query", "schema": {"type": "boolean"}, "description": "For large clusters."}
    metrics = {
        "summary": "Prometheus metrics: the service's health, and with a token the caller's own figures.",
        "security": [{}, {"token": []}],
        "responses": {"200": {"description": "Prometheus text."}, "4XX": {"description": "Refused."}},
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "BPR controller", "version": "1", "description": "A token says which AS is calling."},
        "security": [{"token": []}],
        "paths": {
            "/v1/membership": {
                "put": _operation("Join, or change usable links and preferences.", MembershipBody, TermsBody)
            },
            "/v1/routes": {"put": _operation("Tell of the AS's own routes, before a report.", RoutesBody, AtlasBody)},
            "/v1/reports": {"post": _operation("Report the period that has just ended.", ReportBody, None)},
            "/v1/proposals/{round}": {
                "get": _operation("Wait for the caller's proposals.", None, ProposalsBody)
                | {"parameters": [round_, packed]}
            },
            "/v1/verdicts": {"post": _operation("Say which proposals were rejected, and why.", VerdictBody, None)},
            "/metrics": {"get": metrics},
        },
        "components": {
            "schemas": schemas["$defs"] | {"Refusal": refusal},
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
    }


if __name__ == "__main__":
    print(json.dumps(specification(), indent=1))
