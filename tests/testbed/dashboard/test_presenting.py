"""What keeps a live run quick and truthful: a change of algorithm, deaths, DVR's figure, and slow machines."""

import os
import subprocess
import sys
from dataclasses import replace

import pytest

from bpr.controller import Controller
from ryu_apps.ncs.meters.tc import Tc
from testbed.cli.options import prepared
from testbed.emulation.control.starvation import Starvation
from testbed.emulation.sizing import scaling
from testbed.run.engine import FRAME_BYTES
from testbed.run.frames import frame_figures
from testbed.run.validity import Validity
from testbed.simulation.runner import simulation
from tests.bpr.test_capabilities import PLAIN_ROUNDS, last_round_waiting, with_a_rule_at_s
from tests.support import environment, run_one, small
from tests.support.cluster import Cluster
from tests.support.served import SQUARE
from topologies import load_scenario
from topologies.builder.events import parse_event
from topologies.builder.scenario import scenario_from_dict, with_duration, with_period
from topologies.importers import Recipe, import_sources

DETOUR = ["S-Z 6", "S-A", "A-Z", "Z-Far"], ["S>Z 10"]


def live(algorithm, **more):
    return simulation(replace(small(*DETOUR, **more), live=True), algorithm)


def inject(runner, action, **fields):
    runner.inject(parse_event({"at": 0, "do": action} | fields, runner.scenario.network))


def successor(cluster, atlas=None):
    controller = Controller(atlas or cluster.atlas, cluster.scenario.settings, 1, lambda: 0.0)
    controller.succeed(cluster.controller)
    return controller


def test_a_reloaded_controller_waits_only_for_an_as_that_may_hold_a_rule():
    calm = Cluster("fbpr-nhops", SQUARE)
    assert last_round_waiting(successor(calm)) == PLAIN_ROUNDS  # The earlier one had heard from nobody.
    calm.decide({})
    assert last_round_waiting(successor(calm)) == 0

    offered = with_a_rule_at_s()
    offered.decide({})
    assert last_round_waiting(successor(offered)) == PLAIN_ROUNDS


@pytest.mark.parametrize("before", [{"ases": {"X": {"member": False}}}, {"links": ["S-Q", "S-Y", "Q-P", "Y-P"]}])
def test_a_reloaded_controller_waits_for_an_as_that_is_new_to_it(before):
    earlier = Cluster("fbpr-nhops", **{"links": SQUARE} | before)
    earlier.decide({})
    assert last_round_waiting(successor(earlier, Cluster("split", SQUARE).atlas)) == PLAIN_ROUNDS


def test_a_new_algorithm_has_its_rules_in_the_next_round_even_with_an_ncs_gone():
    events = [{"at": "3s", "do": "stop-ncs", "as": "Far"}, {"at": "9s", "do": "algorithm", "name": "split"}]
    frames = {frame["time"]: frame for frame in live("fbpr-nhops", events=events).frames(0)}
    assert [frames[time]["rule_count"] for time in (10, 11)] == [0, 1]


def test_a_death_is_shown_until_the_process_is_started_again_and_is_kept_in_the_results():
    runner = live("split", duration="40s")
    frames = runner.frames(0)

    def after(seconds):
        return [next(frames) for _ in range(seconds)][-1]

    assert after(6)["deaths"] == []
    runner.engine.set_ncs(0, running=False)
    runner.log.died(6, 0, "killed by signal 9")
    runner.log.died(6, None, "killed by signal 9")
    said = ["The NCS of S died (killed by signal 9)", "The controller died (killed by signal 9)"]
    assert after(1)["events"] == said
    frame = after(12)
    assert (frame["deaths"], frame["controller"], frame["stopped"], frame["rule_count"]) == (said, "killed", [0], 0)
    assert frame["delivered_mbps"] == pytest.approx(frame["dvr_mbps"])

    inject(runner, "start-controller")
    assert after(1)["deaths"] == said[:1]
    inject(runner, "start-ncs", **{"as": "S"})
    frame = after(12)
    assert (frame["deaths"], frame["controller"], frame["delivered_mbps"]) == ([], "running", pytest.approx(10))
    assert [death["process"] for death in runner.result()["deaths"]] == ["NCS of S", "controller"]


