"""`ucmp` and `local`, on cases worked out on paper. Rates are in Mbit/s."""

import json
from dataclasses import astuple, replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ncs_agents.agent import INTRA_AS_OVERLOAD, TAKES_NO_RULES, Agent
from ncs_agents.backlog import Reading
from ncs_agents.local.neighbours_routes import flagged
from ncs_agents.local.steering import LocalSteering
from ncs_agents.profile import LocalPolicy
from ncs_agents.rules import Rule
from ryu_apps.config import Address, ConfigError, ConfigFile
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.loop import ControlLoop
from testbed import simulate
from testbed.drill.faults import assess, drill_scenario
from testbed.emulation.control.configs import Configs
from testbed.emulation.network.layout import Layout
from testbed.research.benchmarks.measuring import simulated
from testbed.research.safety.invariants import awkward_document, run_checked, with_faults
from testbed.research.safety.walks import violations
from testbed.results.summary import verdict
from testbed.run.runner import first_routing
from testbed.simulation.runner import simulation
from tests.support import by_algorithm, document, run_one, small
from tests.support.fake_dataplane import FakeDataplane
from tests.support.on_paper import with_everything
from topologies import scenario_from_dict

MBPS = 1e6 / 8
DIAMOND = ["S-A 10", "S-B 30", "A-Z 100", "B-Z 100"]
"""DVR takes the slow link, to A, as it is listed first."""


class Sender:
    """The AS named S under `local`, with counters that the test writes. Links go by their neighbour."""

    def __init__(self, links, policy=None, **more):
        scenario = small(links, ["S>A 1"], **more)
        routing = first_routing(scenario, "local")
        self.names = [as_.name for as_ in scenario.network.ases]
        as_ = self.names.index("S")
        self.agent = Agent(routing.profiles[as_], scenario.settings, policy or LocalPolicy())
        self.steering = LocalSteering(self.agent, routing.local_paths[as_])
        self.arcs = {self.names[exit_.neighbour]: exit_.arc for exit_ in self.agent.profile.exits}
        self.now = 0.0

    def period(self, **rates):
        """`A_Z=5` says that the link to A was offered 5 for Z. Returns the rules, by destination and neighbour."""
        offered = np.zeros((len(self.arcs), len(self.names)))
        for key, rate in rates.items():
            neighbour, destination = key.split("_")
            offered[list(self.arcs).index(neighbour), self.names.index(destination)] = rate * MBPS
        nothing = np.zeros(len(self.names))
        reading = Reading(1.0, nothing, nothing, nothing, offered, offered, np.zeros(len(self.arcs)), 0.0, True)
        self.now += 2
        self.agent.measure(reading)
        _, self.verdict = self.steering.steer(round(self.now / 2), reading, self.now)
        neighbour_of = {arc: name for name, arc in self.arcs.items()}
        return {
            self.names[rule.target]: {
                neighbour_of[arc]: round(weight, 3) for arc, weight in zip(rule.arcs, rule.weights, strict=True)
            }
            for rule in self.agent.rules
        }


def delivered(scenario, *algorithms):
    return [run["delivered_mbps"] for run in simulate(scenario, algorithms)["runs"]]


def test_ucmp_shares_by_capacity_over_the_links_of_ecmp():
    scenario = small([*DIAMOND, "S-C 50", "C-A 50"], ["S>Z 36"])
    names = [as_.name for as_ in scenario.network.ases]
    exits = scenario.network.exits_of[names.index("S")]
    assert first_routing(scenario, "ucmp").shares[exits, names.index("Z")].tolist() == [0.25, 0.75, 0]


def test_on_uneven_links_both_carry_what_ecmp_loses_and_tell_nobody():
    results = simulate(small(DIAMOND, ["S>Z 36"]), ["dvr", "ecmp", "ucmp", "local"])
    assert [run["delivered_mbps"] for run in results["runs"]] == pytest.approx([10, 10 + 18, 36, 36], rel=0.01)
    local = by_algorithm(results)["local"]
    assert (local["rules_installed"], local["rules_changed"], local["rules_removed"]) == (1, 0, 0)
    assert local["control_overhead"] == {"reports": 0, "sent_bytes": 0, "paper_bytes": 0}
    assert "260% more than dvr, 29% more than ecmp and about the same as" in verdict(results)


@pytest.mark.parametrize(
    "more", [{"ases": {"S": {"member": False}}}, {"ases": {"S": {"deny": ["B"]}}}], ids=["outsider", "deny list"]
)
def test_both_keep_to_dvr_where_they_must(more):
    assert delivered(small(DIAMOND, ["S>Z 36"], **more), "ucmp", "local") == pytest.approx([10, 10], rel=0.01)


