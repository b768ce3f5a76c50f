"""Real BGP daemons, and the rules of kernel routers."""

import os
import random
import re
import signal
import time
from itertools import combinations

import numpy as np
import pytest

from bpr.routing.dvr import converge
from testbed import assess
from testbed.emulation.control.apps import CONTROLLER
from testbed.emulation.sandbox.shell_out import run
from tests.lab.inside import happen, observed
from tests.support import ROOT, bpr, by_algorithm, data_of, results_in, saved, small, wait_for
from topologies import load_scenario, scenario_from_dict

pytestmark = pytest.mark.lab

LEGACY = ROOT / "topologies" / "scenarios" / "legacy.yaml"
LINUX = {"dataplane": "linux"}


def drawn(seed):
    """Both kinds of AS, with intra-AS links, parallel links, relations, deny lists and 4-byte numbers."""
    chance = random.Random(seed)
    ases, links = {}, []
    for index in range(7):
        routers = [f"r{index}{letter}" for letter in "abc"[: chance.randint(1, 3)]]
        ases[f"N{index}"] = {"routers": routers, "dataplane": ["linux", "openflow"][index % 3 == 1]}
        if len(routers) == 3 and index % 2 == 0:
            links += [{"between": routers[:2], "capacity": "20Mbps"}, {"between": routers[1:]}]
    names = list(ases)
    pairs = [(name, chance.choice(names[:index])) for index, name in enumerate(names) if index]
    pairs += chance.sample(list(combinations(names, 2)), 7)
    for pair in pairs:
        links.append({"between": [chance.choice(ases[name]["routers"]) for name in pair], "capacity": "10Mbps"})
    related = chance.sample(sorted({tuple(sorted(pair)) for pair in pairs}), 6)
    relations = [{"provider": a, "customer": b} for a, b in related[:4]] + [{"peers": list(p)} for p in related[4:]]
    denier, denied = chance.sample(names, 2)
    ases[denier]["deny"] = [denied]
    ases["N0"]["asn"] = 65550
    traffic = [{"model": "even", "total": "3Mbps"}]
    exits = ["nearest", "single"][seed % 2]
    return scenario_from_dict(
        {"routing": "bgp", "exits": exits, "ases": ases, "links": links, "relations": relations, "traffic": traffic}
    )


def watch_bgp_choose(lab):
    ways = [run(["ip", "route"], pid) for pid in lab.fabric.namespaces.values()]
    assert all("10." in way and "default" not in way for way in ways)  # There is no route out.
    first, quiet = lab.runner.routing.routes, lab.play(1)[-1]["bgp_updates"]
    a, b = (lab.network.routers[router].name for router in (lab.network.links[0].a, lab.network.links[0].b))
    happen(lab, "cut", link=[a, b], number=1)
    frame = lab.until(lambda frame: "DVR converged" in frame["events"], 3)
    after = lab.runner.routing.routes
    tables = [[routes.exit.tolist(), routes.hops.tolist()] for routes in (first, after)]
    pairs = {(source, goal) for source, goal in np.argwhere(after.hops > 0).tolist()}
    lab.engine.probes._reached.clear()
    return tables, lab.engine.reachability, len(pairs) - lab.engine.probes.sweep(pairs), quiet, frame


@pytest.mark.parametrize("seed", [0, 1])
def test_bgp_chooses_the_routes_that_the_simulator_computes_before_and_after_a_cut(seed):
    scenario = drawn(seed)
    tables, reachability, unreached_after, quiet, frame = observed(watch_bgp_choose, scenario, "dvr")
    computed = [converge(scenario.network, frozenset(down)) for down in ([], [0])]
    assert tables == [[routes.exit.tolist(), routes.hops.tolist()] for routes in computed]
    assert tables[0] != tables[1] and (computed[0].hops < 0).any()
    assert reachability["as_pairs_reached"] == reachability["as_pairs"] and unreached_after == 0
    assert quiet == 0 < frame["bgp_updates"] and frame["bgp_resets"] == 1