def test_dvr_s_figure_follows_the_load_and_the_links_and_is_what_dvr_delivers():
    events = [{"at": "6s", "do": "load", "factor": 0.4}, {"at": "12s", "do": "cut", "link": ["S", "Z"]}]
    events.append({"at": "18s", "do": "load", "factor": 2})
    figures = [frame["dvr_mbps"] for frame in live("split", events=events).frames(0)]
    delivered = [frame["delivered_mbps"] for frame in live("dvr", events=events).frames(0)]
    settled = [5, 11, 13, 17, 29]  # At 13 s the link is cut, and DVR has yet to find out.
    assert [figures[index] for index in settled] == pytest.approx([6, 4, 0, 4, 10])
    assert [delivered[index] for index in settled] == pytest.approx([6, 4, 0, 4, 10])


def test_frames_give_the_routes_at_first_and_whenever_they_change():
    runner = live("dvr", events=[{"at": "3s", "do": "cut", "link": ["S", "Z"]}])
    names = runner.scenario.network.arc_names
    toward_z = {
        frame["time"]: {names[arc] for arc in frame["detail"]["routes"][1]}
        for frame in runner.frames()
        if "routes" in frame["detail"]
    }
    assert toward_z == {1: {"S → Z", "A → Z", "Far → Z"}, 7: {"S → A", "A → Z", "Far → Z"}}


@pytest.mark.parametrize(("stray", "dropped"), [(15, 100), (-15, 100), (50, 150)])
def test_packets_on_their_way_at_a_reading_are_not_shown_as_dropped_but_lost_ones_are(stray, dropped):
    runner = live("dvr")
    before = runner.engine.counters()
    in_queues = before.arc_dropped + 100 * FRAME_BYTES / len(before.arc_dropped)
    counts = {"packets": 1000, "stray_packets": stray, "dropped": (100 + stray) * FRAME_BYTES}
    after = replace(before, time=1.0, arc_dropped=in_queues, **counts)
    assert frame_figures(before, after, runner.scenario)["dropped_mbps"] == pytest.approx(dropped * FRAME_BYTES * 8e-6)


@pytest.mark.parametrize(("missing_until", "limited"), [(15, []), (30, list(range(16, 25)))])
def test_the_machine_is_blamed_for_packets_that_stay_lost_and_not_for_one_late_reading(missing_until, limited):
    runner = live("dvr")
    read = runner.engine.counters

    def with_strays():
        counters = read()
        missing = 500 * (15 <= counters.time <= missing_until)
        return replace(counters, packets=round(1000 * counters.time), stray_packets=missing)

    runner.engine.counters = with_strays
    assert [frame["time"] for frame in runner.frames(0) if frame["machine_limited"]] == limited


@pytest.fixture
def slowed(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: {0, 1})
    return lambda slowness: monkeypatch.setattr(scaling, "_slowness", lambda: slowness)


def test_a_slow_machine_gets_a_longer_period_and_run_and_is_told_so(slowed):
    demo = load_scenario("demo")
    slowed(1)
    assert scaling.scaled_to_machine(demo) == demo
    slowed(20)
    slow = scaling.scaled_to_machine(demo)
    assert slow.settings.period > 2 and slow.duration / slow.settings.period == demo.duration / 2
    assert f"The period is {slow.settings.period:g} s" in slow.notes[-1]
    assert slow.settings.gather <= scaling.USUAL_LATEST_GATHER