def test_local_moves_only_the_overflow_and_its_rule_outlives_the_congestion():
    s = Sender(DIAMOND)
    assert s.period(A_Z=9.4) == {}
    rule = {"Z": {"A": 0.75, "B": 0.25}}  # 9 of 12 stay, which is 90% of the link.
    assert s.period(A_Z=12) == rule
    for total in (12, 12.4, 11.6, 12) * 3:
        assert s.period(A_Z=0.75 * total, B_Z=0.25 * total) == rule
    assert s.period(A_Z=13.5, B_Z=4.5) == {"Z": {"A": 0.5, "B": 0.5}}
    assert s.period(A_Z=4.4, B_Z=4.4) == {}


def test_local_spreads_the_overflow_over_the_emptiest_links():
    s = Sender(["S-A 10", "S-B 10", "S-C 30", "A-Z", "B-Z", "C-Z"])
    assert s.period(A_Z=21) == {"Z": pytest.approx({"A": 9 / 21, "B": 3 / 21, "C": 9 / 21}, abs=1e-3)}


def test_local_turns_to_an_equal_route_then_to_a_longer_one_and_last_to_transit():
    relations = [{"peers": ["S", one]} for one in "ABC"] + [{"provider": one, "customer": "Z"} for one in "ABXT"]
    relations += [{"provider": "T", "customer": "S"}, {"provider": "C", "customer": "X"}]
    links = ["S-A", "S-T", "S-C", "S-B", "A-Z", "B-Z", "C-X", "X-Z", "T-Z"]
    for rate, expected in ((15, {"B": 6}), (20, {"B": 9, "C": 2}), (30, {"B": 9, "C": 9, "T": 3})):
        shares = {name: moved / rate for name, moved in ({"A": 9} | expected).items()}
        assert Sender(links, relations=relations).period(A_Z=rate) == {"Z": pytest.approx(shares, abs=1e-3)}


@pytest.mark.parametrize(("relation", "total"), [({"peers": ["S", "Z"]}, 14), ({"provider": "S", "customer": "Z"}, 10)])
def test_local_overflows_onto_a_provider_that_has_not_joined_unless_that_could_leak_a_route(relation, total):
    """S tells T of its customer's route. T could then send it that traffic, which must not go up again."""
    relations = [relation, {"provider": "T", "customer": "S"}, {"provider": "T", "customer": "Z"}]
    relations += [{"peers": ["S", "P"]}]
    links = ["S-Z 10", "S-T 40", "T-Z 40", "S-P 10"]
    scenario = small(links, ["S>Z 14"], relations=relations, ases={"T": {"member": False}})
    assert delivered(scenario, "local") == pytest.approx([total], rel=0.01)


@pytest.mark.parametrize(
    ("sender", "joined", "total"), [("A", "AB", 14), ("B", "AB", 10), ("B", "B", 14)], ids=["first", "second", "alone"]
)
def test_of_two_members_that_offer_each_other_a_way_out_only_one_may_take_it(sender, joined, total):
    ases = {name: {"member": name in joined} for name in "AB"}
    scenario = small(["A-B", "A-Z", "B-Z"], [f"{sender}>Z 14"], ases=ases)
    assert delivered(scenario, "local") == pytest.approx([total], rel=0.01)


@given(st.integers(0, 10**6))
@settings(max_examples=25)
def test_all_the_routes_of_all_the_members_together_have_no_loop_and_break_no_policy(seed):
    runner = simulation(scenario_from_dict(with_everything(seed)), "local")
    for as_, routes in runner.routing.local_paths.items():
        agent = runner.engine.control.agents[as_]
        shape = len(routes.dvr), len(runner.routing.atlas)
        usable = sum(flagged(rows, shape) for rows in astuple(routes))
        for goal in np.flatnonzero(usable.any(axis=0)).tolist():
            arcs = tuple(np.array(agent.profile.arcs)[usable[:, goal] > 0].tolist())
            agent.rules.install(Rule(goal, arcs, (1 / len(arcs),) * len(arcs), expires=100))
    assert list(violations(runner.engine)) == []


def test_local_makes_room_by_a_chain_of_moves():
    """Y can go by A or B, and Z by B or C. Only C has room."""
    s = Sender(["S-A", "S-B", "S-C", "A-Y", "B-Y", "B-Z", "C-Z"])
    assert s.period(A_Y=15, B_Z=9) == {"Y": {"A": 0.6, "B": 0.4}, "Z": {"B": 0.333, "C": 0.667}}


