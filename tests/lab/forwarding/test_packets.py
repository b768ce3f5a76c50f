"""What happens to real packets."""

import os
import re
import socket
import time
from collections import defaultdict
from functools import partial
from unittest import mock

import pytest

from ncs_agents.profile import LocalPolicy
from testbed.emulation import engine
from testbed.emulation.control.apps import CONTROLLER
from testbed.emulation.network.layout import IPERF_PORT, interface
from testbed.emulation.sandbox.shell_out import network_of
from testbed.research.benchmarks.measuring import descendants
from tests.lab.inside import observed
from tests.support import FORK, TRIANGLE, changed, data_of, small
from topologies import scenario_from_dict
from topologies.builder.events import parse_event

pytestmark = pytest.mark.lab


def capture(lab, arc_name, seconds=1.0):
    """The iperf packets that arrive over an arc, as (destination, source port, TTL), by Scapy."""
    from scapy.interfaces import ifaces
    from scapy.layers.inet import IP, UDP
    from scapy.sendrecv import sniff

    arc = lab.arc(arc_name)
    with network_of(lab.fabric.spaces[lab.network.head[arc]].pid):
        ifaces.reload()
        packets = sniff(iface=interface(arc ^ 1), timeout=seconds, count=400)
    return [(p[IP].dst, p[UDP].sport, p[IP].ttl) for p in packets if UDP in p and p[UDP].dport == IPERF_PORT]


def watch_a_rule(lab):
    lab.engine.set_controller("cut off", "fbpr-nhops")
    lab.play(1)
    before = capture(lab, "a2 → s1", 0.5)
    lab.engine.set_controller("running", "fbpr-nhops")
    lab.until(lambda frame: frame["rule_count"] == 2)
    for app in (CONTROLLER, 0):  # From here on, only OVS itself can remove the flows.
        lab.engine.apps.kill(app)
    flows = [lab.fabric.listed_rules(router) for router in (0, 1)]
    during = capture(lab, "a2 → s1")
    deadline = time.monotonic() + 20
    while lab.fabric.listed_rules(0) and time.monotonic() < deadline:
        time.sleep(0.2)
    left = lab.fabric.listed_rules(0)
    time.sleep(0.7)
    return before, flows, during, left, capture(lab, "a2 → s1", 0.5), len(capture(lab, "a1 → n1", 0.5))


def test_a_priority_flow_sends_packets_on_the_detour_until_it_expires():
    scenario = changed(FORK, duration="60s", control={"lifetime_periods": 6})
    before, flows, during, left, after, on_dvr = observed(watch_a_rule, scenario, "fbpr-nhops")
    for on_router in flows:
        assert len(on_router) == 2
        assert all(
            re.search(r"idle_timeout=2, hard_timeout=6, .*priority=116,ip,nw_dst=10\.[45]\.", flow)
            for flow in on_router
        )
    assert len(during) > 100
    assert {(destination in ("10.4.0.1", "10.5.0.1"), ttl) for destination, _, ttl in during} == {(True, 62)}
    assert len({destination for destination, _, _ in during}) == 1
    assert before == left == after == [] and on_dvr > 50


def watch_the_buckets(lab):
    lab.play(1)
    return {name: sorted({port for _, port, _ in capture(lab, name)}) for name in ("A → B", "A → C", "B → D", "B → E")}


def test_a_connection_keeps_to_one_path_and_hashes_do_not_polarise():
    scenario = small(["A-B", "A-C", "B-D", "B-E", "C-D", "D-Z", "E-Z"], ["A>Z 6"])
    ports = {name: set(own) for name, own in observed(watch_the_buckets, scenario, "ecmp").items()}
    assert len(ports["A → B"]) == len(ports["A → C"]) == len(ports["A → B"] - ports["A → C"]) == 32
    assert ports["B → D"] ^ ports["B → E"] == ports["A → B"]
    assert 10 <= len(ports["B → D"]) <= 22


def watch_the_queues(lab):
    frames = lab.play(7)
    backlog = lab.runner.log.backlog[0].tolist()
    return lab.runner.result(), frames[-1]["detail"]["arc_queued"], backlog


def test_an_overloaded_link_costs_an_unrelated_one_nothing_and_its_backlog_is_measured():
    options = {"duration": "7s", "period": "1s", "warmup": "3s", "buffer": "2MB"}
    scenario = small(["A-B 2", "A-C 10", "B-D"], ["A>B 15", "A>D 5", "A>C 8"], **options)
    result, queued, backlog = observed(watch_the_queues, scenario, "dvr")
    received = result["as_received_mbps"]
    assert result["valid"] and (received[1] + received[3], received[2]) == pytest.approx((2, 8), rel=0.04)
    assert queued[0] == pytest.approx(2e6, rel=0.01)
    # The full queue, and a second's drops at 18 Mbit/s.
    assert backlog[1] + backlog[3] == pytest.approx(2e6 + 18e6 / 8, rel=0.05)
    assert backlog[1] > backlog[3] > 0.5e6 > 10 * backlog[2]