def test_a_period_or_a_length_that_the_user_gave_stays(slowed):
    slowed(20)
    for given in (with_period(load_scenario("demo"), 2), small(*DETOUR, period="2s")):
        kept = scaling.scaled_to_machine(given)
        assert (kept.settings.period, kept.duration, kept.notes) == (2, given.duration, ())
    timed = small(*DETOUR, events=[{"at": "9s", "do": "stop-controller"}])
    for given in (with_duration(load_scenario("demo"), 20), small(*DETOUR, duration="20s"), timed):
        slow = scaling.scaled_to_machine(given)
        assert slow.settings.period > 2 and slow.duration == given.duration


def test_an_imported_network_leaves_the_period_to_the_lab():
    imported = scenario_from_dict(import_sources(["topohub:sndlib/abilene"], Recipe()).data)
    assert not imported.period_chosen and not imported.duration_chosen


@pytest.mark.parametrize("name", ["geant", "nobel-eu"])
def test_a_watched_run_leaves_room_for_a_browser_and_keeps_its_period(slowed, monkeypatch, name):
    slowed(1)
    monkeypatch.setattr("testbed.comparison.compare.require_runnable", lambda scenario, engine: None)
    watched = prepared(f"topohub:sndlib/{name}", None, None, None, emulated=True, watched=True)
    assert 15e6 <= 8 * sum(demand.rate for demand in watched.demands) <= 18e6 and watched.settings.period == 2


def test_a_round_is_starved_by_one_late_report_a_late_answer_or_a_skipped_period():
    starvation = Starvation()
    starvation.note(0, {"event": "period", "round": 1})
    starvation.note(0, {"event": "refused", "code": "stale"})  # No controller was due to answer yet.
    starvation.watching = True
    for app, event in [
        (0, {"event": "period", "round": 2}),
        (0, {"event": "refused", "code": "evicted"}),
        (0, {"event": "period", "round": 3}),
        (0, {"event": "refused", "code": "stale"}),
        (0, {"event": "period", "round": 5}),
        (1, {"event": "unanswered", "round": 6}),
        (-1, {"event": "unplanned", "round": 7}),
    ]:
        starvation.note(app, event)
    starvation.forget(0)
    starvation.note(0, {"event": "period", "round": 12})
    assert (starvation.starved, starvation.rounds) == ({3, 4, 6, 7}, {2, 3, 4, 5, 6, 7, 12})


def test_a_run_that_starved_the_algorithm_is_invalid_though_few_reports_were_late():
    starved = Validity(reports=210, late_reports=10, ases=22, rounds=10, starved_rounds=10)
    assert "starved in 10 of 10 rounds" in starved.problems()[0] and "--period 4s" in starved.advice(1, 2)
    assert not replace(starved, starved_rounds=2).problems()
    assert not replace(starved, rounds=40).problems()
    assert run_one(small(*DETOUR), "split")["valid"]


ECHO = "import json, os, sys\nfor line in sys.stdin: print(json.dumps([os.getpid(), line], indent=1), flush=True)"
ASKING = f"""
import os, sys, time
import ryu_apps.framework
from ryu_apps.ncs.meters.tc import Tc

tc = Tc([sys.executable, "-c", {ECHO!r}])
[pid, _], second = tc.ask("one", "two")
print(second == [pid, "two\\n"] == tc.ask("two")[0])
for pause in (0, 0.3):  # It may die before the question or after.
    os.kill(pid, 9)
    time.sleep(pause)
    killed, [[pid, answer]] = pid, tc.ask("three")
    print(pid != killed, answer.strip())
"""


@pytest.mark.realtime
@pytest.mark.parametrize("framework", ["ryu", "os-ken"])
def test_one_tc_answers_every_question_and_is_replaced_if_it_is_killed(framework):
    options = {"env": environment(BPR_OPENFLOW=framework), "text": True, "timeout": 60}
    assert subprocess.check_output([sys.executable, "-c", ASKING], **options) == "True\nTrue three\nTrue three\n"


def test_a_tc_that_never_answers_is_an_error():
    broken = Tc([sys.executable, "-c", "input()"])
    with pytest.raises(OSError, match="without an answer"):
        broken.ask("one")
    broken.close()
