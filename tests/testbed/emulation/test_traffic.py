"""What the lab makes of long paths and of traffic over time, before any packet is sent."""

import asyncio
import os
import random
from collections import Counter
from dataclasses import replace
from itertools import combinations, count, groupby, pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from bpr.routing.dvr import converge
from bpr.routing.igp import igp_of
from testbed.emulation.network.layout import Layout
from testbed.emulation.routers.openflow.patch_ports import patched_links
from testbed.emulation.sizing import scaling
from testbed.emulation.sizing.demand_profile import is_steady
from testbed.emulation.sizing.path_lengths import PathLengths
from testbed.emulation.sizing.scaling import require_emulable, scale_for_machine
from testbed.emulation.traffic import pacer_program
from testbed.emulation.traffic.pacer_control import orders
from testbed.emulation.traffic.senders import share_out
from testbed.run.engine import FRAME_BYTES, Counters
from testbed.run.validity import Validity
from tests.support import small
from topologies import InputError, load_scenario, scenario_from_dict
from topologies.model.scenario import Demand

MBPS = 1e6 / 8


@pytest.fixture(autouse=True)
def two_ordinary_cores(monkeypatch):
    """They forward 100 Mbit/s in a small network, and 30 in a large one."""
    monkeypatch.setattr(scaling, "_slowness", lambda: 1)
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 1})


def chains(lengths, *, intra_as=None, as_=None, traffic=None, more_links=(), **more):
    """ASes A, B... in a line, each a chain of routers. Traffic goes from the first router to the last AS."""
    ases, links, last = {}, [], None
    for name, length in zip("ABCD", lengths, strict=False):
        routers = [f"{name.lower()}{index}" for index in range(length)]
        ases[name] = {"routers": routers} | (as_ or {})
        links += [{"between": list(pair)} | (intra_as or {}) for pair in pairwise(routers)]
        if last:
            links.append({"between": [last, routers[0]], "capacity": "1Gbps"})
        last = routers[-1]
    demand = {"from": "a0", "to": list(ases)[-1], "rate": "1Mbps"} | (traffic or {})
    return scenario_from_dict({"ases": ases, "links": [*links, *more_links], "traffic": [demand]} | more)


