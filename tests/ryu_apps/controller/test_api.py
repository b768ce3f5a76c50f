"""The controller's HTTP API, in this process."""

import json
import time
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis_jsonschema import from_schema

from bpr.messages import Ledger, LinkLoads, Probed, Room
from bpr.protocol.codec import Codec
from bpr.protocol.packing import pack_amounts
from bpr.protocol.wire import ProposalsBody, ReportBody
from ryu_apps.controller import access
from ryu_apps.controller.openapi import specification
from tests.support import ROOT

pytestmark = pytest.mark.realtime

P = "10.4.0.0/16"


@pytest.fixture
def served(serve):
    return serve()


def test_a_token_decides_who_reports_and_whose_proposals_are_read(served):
    assert served.report(backlog_bytes={P: 1e6}).status_code == 204
    served.decide()
    assert served.call("GET", "/v1/proposals/1").json["rules"] == [{"prefix": P, "via": [{"link": 0, "weight": 1}]}]
    assert "rules" not in served.call("GET", "/v1/proposals/1", as_=1).json
    assert served.call("GET", "/v1/proposals/5").status_code == 404


@pytest.mark.parametrize("headers", [{}, {"Authorization": "Bearer guess"}, {"Authorization": "Bearer "}])
def test_nothing_is_answered_without_a_token(served, headers):
    for method, path in (("PUT", "membership"), ("POST", "reports"), ("GET", "proposals/1"), ("POST", "verdicts")):
        assert served.client.open(f"/v1/{path}", method=method, headers=headers).status_code == 401


def test_the_controllers_own_file_holds_no_token_and_an_ncs_prints_none(served, serve):
    token = served.configs.tokens[0]
    assert token not in served.configs.controller().model_dump_json() + repr(served.configs.ncs(0))
    assert token not in serve().configs.tokens


@pytest.mark.parametrize(
    ("fields", "status", "code"),
    [
        ({"backlog_bytes": {P: -1}}, 400, "malformed"),
        ({"backlog_bytes": {P: float("nan")}}, 400, "malformed"),
        ({"forecast_bytes": {P: float("inf")}}, 400, "malformed"),
        ({"backlog_bytes": {P: "5"}}, 400, "malformed"),
        ({"backlog_bytes": {"192.0.2.0/24": 5}}, 400, "malformed"),
        ({"links": [{"link": 1}]}, 400, "malformed"),
        ({"as": "X"}, 400, "malformed"),
        ({"packed": {"held": "?"}}, 400, "malformed"),
        ({"packed": {"held": "AAAA"}}, 400, "malformed"),
        ({"packed": {"backlog_bytes": {"present": "EA=="}}}, 400, "malformed"),
        ({"packed": {"backlog_bytes": {"present": "EA==", "values": pack_amounts(np.array([-1]))}}}, 400, "malformed"),
        (
            {"packed": {"backlog_bytes": {"present": "EA==", "values": pack_amounts(np.array([np.nan]))}}},
            400,
            "malformed",
        ),
        ({"backlog_bytes": {str(n): 1 for n in range(20_000)}}, 413, "too-large"),
        ({"round": 0}, 409, "stale"),
        ({"round": 2}, 409, "stale"),
    ],
)
def test_a_bad_report_gets_a_clear_refusal_and_changes_nothing(served, fields, status, code):
    response = served.report(**fields)
    assert (response.status_code, response.json["error"]) == (status, code)
    assert response.json["detail"] and not served.service.controller.reports


def test_an_as_that_floods_is_refused_and_the_others_are_not(served):
    codes = [served.report().get_json(silent=True) for _ in range(30)]
    assert (codes[0], codes[1]["error"], codes[-1]["error"]) == (None, "repeated", "too-frequent")
    assert served.report(as_=1).status_code == 204


def test_the_decision_time_does_not_depend_on_who_has_reported(served):
    before = served.service.decide_if_due()
    for as_ in range(4):
        served.report(as_)
    assert served.service.decide_if_due() == pytest.approx(before, abs=30) == 250
    served.service.config = served.service.config.model_copy(update={"origin": time.time() - 1201})
    served.service.decide_if_due()
    assert served.service.controller.last_closed == 1


def test_metrics_give_no_as_anothers_figures(served):
    served.report(backlog_bytes={P: 123456})
    assert "bpr_own_backlog_bytes 123456" in served.call("GET", "/metrics").text
    for text in (served.call("GET", "/metrics", as_=1).text, served.client.get("/metrics").text):
        assert "bpr_rounds_total" in text and "123456" not in text