def watch_the_priorities(lab):
    before, during, read = os.nice(0), set(), engine.interface_counts
    with mock.patch.object(engine, "interface_counts", lambda pid: during.add(os.nice(0)) or read(pid)):
        lab.play(2)
    controller, ncs = (lab.engine.apps.processes[app].pid for app in (CONTROLLER, 0))
    nice = partial(os.getpriority, os.PRIO_PROCESS)
    return before, [*during, nice(controller)], [nice(0), nice(ncs)], list(map(nice, descendants(controller)))


def test_the_readings_and_the_controller_go_ahead_of_the_labs_other_work_and_an_algorithm_does_not():
    usual, ahead, others, workers = observed(watch_the_priorities, small(["A-Z"], ["A>Z 1"], period="1s"), "split")
    may_raise_priority = usual < os.nice(0)  # Not in every container.
    assert ahead == [-20 if may_raise_priority else usual] * 2
    assert others == [usual] * 2 and min(workers) == usual < max(workers)


def watch_a_planted_loop(lab):
    for router in (0, 1):
        flow = "table=1,priority=500,ip,nw_dst=10.3.0.0/16,actions=set_field:06:00:00:00:00:0{}->eth_dst,goto_table:3"
        lab.fabric.routers[router].ovs.ofctl("add-flow", lab.fabric.layout.bridges[router], flow.format(1 - router))
    with network_of(lab.fabric.senders[0].pid), socket.socket(type=socket.SOCK_DGRAM) as sender:
        for _ in range(3):
            sender.sendto(b"round and round", ("10.3.0.1", 9))
    return lab.until(lambda frame: frame["ttl_expired"] >= 3)["ttl_expired"]


def test_a_loop_would_be_counted():
    traffic = [{"from": "A", "to": "Side", "rate": "1Mbps"}]
    assert observed(watch_a_planted_loop, changed(TRIANGLE, duration="30s", traffic=traffic), "dvr") == 3


def watch_shadow_mode(lab):
    lab.engine.set_policy(0, LocalPolicy(shadow=True))
    frames = lab.play(4)
    log = lab.engine.apps.logs.last_lines("ncs-a.log")
    return lab.fabric.listed_rules(0), frames[-1]["delivered_mbps"], log


def test_in_shadow_mode_proposals_are_logged_and_nothing_is_installed():
    flows, delivered, log = observed(watch_shadow_mode, changed(TRIANGLE), "split")
    assert flows == [] and delivered < 6.5
    assert re.search(r"10\.3\.0\.0/16 via links \{0: 0\.\d+, 2: 0\.\d+\}: shadow mode", log)


def watch_prefixes(lab):
    targets = defaultdict(set)
    for frame in lab.play(9):
        for rule in frame["detail"]["rules"]:
            targets[rule["to"].split()[0]].add(rule["prefix"])
    return lab.runner.result(), {name: sorted(own) for name, own in targets.items()}


def test_rules_can_move_single_prefixes_across_a_capped_intra_as_link():
    data = data_of(FORK, duration="9s", traffic=[{"from": "a1", "to": "Y", "rate": "16Mbps"}])
    data["ases"]["Y"]["prefixes"] = 4
    data["links"].append({"between": ["a1", "a2"], "capacity": "4Mbps"})
    result, targets = observed(watch_prefixes, scenario_from_dict(data), "fbpr-nhops")
    assert targets == {"Y": [f"10.4.{third}.0/19" for third in (0, 32, 64, 96)]}
    assert result["valid"] and result["delivered_mbps"] == pytest.approx(6 + 4, rel=0.08)


def watch_the_ledgers(lab):
    frames = lab.play(9)
    reports = [{as_: told["report"] for as_, told in frame["detail"]["told"].items()} for frame in frames[4:]]
    claimed = sum(report["0"]["links"][0]["sent_bytes"] for report in reports if "ledger" in report["0"])
    counted = sum(report["1"]["links"][0].get("received_bytes", 0) for report in reports if "ledger" in report["0"])
    honest = lab.runner.result()["flagged"]
    lab.runner.inject(parse_event({"at": 0, "do": "lie", "as": "A", "factor": 3}, lab.network))
    return claimed, counted, honest, lab.until(lambda frame: frame["detail"]["flagged"])["detail"]["flagged"]


def test_the_books_balance_with_packets_of_mixed_sizes_and_only_a_liar_is_flagged():
    scenario = small(["A-B 0.5", "B-C"], ["A>C 2"], period="1s", duration="60s")
    claimed, counted, honest, flagged = observed(watch_the_ledgers, scenario, "fbpr-nhops")
    assert claimed == pytest.approx(counted, rel=0.05) and claimed > 0
    assert honest == [] and list(flagged) == ["0"] and "overstates" in flagged["0"]
