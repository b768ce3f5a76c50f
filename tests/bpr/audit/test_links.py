"""The audit of link loads: with reports written out here, over the API, and in the simulator."""

import json
from dataclasses import replace

import numpy as np
import pytest

from bpr.messages import Ledger, LinkLoads
from bpr.protocol.codec import Codec
from ncs_agents.link_lie import LinkLie
from ncs_agents.profile import LocalPolicy
from ryu_apps.config import Address, ConfigError
from ryu_apps.ncs.config import NcsConfig
from testbed import simulate
from testbed.emulation.control.configs import Configs
from testbed.emulation.network.layout import Layout
from testbed.research.benchmarks.robustness.link_liars import honest_link_run
from testbed.results import summary
from testbed.simulation.runner import simulation
from tests.support import run_one, small
from tests.support.cluster import Cluster
from topologies import InputError
from topologies.builder.events import parse_event

FULL = 2.5e6  # What 10 Mbit/s carries in a period of 2 s.
LOADS = ("offered", "sent")
EVERYTHING_SENT = (*LOADS, "ledger-sent")
S, X = 0, 1
S_TO_X = 0


class Link:
    """S sends to X over one link with a real queue, for X itself and for Y. Reports pass through the wire format."""

    def __init__(self, buffer=0.2 * FULL, **control):
        self.cluster = Cluster("split", ["S-X", "X-Y 100"], control=control)
        self.controller = self.cluster.controller
        self.buffer = buffer
        self.queue = np.zeros(3)
        self.lies = {}

    def play(self, periods, to_x=0.4 * FULL, to_y=0.0, silent=()):
        for _ in range(periods):
            self.cluster.round += 1
            for as_, report in self._true_reports(np.array([0, to_x, to_y])).items():
                if as_ not in silent and as_ not in self.controller.evicted:
                    self._submit(as_, report)
            self.snapshot = self.controller.close_round(self.cluster.round, with_loads=True).snapshot
        return self.outcome()

    def outcome(self):
        evicted = [f"{'SXY'[as_]} evicted" for as_ in self.controller.evicted]
        return ", ".join(evicted) or ("disputed" if self.controller.disputes else "fine")

    def _true_reports(self, offered):
        room = FULL + self.buffer - self.queue.sum()
        admitted = offered * min(1, room / max(offered.sum(), 1))
        old = self.queue * min(1, FULL / max(self.queue.sum(), 1))
        sent = old + admitted * min(1, (FULL - old.sum()) / max(admitted.sum(), 1))
        self.queue = np.maximum(self.queue + admitted - sent, 0)
        _, for_x, for_y = sent
        sender = replace(
            self.cluster.report("S"),
            backlog=self.queue + offered - admitted,
            loads=LinkLoads(offered[None] / 2, sent[None] / 2),
            ledger=Ledger(offered.sum(), 0, self.queue.sum(), *np.array([[sent.sum()], [for_y], [0]])),
        )
        onward = np.array([[0, 0, 0], [0, 0, for_y / 2]])
        receiver = replace(
            self.cluster.report("X"),
            loads=LinkLoads(onward, onward),
            ledger=Ledger(0, for_x, 0, *np.array([[0, for_y], [0, 0], [sent.sum(), 0]])),
        )
        return {S: sender, X: receiver}

    def _submit(self, as_, report):
        arcs = self.cluster.atlas.exits_of[as_].tolist()
        if as_ in self.lies:
            report = self.lies[as_].told(report, arcs)
        codec = Codec(self.cluster.atlas.prefixes, arcs)
        self.controller.submit(as_, codec.report(codec.report_body(report)), self.cluster.round)


@pytest.mark.parametrize("load", [0.4, 1.5], ids=["light", "overloaded"])
@pytest.mark.parametrize("factor", [3, 1 / 3])
@pytest.mark.parametrize(
    ("liar", "figures", "withheld", "outcome"),
    [
        (S, LOADS, False, "S evicted"),
        (S, ("offered",), False, "S evicted"),
        (S, ("ledger-sent",), False, "S evicted"),
        (S, EVERYTHING_SENT, False, "disputed"),
        (S, LOADS, True, "disputed"),
        (S, ("offered",), True, "disputed"),
        (X, ("ledger-received",), False, "disputed"),
    ],
)
def test_a_threefold_lie_is_flagged_in_its_fourth_period(liar, figures, withheld, outcome, factor, load):
    link = Link()
    assert link.play(3, load * FULL) == "fine"
    link.lies[liar] = LinkLie(factor, figures, withholds_ledger=withheld)
    assert link.play(3, load * FULL) == "fine"
    assert link.play(1, load * FULL) == outcome
    assert link.play(10, load * FULL) == outcome


def test_a_finding_gives_both_figures():
    link = Link()
    link.lies[S] = LinkLie(10, EVERYTHING_SENT)
    link.play(4, 1e6)
    assert link.controller.disputes == {
        S_TO_X: "over 4 periods, the sender's loads give 40,000,000 bytes sent, and the receiver's count 4,000,000"
    }