def test_a_dispute_is_announced_once_and_only_its_two_ends_see_which_link_it_is(served, capsys, caplog):
    """S claims 10 MB sent to X, where 1 MB arrived."""
    service = served.service
    ledger = {"entered_bytes": 0, "delivered_bytes": 0, "queued_bytes": 0}
    bodies = [
        {"links": [{"link": 0, "sent_bytes": 1e7}], "ledger": ledger | {"entered_bytes": 1e7}},
        {"links": [{"link": 1, "received_bytes": 1e6}], "ledger": ledger | {"delivered_bytes": 1e6}},
    ]
    for round_ in range(1, 7):
        for as_, body in enumerate(bodies):
            report = service.codecs[as_].report(ReportBody.model_validate(body | {"round": round_, "epoch": 0}))
            service.controller.submit(as_, report, round_)
        service.decide(round_)

    (event,) = map(json.loads, capsys.readouterr().out.splitlines())
    assert [(link["link"], link["from"], link["to"]) for link in event["links"]] == [(0, "S", "X")]
    assert caplog.text.count("link 0, from 'S' to 'X', is disputed") == 1
    sender, receiver, other = (served.call("GET", "/metrics", as_).text for as_ in range(3))
    assert 'bpr_own_disputed_link{direction="out",link="0"} 1' in sender
    assert 'bpr_own_disputed_link{direction="in",link="1"} 1' in receiver
    assert "bpr_disputed_links 1" in other and "bpr_own_disputed_link{" not in other


def test_packed_tables_are_as_the_docs_show(served):
    assert served.report(packed={"backlog_bytes": {"present": "EA==", "values": "ACR0SQ=="}}).status_code == 204
    assert served.service.controller.reports[0].backlog.tolist() == [0, 0, 0, 1e6]
    served.decide()
    answer = served.call("GET", "/v1/proposals/1?packed=true")
    assert answer.json["packed"] == {"present": "EA==", "values": "AACAPw=="} and "rules" not in answer.json
    rules = served.service.codecs[0].proposals(ProposalsBody.model_validate_json(answer.data)).rules
    assert (rules.arcs.tolist(), rules.targets.tolist(), rules.weights.tolist()) == ([0], [3], [1])


@pytest.mark.parametrize("packs", [False, True])
def test_a_report_survives_the_wire(served, packs):
    codec = Codec(served.cluster.atlas.prefixes, [0, 2])
    codec.packs = packs
    loads = LinkLoads(np.array([[0, 5, 0, 9.0], [0, 0, 0, 1]]), np.array([[0, 5, 0, 4.0], [0, 0, 0, 1]]))
    loads = LinkLoads(loads.offered, loads.sent, *np.arange(8.0).reshape(4, 2))
    report = served.cluster.report("S", {"P": 7}, {"X": 3}, held={("S → Y", "P")})
    report = replace(report, loads=loads, ledger=Ledger(4.0, 3.0, 2.0, *np.arange(6.0).reshape(3, 2), 1.0))
    probed = Probed(*np.where(np.eye(2, 4), [[[0.25]], [[0.5]]], np.nan))
    report = replace(report, probed=probed, room=Room(*np.where(np.eye(2, 4), [[[-3.0]], [[8.0]]], np.inf)))
    assert repr(codec.report(ReportBody.model_validate_json(codec.report_body(report).encode()))) == repr(report)


def test_the_openapi_file_is_current(served):
    assert json.loads((ROOT / "docs" / "openapi.json").read_text()) == served.client.get("/v1/openapi.json").json


SPECIFICATION = specification()
OPERATIONS = [
    (method, path, spec) for path, methods in SPECIFICATION["paths"].items() for method, spec in methods.items()
]


def _made_plausible(body):
    """Give random data the right round, links and prefixes, so that it reaches the algorithms."""
    if not isinstance(body, dict):
        return body
    fixed = {key: value for key, value in body.items() if key not in ("held", "deny", "packed")}
    for key in fixed.keys() & {"backlog_bytes", "forecast_bytes", "offered_bps", "lost_bps", "rejected"}:
        fixed[key] = dict(zip((P, "10.1.0.0/16", "10.2.0.0/16"), fixed[key].values(), strict=False))
    if links := fixed.get("links"):
        fixed["links"] = [_made_plausible(links[0]) | {"link": 0}, _made_plausible(links[-1]) | {"link": 2}]
    return fixed | {key: value for key, value in (("round", 1), ("epoch", 0)) if key in fixed}


@pytest.mark.parametrize(("method", "path", "operation"), OPERATIONS, ids=[path for _, path, _ in OPERATIONS])
def test_requests_generated_from_the_openapi_file_get_no_server_error(method, path, operation, monkeypatch, serve):
    monkeypatch.setattr(access, "REQUESTS_PER_PERIOD", 10**6)
    schema = operation.get("requestBody", {}).get("content", {}).get("application/json", {}).get("schema", {})
    described = from_schema(schema | {"components": SPECIFICATION["components"]}) if schema else st.none()
    bodies = st.one_of(described, described.map(_made_plausible), from_schema({}))

    @given(bodies, st.integers(2), st.sampled_from(["fbpr-stitch", "split"]))
    @settings(max_examples=60)
    def check(body, round_, algorithm):
        served = serve(algorithm)
        assert served.call(method.upper(), path.format(round=round_), json=body).status_code < 500
        served.report(with_loads=True, links=[{"link": 0, "offered_bps": {P: 3e7}}])
        for as_ in range(1, 4):
            served.report(as_, with_loads=True)
        served.decide()
        assert served.call("GET", "/v1/proposals/1").status_code == 200
        served.service.close()

    check()