def test_rules_come_and_go_in_both_kinds_of_as_and_bgp_hears_nothing_of_them(tmp_path):
    data = data_of(LEGACY, period="1s", duration="9s", warmup="4s", events=[{"at": "8s", "do": "refuse"}])
    data["ases"]["Alpina"] |= {"asn": 65550, "prefixes": ["198.51.100.0/24", "2001:db8:a::/48"]}
    output = bpr("run", saved(tmp_path, data), "--algorithms", "ecmp,split", "--out", tmp_path).stdout
    runs = by_algorithm(results_in(tmp_path))
    for one in runs.values():
        assert (one["valid"], one["ttl_expired"], one["bgp_updates"], one["bgp_resets"]) == (True, 0, 0, 0)
        assert one["flagged"] == one["flagged_links"] == []
    assert runs["ecmp"]["delivered_mbps"] == pytest.approx(23, rel=0.03)
    assert runs["split"]["delivered_mbps"] > 28 and runs["split"]["rules_removed"] >= 3
    assert all(f"{name} installed a rule" in output for name in ("Albion", "Benelux", "Iberia"))
    assert "BGP updates 0" in output and "BIRD daemons" in (tmp_path / "report.html").read_text()

    # Rules were in force for most of these recordings, and Albion's traffic enters at only one of its two routers.
    assert "Warning" not in bpr("import", tmp_path / "logs" / "split", "-o", tmp_path / "recorded.yaml").stdout
    assert max_loads(tmp_path / "recorded.yaml") == pytest.approx(max_loads(LEGACY), rel=0.05)


def max_loads(file):
    found = assess(load_scenario(file), ["ecmp", "split"])
    return [found["optimum_load"], *(run["max_load"] for run in (found["dvr"], *found["runs"]))]


def seconds_until_gone(lab, router):
    began = time.monotonic()
    wait_for(lambda: not lab.fabric.listed_rules(router), 15)
    return time.monotonic() - began


def watch_rules_end(lab):
    apps, seen = lab.engine.apps, {}

    def rule_in_place():
        lab.until(lambda frame: frame["rule_count"] and lab.fabric.listed_rules(0))
        [rule] = lab.runner.log.rules[0].values()
        return rule.expires - lab.engine.now()

    life_left = rule_in_place()
    seen["route"] = lab.fabric.listed_rules(0)
    apps.freeze(0, True)
    seen["NCS frozen"] = seconds_until_gone(lab, 0) - life_left
    apps.freeze(0, False)

    rule_in_place()
    apps.freeze(0, True)
    apps.freeze_injector(0)
    seen["both frozen"] = seconds_until_gone(lab, 0)
    apps.freeze(0, False)

    rule_in_place()
    happen(lab, "stop-bgp", router="A")
    lab.play(1)
    seen["BIRD killed"] = lab.fabric.listed_rules(0)
    happen(lab, "start-bgp", router="A")

    for part, name in enumerate(["ExaBGP killed", "watchdog killed"]):
        rule_in_place()
        os.kill(apps.injectors[0][part], signal.SIGKILL)
        seen[name] = seconds_until_gone(lab, 0)

    rule_in_place()
    apps.kill(0)
    seen["NCS killed"] = seconds_until_gone(lab, 0)
    return seen


def test_a_kernel_rule_ends_in_time_whatever_dies_or_freezes_and_comes_back():
    options = {"routing": "bgp", "period": "1s", "duration": "200s", "ases": dict.fromkeys("ABZ", LINUX)}
    scenario = small(["A-Z 4", "A-B", "B-Z"], ["A>Z 8"], **options)
    seen = observed(watch_rules_end, scenario, "split")
    assert re.fullmatch(
        r"10\.2\.0\.0/16 proto bird.*(\n  nexthop via 100\.64\.0\.[13] .* weight \d+ ?){2}", seen["route"][0]
    )
    assert abs(seen["NCS frozen"]) < 1  # The second that the controller allows any router.
    assert 1 < seen["both frozen"] < scenario.settings.overdue
    assert seen["BIRD killed"] == [] and all(seen[f"{part} killed"] < 1 for part in ("NCS", "ExaBGP", "watchdog"))


def watch_the_triangle(lab):
    """Rules lead from London to Amsterdam, and on to Paris. Toulouse loses its link, and Gallia turns to London."""
    manchester, amsterdam = 1, 2  # Manchester has its rules by reflection.
    to_paris = f"dev link-{lab.arc('amsterdam → paris')} "
    lab.until(lambda _: to_paris in "".join(lab.fabric.listed_rules(amsterdam)) and lab.fabric.listed_rules(manchester))
    for app in (CONTROLLER, 0, 1):
        lab.engine.apps.freeze(app, True)
    happen(lab, "cut", link=["toulouse", "milan"])
    frames = lab.play(3)
    gallia_turns_to = lab.network.arc_names[lab.runner.routing.routes.exit[3, 4]]
    seen = gallia_turns_to, lab.fabric.listed_rules(amsterdam), frames[-1]

    for app in (CONTROLLER, 0, 1):
        lab.engine.apps.freeze(app, False)
    lab.until(lambda _: atlas_is_current(lab), 6)
    happen(lab, "restore", link=["toulouse", "milan"])
    lab.until(lambda frame: "DVR converged" in frame["events"])
    lab.until(lambda _: atlas_is_current(lab), 3)
    happen(lab, "cut", link=["madrid", "paris"])  # Between two OpenFlow ASes.
    lab.until(lambda _: lab.arc("madrid → paris") in lab.runner.log.renewed_arcs and atlas_is_current(lab), 3)
    return *seen, lab.engine.apps.logs.last_lines("controller.log"), lab.engine.configs.controller().atlas.epoch