@pytest.mark.parametrize(("factor", "load"), [(1 / 3, 0.4), (1 / 3, 1.5), (3, 2.5)])
def test_a_lie_about_the_sent_load_alone_is_caught_as_far_as_the_wire_format_can_tell_it(factor, load):
    link = Link(buffer=20 * FULL)
    link.play(12, load * FULL)
    link.lies[S] = LinkLie(factor, ("sent",))
    assert link.play(4, load * FULL) == "S evicted"


def test_a_lie_in_every_other_report_adds_up_and_so_does_one_in_reports_every_other_period():
    for silent in ((), (S,)):
        link = Link()
        for _ in range(4):
            link.lies = {}
            link.play(1, 0.1 * FULL, silent=silent)
            link.lies = {S: LinkLie(0.1, LOADS)}
            link.play(1, 0.4 * FULL)
        assert link.outcome() == "S evicted"


@pytest.mark.parametrize(("factor", "load", "audit"), [(1.5, 0.4, True), (3, 0.001, True), (3, 0.4, False)])
def test_a_small_lie_passes_and_so_does_any_with_the_audit_off(factor, load, audit):
    link = Link(audit=audit)
    link.lies[S] = LinkLie(factor, EVERYTHING_SENT)
    assert link.play(12, load * FULL) == "fine"


@pytest.mark.parametrize("silent", [(), (S,)], ids=["seen filling", "not seen filling"])
def test_a_long_queue_that_drains_is_no_lie_although_the_loads_show_nothing_sent(silent):
    link = Link(buffer=8 * FULL)
    link.play(3, 5 * FULL, silent=silent)
    assert link.play(6, 0) == "fine"
    assert link.snapshot.loads.sent.sum() == 0 and link.queue.sum() > FULL


def test_nor_is_a_queue_that_always_sends_what_was_offered_a_period_before():
    link = Link(buffer=FULL)
    link.play(1, 2 * FULL)
    for _ in range(8):
        assert link.play(1, to_x=0, to_y=FULL) == "fine"
        assert link.play(1, to_x=FULL) == "fine"
        assert link.snapshot.loads.sent[S_TO_X].sum() == 0


def test_neither_word_on_a_disputed_arc_is_acted_on():
    link = Link()
    link.lies[X] = LinkLie(3, ("ledger-received",))
    link.play(3, to_y=0.2 * FULL)
    assert link.snapshot.usable.all() and link.snapshot.loads.sent[S_TO_X].any()
    link.play(1, to_y=0.2 * FULL)
    snapshot = link.snapshot
    assert snapshot.disputed.tolist() == [True, False, False, False]
    assert snapshot.usable.tolist() == [False, True, True, True]
    assert snapshot.loads.offered.any(axis=1).tolist() == [False, False, True, False]
    assert snapshot.loads.sent.any(axis=1).tolist() == [False, False, True, False]


def test_a_dispute_ends_after_ten_periods_of_agreement_and_the_next_after_twenty():
    link = Link()
    for hold in (10, 20):
        link.lies = {S: LinkLie(3, EVERYTHING_SENT)}
        assert link.play(4) == "disputed"
        link.lies = {}
        assert link.play(hold - 1) == "disputed"
        assert link.play(1) == "fine"


def test_silence_ends_no_dispute():
    link = Link()
    link.lies[X] = LinkLie(3, ("ledger-received",))
    link.play(4)
    link.lies[X] = LinkLie(1, (), withholds_ledger=True)
    assert link.play(12) == "disputed"


def test_a_readmitted_as_starts_with_a_clean_record():
    link = Link()
    link.lies[S] = LinkLie(3, LOADS)
    assert link.play(4) == "S evicted"
    link.controller.readmit(S)
    assert [link.play(3), link.play(1)] == ["fine", "S evicted"]


SQUARE = ["A-B", "A-C", "B-Z", "C-Z"]
FORGERY = {"at": "4s", "do": "lie", "as": "A", "factor": 3, "about": ["loads", "ledger-sent"]}


def flagged_in(run):
    return {link["link"]: link["blamed"] for link in run["flagged_links"]}


@pytest.mark.parametrize(
    ("keys", "flagged"),
    [
        ({}, {"A → B": None, "A → C": None}),
        ({"link": ["C", "A"]}, {"A → C": None}),
        ({"link": ["A", "C"], "about": "loads"}, {"A → C": "A"}),
        ({"link": ["A", "C"], "about": "Loads", "withhold_ledger": True}, {"A → C": None}),
        ({"as": "Z", "about": "ledger-received", "factor": 0.33}, {"B → Z": None, "C → Z": None}),
    ],
)
def test_a_scenario_can_lie_about_one_link_or_all(keys, flagged):
    scenario = small(SQUARE, ["A>Z 16"], period="1s", duration="9s", events=[FORGERY | keys])
    run = run_one(scenario, "split")
    assert flagged_in(run) == flagged
    assert {flag["as"] for flag in run["flagged"]} == set(flagged.values()) - {None}


def test_an_invented_loss_is_not_put_down_to_a_link_that_really_loses_more():
    events = [FORGERY | {"about": "offered", "link": ["A", "C"]}]
    scenario = small(["A-B 2", "A-C"], ["A>B 12", "A>C 8"], period="1s", duration="9s", events=events)
    assert flagged_in(run_one(scenario, "split")) == {"A → C": "A"}


