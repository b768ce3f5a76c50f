"""What a listening NCS makes of its collectors' lines, on a clock that the tests move."""

import json
import time

import numpy as np
import pytest

from ncs_agents.rules import Rule
from ryu_apps.config import ConfigError
from ryu_apps.ncs.listening import dataplane
from ryu_apps.ncs.listening.flow_records import COLUMNS
from tests.support import bpr, saved
from tests.support.listening import AWAY, NEAR, REST, TO_AWAY, TO_NEAR, config_of, keys_for, network

PERIOD, LATE = 10, 6
AT_AWAY, ELSEWHERE = "198.51.100.7", "203.0.113.200"
MBPS = 1e6 / 8


class Listener:
    def __init__(self, monkeypatch, data=None, change=lambda feeds: None):
        self.now, self.readers, self.events = 1e9, {}, []
        for clock in ("time", "monotonic"):
            monkeypatch.setattr(time, clock, lambda: self.now)
        monkeypatch.setattr(dataplane, "Collector", self._collector)
        keys = keys_for((data or network()) | {"period": f"{PERIOD}s"}, late=LATE)
        change(keys["feeds"])
        self.dataplane = dataplane.ListeningDataplane(config_of(keys))
        self.dataplane.subscribe(self.events.append)
        self.readers["nfacctd"].take([",".join(COLUMNS)])
        self.bmp(event_type="log_init")
        self.route(TO_AWAY, "198.51.100.0/24", "64501")
        self.route(TO_NEAR, "198.51.100.0/24", "64502 64501")

    def _collector(self, program, _feeds, _key, _allowed, reader):
        self.readers[program] = reader
        return self

    def start(self):
        """As a collector."""

    look_for_drops = start

    def bmp(self, **keys):
        message = {"event_type": "log", "bmp_router": "127.0.0.1", "bmp_router_port": 7}
        self.readers["pmbmpd"].take([json.dumps(message | keys)])

    def route(self, neighbour, prefix, path=None, **more):
        keys = {"bmp_msg_type": "route_monitor", "safi": 1, "is_post": 1, "peer_ip": neighbour, "ip_prefix": prefix}
        keys |= {"log_type": "update", "bgp_nexthop": neighbour, "as_path": path} if path else {"log_type": "withdraw"}
        self.bmp(**keys | more)

    def flow(self, packets=100, to=AT_AWAY, out=1, came_in=9, next_hop="", age=0.0, length=1.0, sampling=1):
        """Its packets are frames of 1,250 bytes, so a hundred a second are 1 Mbit/s."""
        times = self.now - age - length, self.now - age, self.now
        row = "127.0.0.1", next_hop, came_in, out, to, *times, sampling, packets, 1236 * packets
        self.readers["nfacctd"].take([",".join(map(str, row))])

    def play(self, periods, each_second=None):
        readings = []
        for _ in range(periods):
            for _ in range(PERIOD):
                self.now += 1
                (each_second or self.flow)()
            readings.append(self.dataplane.read_counters())
        return readings

    def next_hops(self, destination):
        routes = self.dataplane.read_routes()
        return None if destination in routes.unknown else {arc for arc, as_ in routes.next_hops if as_ == destination}


def mbps(amounts):
    return (np.asarray(amounts) / PERIOD / MBPS).round(3).tolist()


@pytest.mark.parametrize(
    ("length", "age"), [(1, 0), (4, 1), (0, 0), (1, -500)], ids=["short", "long", "sample", "clock ahead"]
)
def test_sampled_and_late_records_give_the_rate_and_what_exceeds_the_link_counts_as_lost(monkeypatch, length, age):
    listener = Listener(monkeypatch)
    first, *_, last = listener.play(4, lambda: listener.flow(16, sampling=100, length=length, age=age))
    assert not first.current and last.current and listener.dataplane.in_control()
    assert (mbps(last.offered[:, AWAY]), mbps(last.dropped.sum()), mbps(last.entered[AWAY])) == ([16, 0], 6, 16)