@pytest.mark.parametrize("seed", [0, 2, 5])
def test_no_intra_as_path_has_more_patch_ports_in_a_row_than_ovs_follows(seed):
    """Long, with branches and short cuts, and listed in any order."""
    chance = random.Random(seed)
    routers = [f"r{index}" for index in range(100)]
    pairs = [(routers[max(0, index - chance.choice([1] * 9 + [2]))], routers[index]) for index in range(1, 100)]
    pairs += [(routers[index], routers[index + 3]) for index in chance.sample(range(97), seed)]
    links = [{"between": list(pair)} for pair in pairs] + [{"between": ["r0", "B"], "capacity": "1Mbps"}]
    ases = {"A": {"routers": chance.sample(routers, 100)}, "B": {}}
    traffic = [{"from": "A", "to": "B", "rate": "1Mbps"}]
    network = scenario_from_dict({"ases": ases, "links": links, "traffic": traffic}).network
    igp, patched = igp_of(network, 0), patched_links(network, 0)
    is_patch = [link in patched for link in range(len(network.links))]
    paths = [igp.crossings(start, goal) for start, goal in combinations(range(100), 2)]
    runs = [len(list(run)) for path in paths for patch, run in groupby(is_patch[arc // 2] for arc in path) if patch]
    assert max(runs) <= 63 < max(map(len, paths))
    assert is_patch.count(False) <= 5


def test_a_short_chain_is_all_patch_ports():
    network = chains([40, 1]).network
    assert len(patched_links(network, 0)) == len(network.intra_as_links) == 39


def test_a_paths_length_counts_the_routers_up_to_the_receiving_host():
    scenario = chains([5, 3])
    assert PathLengths(Layout(scenario.network), scenario.routes).to_receiver[5:, 0].tolist() == [2, 3, 4]
    to_far_end = replace(scenario.network, pops=(0,))
    assert PathLengths(Layout(to_far_end), converge(to_far_end)).to_receiver[5:, 2].tolist() == [6, 7, 8]


def test_a_path_longer_than_a_ttl_is_refused():
    require_emulable(chains([100, 100, 53, 1]))
    with pytest.raises(InputError, match="between 'A' and 'D' passes 255 routers, and a packet's TTL lasts for 254"):
        require_emulable(chains([100, 100, 54, 1]))


def test_so_is_one_that_only_a_cut_or_a_crowd_brings_into_use():
    short_cut = [{"between": ["a0", "d0"], "capacity": "1Gbps"}]
    require_emulable(chains([100, 100, 60, 1], more_links=short_cut))
    with pytest.raises(InputError, match=r"after a cut, .* 261 routers"):
        cut = {"at": "5s", "do": "cut", "link": ["A", "D"]}
        require_emulable(chains([100, 100, 60, 1], more_links=short_cut, events=[cut]))

    require_emulable(chains([100, 100, 60, 1], traffic={"to": "B"}))
    with pytest.raises(InputError, match="261 routers"):
        crowd = {"at": "5s", "do": "flash-crowd", "as": "D", "rate": "1Mbps"}
        require_emulable(chains([100, 100, 60, 1], traffic={"to": "B"}, events=[crowd]))


def test_a_long_path_counts_toward_the_scale_as_its_routers_cost():
    capped, linux = {"capacity": "1Gbps"}, {"dataplane": "linux"}
    fast = {"rate": "30Mbps"}
    assert scale_for_machine(chains([79, 1], traffic=fast)) == 1
    assert scale_for_machine(chains([79, 1], traffic=fast, intra_as=capped)) == 0.1
    assert scale_for_machine(chains([79, 1], traffic=fast, as_=linux)) == 0.5
    assert scale_for_machine(load_scenario("paper")) == 0.00002


def series(rates, protocol="udp", **more):
    """Two seconds of each rate, in Mbit/s."""
    demands = [Demand(0, (0,), 1, rate * MBPS, protocol, 2 * step, 2 * step + 2) for step, rate in enumerate(rates)]
    return replace(small(["A-B"], ["A>B 1"], **more), demands=tuple(demands))


def test_the_scale_follows_the_busiest_moment_of_the_run():
    rates = [100.1 / 3, 100, 50, 200, 1000]
    scales = [scale_for_machine(series(rates, duration=f"{seconds}s")) for seconds in (6, 8, 10)]
    assert scales == [1, 0.5, 0.1]
    fivefold = [{"at": "4s", "do": "load", "factor": 5}]
    assert scale_for_machine(series(rates, duration="6s", events=fivefold)) == 0.4


def test_a_peak_after_the_first_day_counts():
    scenario = series([1], duration="168h")
    late = Demand(0, (0,), 1, 1000 * MBPS, start=500_000)
    assert scale_for_machine(replace(scenario, demands=(*scenario.demands, late))) == 0.1


def test_only_tcp_senders_at_the_same_time_count_toward_the_limit():
    in_turn = series([1] * 10_000, "tcp", duration="10h", ases={"B": {"prefixes": 100}})
    require_emulable(in_turn)
    overlapping = replace(in_turn, demands=(*in_turn.demands, Demand(0, (0,), 1, MBPS, "tcp", start=61)))
    require_emulable(replace(overlapping, duration=60))
    with pytest.raises(InputError, match="200 TCP senders at once"):
        require_emulable(overlapping)


def test_iperf_sends_only_what_is_steady_udp_and_not_too_slow():
    assert is_steady(load_scenario("demo")) and is_steady(series([1, 2], duration="2s"))
    assert not is_steady(series([1, 2]))
    assert not is_steady(small(["A-B"], ["A>B 1"], daily={"length": "60s"}))
    assert not is_steady(small(["A-B"], ["A>B 1"], events=[{"at": "5s", "do": "load", "factor": 2}]))

    fast, slow, tcp = Demand(0, (0,), 1, MBPS), Demand(0, (0,), 1, MBPS / 100), Demand(0, (0,), 1, MBPS, "tcp")
    assert share_out([fast, slow, tcp], steady=True) == ([(fast,)], [tcp, slow])
    assert share_out([fast, slow, tcp], steady=False) == ([], [fast, slow, tcp])
    assert share_out([slow] * 49, steady=True) == ([(slow,) * 49], [])


def ordered(**fields):
    """For 3 routers and 2 prefixes."""
    ases = {"A": {"routers": ["a1", "a2", "a3"]}, "B": {"prefixes": 2}}
    links = [{"between": ["a1", "B"], "capacity": "1Mbps"}]
    scenario = scenario_from_dict(
        {"ases": ases, "links": links, "traffic": [{"from": "A", "to": "B", "rate": "1Mbps"}]}
    )
    return orders(Layout(scenario.network), [replace(scenario.demands[0], **fields)] * 2)


def test_a_demand_keeps_its_name_when_its_rate_changes_and_shares_its_connections_among_its_paths():
    first, twin = ordered(protocol="tcp")
    assert first.name == ordered(protocol="tcp", rate=1, start=2)[0].name != twin.name
    assert [ordered(protocol="tcp", streams=streams)[0].streams for streams in (None, 1, 7)] == [11, 1, 2]


def test_datagrams_visit_every_stream_once_in_a_cycle():
    sent = []
    streams = pacer_program.UdpStreams(ordered()[0], SimpleNamespace(send=lambda *stream: sent.append(stream)))
    for _ in range(3 * 2 * 64):
        streams.take_turn(MBPS)
    assert len(set(sent)) == len(sent)
    assert len({bucket for _, _, bucket, _ in sent[:64]}) == 64
    assert min(Counter(stream[:2] for stream in sent[:64]).values()) >= 9


def test_a_clock_loses_and_adds_nothing_when_its_rate_changes(monkeypatch):
    """With less than a frame at each rate."""
    seconds, turns = count(), []
    monkeypatch.setattr(pacer_program, "time", SimpleNamespace(monotonic=lambda: next(seconds) / 10))

    async def change_often():
        streams = SimpleNamespace(take_turn=lambda rate: turns.append(rate) or FRAME_BYTES, close=lambda: None)
        clock = pacer_program.Clock(streams, FRAME_BYTES)
        for step in range(1000):
            clock.set_rate(FRAME_BYTES * (1 + step % 2))
        clock.stop()

    asyncio.run(change_often())
    assert len(turns) == pytest.approx(1.5 * next(seconds) / 10, abs=2)


def verdict(*readings):
    none = np.zeros(2)
    idle = Counters(0, 0, none, none, none, none, 0, 0, 0, 0)
    validity = Validity()
    for before, after in pairwise(replace(idle, **fields) for fields in readings):
        validity.add(before, after, False, small(["A-B"], ["A>B 1"]).network)
    return validity


def test_a_run_that_offers_clearly_more_than_was_asked_is_invalid():
    assert not verdict({}, {"udp_wanted": 1e6, "udp_sent": 1.04e6, "offered": 1.04e6}).problems()
    udp = verdict({}, {"udp_wanted": 1e6, "udp_sent": 1.2e6, "offered": 1.2e6})
    assert udp.problems() == ["the UDP senders offered 20% more than was asked"]
    tcp = verdict({}, {"tcp_wanted": 237_500, "offered": 1.13 * 237_500})
    assert tcp.problems() == ["the TCP senders offered 13% more than was asked"]
    assert "--duration" in tcp.advice(1, 2)


def test_tcp_may_send_again_fall_behind_and_catch_up():
    assert not verdict({}, {"tcp_wanted": 1e6, "offered": 1e6 + 300 * FRAME_BYTES, "retransmissions": 300}).problems()
    assert not verdict({}, {"tcp_wanted": 1e6, "offered": 0.3e6}).problems()
    assert not verdict({"tcp_wanted": 1e6, "offered": 0.3e6}, {"tcp_wanted": 2e6, "offered": 2e6}).problems()


def test_packets_that_run_out_of_ttl_are_not_blamed_on_the_machine():
    expired = verdict({}, {"packets": 1000, "stray_packets": 500, "ttl_expired": 500})
    assert expired.problems() == ["50.0% of the packets ran out of TTL"]
    assert "machine" not in expired.advice(1, 2)