def test_a_long_queue_on_one_link_is_no_cover_for_understating_another():
    lie = FORGERY | {"about": "loads", "factor": 1 / 3, "link": ["A", "C"], "withhold_ledger": True}
    events = [{"at": "0s", "do": "load", "factor": 0.5}, {"at": "2s", "do": "load", "factor": 1}, lie]
    scenario = small(["A-B", "A-C 1"], ["A>B 30", "A>C 0.9"], period="1s", duration="9s", buffer="5s", events=events)
    assert flagged_in(run_one(scenario, "split")) == {"A → C": None}


def test_a_backlog_liar_is_still_evicted_while_its_link_is_in_dispute():
    events = [FORGERY | {"link": ["A", "C"], "at": "1s"}, {"at": "7s", "do": "lie", "as": "A", "factor": 3}]
    scenario = small(["A-B 2", "A-C"], ["A>B 12", "A>C 1"], period="1s", duration="12s", events=events)
    run = run_one(scenario, "split")
    assert flagged_in(run) == {"A → C": None}
    assert "overstates its backlog" in run["flagged"][0]["finding"]


def test_calm_ases_that_report_out_of_step_are_compared_within_ten_periods():
    events = [{"at": "1.5s", "do": "stop-ncs", "as": "B"}, {"at": "1.6s", "do": "start-ncs", "as": "B"}, FORGERY]
    control = {"reporting": "on-congestion"}
    scenario = small(["A-B"], ["A>B 1"], period="1s", duration="14s", control=control, events=events)
    run = run_one(scenario, "split")
    assert flagged_in(run) == {"A → B": None}
    assert run["control_overhead"]["reports"] < 14


@pytest.mark.parametrize("seed", range(5))
def test_no_honest_link_is_flagged_under_faults_with_long_queues(seed):
    assert honest_link_run(seed) == 0


def test_a_dispute_and_its_end_show_in_the_results_the_notes_the_log_and_the_report(tmp_path):
    events = [FORGERY, FORGERY | {"at": "8s", "factor": 1}]
    results = simulate(small(["A-B"], ["A>B 4"], period="1s", duration="19s", events=events), ["split"], tmp_path)
    (link,) = results["runs"][0]["flagged_links"]
    finding = link["finding"]
    assert link.items() > {"link": "A → B", "from": "A", "to": "B", "time_s": 8, "blamed": None, "ended_s": 18}.items()
    assert f"Under split, A → B was disputed from 8 s until 18 s: {finding}." in summary.caveats(results)
    log = (tmp_path / "logs" / "split" / "rules.log").read_text()
    assert f"A → B is disputed: {finding}" in log and "A → B is no longer disputed" in log
    assert "<td>disputed until 18 s</td>" in (tmp_path / "report.html").read_text()

    del results["runs"][0]["flagged_links"]  # As an earlier release saved it.
    assert summary.flagged_links(results) == [] and not any("disputed" in note for note in summary.caveats(results))


def test_disputes_go_with_the_controller_and_the_next_one_finds_them_again():
    events = [FORGERY, {"at": "9s", "do": "stop-controller"}, {"at": "10s", "do": "start-controller"}]
    runner = simulation(small(["A-B"], ["A>B 4"], period="1s", duration="15s", events=events), "split")
    disputed_at = [frame["time"] for frame in runner.frames() if frame["detail"]["disputed"]]
    assert disputed_at == [8, 9, 14, 15]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"about": "latency"}, "about"),
        ({"about": []}, "about"),
        ({"about": "backlog", "link": ["A", "B"]}, "a lie about links"),
        ({"about": "backlog", "withhold_ledger": True}, "a lie about links"),
        ({"link": ["B", "Z"]}, "neither end"),
        ({"number": 1}, "Add 'link'"),
        ({"do": "load", "as": None}, "'about' does not go with 'load'"),
    ],
)
def test_a_lie_that_makes_no_sense_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        parse_event(FORGERY | keys, small(SQUARE, ["A>Z 1"]).network)


def test_a_configuration_has_a_lie_only_if_it_tells_one(tmp_path):
    cluster = Cluster("split", SQUARE, ases={"B": {"detours": False}})
    configs = Configs(Layout(cluster.network), cluster.scenario.settings, cluster.routing, Address(port=1), "split")
    configs.policies[1] = LocalPolicy(link_lie=LinkLie(3, LOADS, links=(1,)))
    path = tmp_path / "ncs.json"
    for as_, lies in ((0, False), (1, True)):
        configs.ncs(as_).write(path)
        keys = json.loads(path.read_text())
        assert ("link_lie" in keys["conduct"]) == lies
        assert keys["profile"]["detours"] == (as_ == 0)  # A file that said nothing would mean false.
        assert NcsConfig.read(path) == configs.ncs(as_)

    keys["conduct"]["link_lie"]["factor"] = -1
    path.write_text(json.dumps(keys))
    with pytest.raises(ConfigError, match="link_lie: the factor must be from 0"):
        NcsConfig.read(path)