def test_the_margin_holds_the_true_load_nineteen_times_in_twenty(monkeypatch):
    listener, chance = Listener(monkeypatch), np.random.default_rng(1)
    readings = listener.play(303, lambda: listener.flow(chance.binomial(5000, 0.01), sampling=100))[3:]
    loads = np.array([mbps(reading.offered[0].sum()) for reading in readings])
    margins = np.array([reading.margin[0] for reading in readings])
    assert 0.92 < (abs(loads - 50) <= margins * loads).mean() < 0.98


@pytest.mark.parametrize(
    ("flow", "said"),
    [
        ({"length": 30}, "too late, up to 30 s after it passed. Raise feeds.late"),
        ({"age": 3600}, "or set its clock"),
        ({"sampling": 0}, "Set feeds.routers.0.sampling"),
        ({"out": 0}, "no output interface"),
        ({"packets": 10**16}, "over 1000 times its speed"),
        ({"out": 77}, "Check each `ifindex`"),
    ],
)
def test_exports_that_would_make_a_link_look_idle_silence_it_with_one_line(monkeypatch, caplog, flow, said):
    listener = Listener(monkeypatch)
    assert not any(reading.current for reading in listener.play(6, lambda: listener.flow(**flow)))
    assert caplog.text.count(said) == 1 and not listener.dataplane.in_control()


@pytest.mark.parametrize("pause", [2, 3, 9, 25])
@pytest.mark.parametrize("phase", range(0, PERIOD, 3))
def test_no_pause_of_the_exports_lowers_a_load_that_is_reported(monkeypatch, pause, phase):
    listener = Listener(monkeypatch)
    listener.play(4)
    start = listener.now + phase
    readings = listener.play(7, lambda: start < listener.now <= start + pause or listener.flow())
    assert {mbps(reading.offered.sum()) for reading in readings} == {1}
    assert not all(reading.current for reading in readings) and readings[-1].current


@pytest.mark.parametrize("jump", [-3600, 10**8])
def test_it_recovers_when_this_machines_clock_is_set(monkeypatch, jump):
    listener = Listener(monkeypatch)
    listener.play(3)
    listener.now += jump
    readings = listener.play(4)
    assert {mbps(reading.offered.sum()) for reading in readings} == {1} and readings[-1].current


def test_a_router_that_exports_in_bursts_has_not_paused(monkeypatch):
    listener = Listener(monkeypatch)
    readings = listener.play(8, lambda: listener.now % 4 or listener.flow(400, length=4))[2:]
    assert {(reading.current, mbps(reading.offered.sum())) for reading in readings} == {(True, 1)}


def test_transit_is_not_taken_to_enter_and_a_peers_unlisted_prefixes_are_other_traffic(monkeypatch):
    listener = Listener(monkeypatch)

    def flows():
        listener.flow(100, came_in=2)
        listener.flow(200, to=ELSEWHERE, out=1)
        listener.flow(300, to=ELSEWHERE, out=2)

    reading = listener.play(3, flows)[-1]
    assert (mbps(reading.offered[:, REST]), mbps(reading.other.offered)) == ([0, 3], [2, 0])
    assert mbps(reading.entered) == [0, 0, 0, 3] and listener.next_hops(REST) == {2}


def test_peers_on_one_port_are_told_apart_by_next_hop_and_share_its_loss(monkeypatch):
    data = network(exchanges={"IX": dict.fromkeys(["Home", "Away", "Near"], "10Mbps")})
    data["links"][:2] = [{"between": link["between"], "via": "IX"} for link in data["links"][:2]]
    listener = Listener(monkeypatch, data, lambda feeds: feeds["peerings"][1].update(ifindex=1))

    def flows():
        for packets, next_hop in ((400, TO_AWAY), (600, TO_NEAR), (1000, "203.0.113.99")):
            listener.flow(packets, next_hop=next_hop)

    reading = listener.play(3, flows)[-1]
    assert (mbps(reading.sent[:, AWAY]), mbps(reading.other.beside)) == ([2, 3], [10, 0])
    assert not listener.play(2)[-1].current