def test_local_loses_nothing_while_its_links_can_carry_it_all():
    assert delivered(small(DIAMOND, ["S>Z 39.9"]), "local") == pytest.approx([39.9], rel=1e-4)


def test_in_overload_local_fills_the_other_link_but_no_more():
    assert Sender(DIAMOND).period(A_Z=40, B_B=10) == {"Z": {"A": 0.5, "B": 0.5}}


def test_a_link_that_cannot_be_helped_hides_no_other():
    s = Sender([*DIAMOND, "S-C 10"])
    assert s.period(C_C=500, A_Z=10.2) == {"Z": pytest.approx({"A": 9 / 10.2, "B": 1.2 / 10.2}, abs=1e-3)}


def test_local_corrects_for_routers_that_split_unevenly():
    s = Sender(DIAMOND)
    assert s.period(A_Z=20) == {"Z": {"A": 0.45, "B": 0.55}}
    # A always gets 2 more than its share. Each correction goes half of the way, until it is under 95% full.
    shares = [s.period(A_Z=to_a, B_Z=20 - to_a)["Z"]["A"] for to_a in (11, 10, 10, 9.25, 9.25)]
    assert shares == pytest.approx([0.4, 0.4, 0.3625, 0.3625, 0.3625], abs=1e-3)


def two_routers(traffic, intra_as_links=()):
    """S has a router for each of its two links to Z, and under DVR each router uses its own."""
    data = document(["s1-Z 10", "s2-Z 10", *intra_as_links], traffic)
    return scenario_from_dict(data | {"ases": {"S": {"routers": ["s1", "s2"]}, "Z": {}}})


def test_local_remembers_how_dvr_shares_a_destination_among_routers():
    run = run_one(two_routers(["s1>Z 14", "s2>Z 2"]), "local")
    assert run["delivered_mbps"] == pytest.approx(16, rel=0.01)
    assert (run["rules_installed"], run["rules_changed"], run["rules_removed"]) == (1, 0, 0)


def test_local_holds_back_a_rule_that_would_choke_an_intra_as_link():
    run = run_one(two_routers(["s1>Z 12", "s2>Z 7"], ["s1-s2 1"]), "local")
    assert run["delivered_mbps"] == pytest.approx(17, rel=0.01)
    assert list(run["rules_rejected"]) == [INTRA_AS_OVERLOAD]


def test_local_leaves_a_dead_link_before_dvr_does_and_shuns_one_that_flaps():
    s = Sender(DIAMOND)
    s.period(A_Z=5)
    s.agent.link_changed(s.arcs["A"], False, s.now)
    assert s.period() == {"Z": {"B": 1}}  # A dead link counts nothing.
    s.agent.link_changed(s.arcs["A"], True, s.now)
    assert s.period(B_Z=5) == {}

    for up in (False, True, False, True):
        s.agent.link_changed(s.arcs["B"], up, s.now)
    assert [bool(s.period(A_Z=12)) for _ in range(5)] == [False] * 4 + [True]


@pytest.mark.parametrize(
    ("conduct", "reasons"),
    [
        ({"accepting": False}, [TAKES_NO_RULES]),
        ({"shadow": True}, ["shadow mode"]),
        ({"unusable": (2,)}, []),  # The link to B.
        ({"deny": (2,)}, []),  # B itself.
    ],
)
def test_local_obeys_the_conduct_of_its_as(conduct, reasons):
    s = Sender(DIAMOND, LocalPolicy(**conduct))
    assert s.period(A_Z=12) == {}
    assert list(s.verdict.rejected.values()) == reasons


def test_local_keeps_its_rules_from_a_newly_denied_as_that_lies_beyond_the_neighbour():
    """Z is behind A and X, or B and Y."""
    s = Sender(["S-A 10", "S-B 30", "A-X", "B-Y", "X-Z", "Y-Z"])
    assert s.period(A_Z=12) == {"Z": {"A": 0.75, "B": 0.25}}
    s.agent.reconfigure(s.agent.profile, LocalPolicy(deny=(s.names.index("Y"),)))
    assert s.period(A_Z=9, B_Z=3) == {}