def atlas_is_current(lab):
    """The controller's, from its file and the changes that it has announced."""
    filed, true = lab.engine.configs.controller().atlas.arcs, lab.runner.routing.atlas.arcs
    known = {number: (arc.up, list(arc.dvr_for)) for number, arc in enumerate(filed)} | lab.runner.log.renewed_arcs
    return list(known.values()) == [(arc.up, list(arc.dvr_for)) for arc in true]


def test_a_rule_goes_when_its_neighbours_path_changes_even_with_every_ncs_frozen_and_then_they_renew_the_atlas():
    data = data_of(LEGACY, period="1s", duration="60s", control={"lifetime_periods": 30})
    data["ases"]["Iberia"]["multipath"] = True  # Its routes are then flows with weights.
    turns_to, rules, frame, controllers_log, filed_epoch = observed(
        watch_the_triangle, scenario_from_dict(data), "split"
    )
    assert (turns_to, rules) == ("paris → london", [])
    assert frame["ttl_expired"] == frame["ttl_expired_converging"]
    assert frame["delivered_mbps"] == pytest.approx(23, rel=0.1)
    _, renewed, since = controllers_log.partition("renewed the atlas")
    assert renewed and "reloaded" not in since and filed_epoch == 0


def watch_a_static_lab(lab):
    before = lab.until(lambda frame: frame["rule_count"] and frame["delivered_mbps"] > 7.5)
    lab.engine.apps.freeze(0, True)
    happen(lab, "cut", link=["B", "Z"])
    after = lab.play(3)[-1]
    return before["bgp_updates"], lab.fabric.listed_rules(0), after


def test_kernel_routers_also_take_static_routes_and_then_the_lab_clears_their_rules():
    options = {"period": "1s", "reconvergence": "1s", "control": {"lifetime_periods": 30}}
    scenario = small(["A-Z 4", "A-B", "B-Z"], ["A>Z 8"], ases=dict.fromkeys("AB", LINUX), **options)
    updates, rules, after = observed(watch_a_static_lab, scenario, "split")
    assert (updates, rules, after["ttl_expired"]) == (None, [], 0)
    assert after["delivered_mbps"] == pytest.approx(4, rel=0.1)


def watch_a_planted_loop(lab):
    run(["ip", "route", "add", "10.3.0.0/24", "via", "100.64.0.0"], lab.fabric.namespaces[1])
    return lab.play(2)[-1]


def test_a_loop_among_kernel_routers_would_be_counted_and_not_excused():
    scenario = small(["A-B", "B-Z"], ["A>Z 0.1"], routing="bgp", ases=dict.fromkeys("ABZ", LINUX))
    frame = observed(watch_a_planted_loop, scenario, "dvr")
    assert frame["ttl_expired"] > 5 and frame["ttl_expired_converging"] == 0


def test_at_the_prompt_every_router_has_birdc_and_ip_route(tmp_path):
    looks = ["ip route", "birdc show protocols"]
    commands = [f"{router} {look}" for router in ("london", "madrid") for look in looks]
    commands.append("london for _ in $(seq 100); do ip route show table 177 | grep nexthop && break; sleep 0.3; done")
    commands.append("benelux_tx traceroute -n -q 1 -m 1 alpina_rx")
    output = bpr("shell", "legacy", "--period", "1s", "--out", tmp_path, stdin="\n".join(commands)).stdout
    output = re.sub(r"\x1b\[[\d;]*m", "", output)  # A newer `ip` colours what it prints on a terminal.
    assert re.search(r"10\.5\.0\.0/16 via 100\.64\.0\.1 dev link-0 proto bird", output)
    assert re.search(r"10\.5\.0\.0/16 via 100\.64\.0\.13 dev link-12 proto bird", output)
    assert re.search(r"bpr_injector .*Established", output) and re.search(r"link_7 .*Established", output)
    assert " weight " in output and re.search(r" 1  10\.2\.255\.1 ", output)