def test_next_hops_follow_the_flows_and_without_them_only_a_lone_route_is_sure(monkeypatch):
    listener = Listener(monkeypatch)
    listener.play(3)
    assert (listener.next_hops(AWAY), listener.next_hops(NEAR)) == ({0}, None)
    listener.play(2, lambda: listener.flow(out=2))
    assert listener.next_hops(AWAY) == {2}
    listener.play(2, lambda: listener.flow(to=ELSEWHERE, out=2))
    assert listener.next_hops(AWAY) is None
    listener.route(TO_NEAR, "198.51.100.0/24")
    listener.play(1, lambda: listener.flow(to=ELSEWHERE, out=2))
    assert listener.next_hops(AWAY) == {0}
    assert listener.dataplane.objection(Rule(AWAY, (0, 2), (0.5, 0.5), 9)) == "the neighbour announces no route"


def test_a_link_with_a_trickle_stays_a_next_hop_between_its_samples(monkeypatch):
    listener = Listener(monkeypatch)
    listener.play(2, lambda: [listener.flow(), listener.flow(1, out=2)])
    listener.play(5)
    assert listener.next_hops(AWAY) == {0, 2}


def test_paths_are_told_only_if_the_atlas_can_hold_them_all(monkeypatch):
    listener = Listener(monkeypatch)
    listener.route(TO_NEAR, "198.51.100.0/24", "64502 64511 64501", is_post=0)  # The policy has the last word.
    listener.route(TO_NEAR, "198.51.100.0/24", "64502 64511 64501", rd="64500:1")
    listener.route(TO_NEAR, "203.0.113.0/24", "64500 64502 64502 64511 {64510,64509}")
    listener.play(3)
    assert listener.dataplane.read_routes().paths == {(0, (AWAY,)), (2, (NEAR, AWAY)), (2, (NEAR, REST))}
    listener.route(TO_NEAR, "198.51.100.128/25", "64502 64511 64501")
    listener.bmp(bmp_msg_type="peer_down", peer_ip=TO_AWAY)
    listener.play(1)
    assert listener.dataplane.read_routes().paths == {(2, (NEAR, REST))}
    assert [(event.arc, event.up) for event in listener.events[-2:]] == [(0, False), (2, True)]


def test_it_records_but_does_not_report_once_statistics_stop_or_while_a_table_loads(monkeypatch):
    listener = Listener(monkeypatch)
    listener.bmp(bmp_msg_type="peer_up", peer_ip=TO_AWAY)
    listener.play(3, lambda: [listener.flow(), listener.bmp(bmp_msg_type="stats")])
    assert listener.dataplane.in_control()
    assert listener.play(1)[-1].current and not listener.dataplane.in_control()
    listener.bmp(event_type="log_init", bmp_router_port=8)
    listener.bmp(event_type="log_close")  # The old session.
    listener.route(TO_AWAY, "198.51.100.0/24", "64501", bmp_router_port=8)
    states = [listener.play(1) and listener.dataplane.in_control() for _ in range(2)]
    assert states == [False, True]


def test_it_cannot_be_set_to_install_rules():
    keys = keys_for(network())
    keys["conduct"]["shadow"] = False
    with pytest.raises(ConfigError, match="only listens"):
        config_of(keys)


@pytest.mark.realtime
def test_a_blank_or_a_wrong_pilot_is_named_with_its_remedy(tmp_path):
    scenario = saved(tmp_path, network())
    assert (
        "Did you mean 'Home'" in bpr("configure", scenario, "--pilot", "Hom", "--out", tmp_path / "a", status=2).stderr
    )
    assert "not a member" in bpr("configure", scenario, "--pilot", "Away", "--out", tmp_path / "a", status=2).stderr
    bpr("configure", scenario, "--pilot", "home", "--out", tmp_path / "a")
    file = tmp_path / "a" / "ncs-home.json"
    assert json.loads(file.read_text())["feeds"]["host"] == "127.0.0.1"
    assert "ncs-home.json: feeds.routers.0.addresses: list those" in bpr("ncs", file, status=2).stderr