def test_the_drill_does_not_blame_a_baseline_for_the_loss_of_a_part_that_it_does_not_use():
    """Both lose to DVR here with no fault at all, as neither knows of the slow link behind B."""
    trap = small(["S-A 10", "S-B 30", "A-Z 100", "B-Z 0.1"], ["S>Z 10"])
    scenario, faults = drill_scenario(trap, ["controller-killed", "every-ncs-killed"])
    series = {algorithm: simulated(scenario, algorithm)[1] for algorithm in ("dvr", "ucmp", "local")}
    findings = assess(faults, series)
    assert [finding["delivered_mbps"] for finding in findings] == pytest.approx([2.6, 9.1, 2.6, 10], rel=0.01)
    assert all(finding["passed"] for finding in findings)

    # Without its NCSes, `local` does have to be back at DVR's level.
    series["local"] = [frame | {"delivered_mbps": 9.1} for frame in series["local"]]
    assert [finding["passed"] for finding in assess(faults, series)] == [True, True, True, False]


def test_events_switch_local_on_and_off_and_its_rules_lapse_without_the_ncs():
    events = [
        {"at": "5s", "do": "algorithm", "name": "local"},
        {"at": "11s", "do": "stop-ncs", "as": "S"},
        {"at": "21s", "do": "start-ncs", "as": "S"},
        {"at": "27s", "do": "algorithm", "name": "ucmp"},
    ]
    runner = simulation(small(DIAMOND, ["S>Z 36"], events=events, duration="32s", period="2s"), "dvr")
    frames = {frame["time"]: frame for frame in runner.frames(detail_every=0)}
    moments = [frames[time] for time in (4, 10, 16, 20, 26, 32)]
    assert [frame["delivered_mbps"] for frame in moments] == pytest.approx([10, 36, 36, 10, 36, 36], rel=0.03)
    assert [frame["rule_count"] for frame in moments] == [0, 1, 1, 0, 1, 0]
    assert {frame["controller"] for frame in frames.values()} == {"none"}


@pytest.mark.parametrize("seed", range(12))
def test_under_random_faults_local_causes_no_loop_and_breaks_no_policy(seed):
    assert run_checked(scenario_from_dict(with_faults(awkward_document(seed), seed)), "local")[1] == []


@pytest.mark.parametrize("other", ["dvr", "ucmp", "fbpr-stitch", "split"])
def test_switching_to_and_from_local_causes_no_loop_and_breaks_no_policy(other):
    switches = [{"at": f"{at}s", "do": "algorithm", "name": name} for at, name in ((3.5, other), (7.1, "local"))]
    result, found = run_checked(
        scenario_from_dict(awkward_document(1) | {"events": switches, "duration": "10s"}), "local"
    )
    assert result["rules_removed"] > 0
    assert found == []


def configs_for(algorithm):
    scenario = small(DIAMOND, ["S>Z 1"])
    settings = replace(scenario.settings, period=0.05)
    configs = Configs(Layout(scenario.network), settings, first_routing(scenario, algorithm), Address(port=1), "")
    configs.has_controller = algorithm != "local"
    return configs


def test_an_ncs_steers_by_itself_until_a_reload_tells_it_to_stop(tmp_path):
    configs, z = configs_for("local"), 3
    configs.ncs(0).write(path := tmp_path / "ncs.json")
    file = ConfigFile(path, NcsConfig)
    routers = FakeDataplane(file.read(), {z: 12 * MBPS})
    loop = ControlLoop(file.read(), file, routers)

    routers.reachable = False
    loop.run_period()
    assert routers.rules == {}
    routers.reachable = True
    loop.run_period()
    assert routers.rules[z].weights == pytest.approx((0.75, 0.25))

    configs.rerouting = True
    configs.ncs(0).write(path)
    file.ask_for_reload()
    loop.run_period()
    assert routers.rules == {}


def test_a_file_has_the_key_local_only_if_it_is_used_and_is_checked(tmp_path):
    configs_for("split").ncs(0).write(path := tmp_path / "ncs.json")
    with_controller = json.loads(path.read_text())
    assert "local" not in with_controller
    alone = json.loads(configs_for("local").ncs(0).model_dump_json())
    assert alone["local"] == {"dvr": [[1, 3], [2]], "others": [[], [3]]}

    for wrong, complaint in (
        (with_controller | {"local": alone["local"]}, "could loop"),
        (alone | {"local": {"dvr": [[1]], "others": [[], []]}}, "local.dvr: give a row"),
        (alone | {"local": {"dvr": [[1], [2]], "others": [[], [9]]}}, "no AS number 9"),
    ):
        path.write_text(json.dumps(wrong))
        with pytest.raises(ConfigError, match=complaint):
            NcsConfig.read(path)
