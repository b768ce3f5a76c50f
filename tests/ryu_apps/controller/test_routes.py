"""Members' routes, through the controller's API. S reaches P by X, and could by Y."""

import pytest

from bpr.messages import OwnRoutes, Refusal
from ryu_apps.ncs.client import ControllerClient
from ryu_apps.ncs.connection import Connection

S, X, Y, P = (f"10.{number}.0.0/16" for number in range(1, 5))
AS_FILED = [{"link": 0, "next_hop_for": [X, P]}, {"link": 2, "next_hop_for": [Y]}]


def tell(served, links=None, **fields):
    body = {"round": 1, "epoch": 0} | ({"routes": {"links": links}} if links else {}) | fields
    return served.call("PUT", "/v1/routes", json=body)


def test_new_next_hops_withdraw_the_rules_and_raise_the_epoch(serve):
    served = serve()
    assert tell(served).json["error"] == "not-joined"
    assert tell(served, AS_FILED).json["hops"][P] == [[X, P], [Y, P]]
    assert tell(served, current_epoch=0).json == {"epoch": 0}
    tell(served, [{"link": 0, "up": False}, {"link": 2, "next_hop_for": [Y, P]}])
    served.decide()
    assert served.call("GET", "/v1/proposals/1", 1).json == {
        "round": 1,
        "epoch": 0,
        "lifetime_s": 4000,
        "complete": True,
    }
    atlas = served.service.controller.atlas
    assert (atlas.epoch, atlas.arcs[2].dvr_for, atlas.arcs[1].up) == (1, (2, 3), False)
    assert "bpr_epoch 1.0" in served.call("GET", "/metrics").text


@pytest.mark.parametrize(
    ("links", "fields", "code"),
    [
        ([*AS_FILED, {"link": 4, "next_hop_for": [S]}], {}, "malformed"),
        ([AS_FILED[0] | {"paths": [[]]}, AS_FILED[1]], {}, "malformed"),
        ([AS_FILED[0] | {"paths": [["AS1", P]]}, AS_FILED[1]], {}, "malformed"),
        (AS_FILED, {"epoch": 5}, "stale"),
        (AS_FILED, {"round": 2}, "stale"),
    ],
    ids=["another AS's link", "an empty path", "an unknown AS", "another file", "another round"],
)
def test_what_is_refused_changes_nothing(serve, links, fields, code):
    served = serve()
    assert tell(served, links, **fields).json["error"] == code
    assert tell(served).json["error"] == "not-joined"


def test_an_ncs_tells_a_restarted_controller_again_and_still_reports_to_one_that_takes_no_routes(serve, monkeypatch):
    served, path_of = serve(), {"/v1/routes": "/v1/routes"}

    def send(_connection, method, path, body):
        answer = served.call(method, path_of[path], data=body.encode())
        if answer.status_code >= 300:
            raise Refusal(answer.json["error"], answer.json["detail"])
        return answer.data

    monkeypatch.setattr(Connection, "send", send)
    config, own = served.configs.ncs(0), OwnRoutes(frozenset({(0, 1), (0, 3), (2, 2)}))
    client = ControllerClient(config.controller, config.profile.prefixes, config.profile.arcs, timeout=1)
    assert client.tell_routes(1, 0, own) and not client.tell_routes(2, 0, own) and client.tell_routes(1, 0, own)
    assert config.following(client.beyond).profile.exits[0].barred == config.profile.exits[0].barred
    served, client.beyond = serve(), None
    assert client.tell_routes(1, 0, own) and client.beyond.hops[3] == [(1, 3), (2, 3)]
    path_of["/v1/routes"] = "/v1/none"
    assert client.tell_routes(1, 0, own) and client.beyond is None
