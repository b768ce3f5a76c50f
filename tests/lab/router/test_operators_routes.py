"""The operator's own routes win over a rule, and no packet loops. Each prefix is a case of its own."""

import random
from collections import Counter
from ipaddress import ip_network

import pytest

from testbed.emulation.sandbox.shell_out import run
from tests.lab.router.namespaces import ip
from tests.lab.router.triangle import AWAY, CABLES, Triangle, address, in_a_lab, shared, via_near
from tests.support import wait_for

pytestmark = [pytest.mark.lab, pytest.mark.router]

CASES = 48
FIRST_TARGET = 3  # After the ASes' blocks.


def prefix_of(case, chance):
    """Of both versions, and of several lengths."""
    if case % 2:
        return ip_network(f"2001:db8:{0x1000 + 16 * case:x}::/{chance.choice([44, 48])}")
    return ip_network(f"198.18.{4 * case}.0/{chance.choice([22, 23, 24])}")


def ip_for(prefix, command):
    run(["ip", f"-{prefix.version}", *command.split()])


def by_away(prefix):
    return f"via {address('wan0', 1, prefix.version)}"


# What an operator may have done about a part of a prefix. None of these stands in a rule's way.


def more_specific(rig, part):
    rig.add("away", "static", str(part))


def more_specific_on_one_path(rig, part):
    """Both paths tie, and the router merges none."""
    rig.add("away", "static", str(part))
    rig.add("away", "to home", str(part), "bgp_path.prepend(64501)")


def blackhole_in_the_kernel(rig, part):
    ip_for(part, f"route add blackhole {part}")


def blackholed_host(rig, part):
    ip_for(part, f"route add blackhole {part[1]}")


def route_in_the_kernel(rig, part):
    ip_for(part, f"route add {part} {by_away(part)}")


def blackhole_by_bgp(rig, part):
    rig.add("away", "static", str(part))
    for neighbour in ("away", "near"):
        rig.add("home", f"from {neighbour}", str(part), "dest = RTD_BLACKHOLE")


def policy_routing(rig, part):
    """As a VRF's rule, it comes at 1000, and its table has only a wider route."""
    ip_for(part, f"rule add priority 1000 to {part} table 10")


# And what has to stop the rule.


def blackhole_only_to_announce(rig, prefix, part):
    rig.add("home", "static", str(part))
    rig.add("home", "kernel", str(part), "reject")


def more_specific_kept_from_the_kernel(rig, prefix, part):
    rig.add("away", "static", str(part))
    rig.add("home", "kernel", str(part), "reject")


def kept_from_the_kernel(rig, prefix, part):
    rig.add("home", "kernel", str(prefix), "reject")


def not_accepted_from_near(rig, prefix, part):
    rig.add("home", "from near", str(prefix), "reject")


def static_in_bird(rig, prefix, part):
    rig.add("home", "static", str(prefix), by_away(prefix))


def static_in_the_kernel(rig, prefix, part):
    ip_for(prefix, f"route add {prefix} {by_away(prefix)} metric 1")


def all_blackholed(rig, prefix, part):
    ip_for(prefix, f"route add blackhole {prefix} metric 1")


HARMLESS = [
    *(more_specific, more_specific_on_one_path, blackhole_in_the_kernel, blackholed_host),
    *(route_in_the_kernel, blackhole_by_bgp, policy_routing),
]
STOPPING = {
    blackhole_only_to_announce: "a more specific route is not in the kernel",
    more_specific_kept_from_the_kernel: "a more specific route is not in the kernel",
    kept_from_the_kernel: "the router does not forward by BGP's route",
    not_accepted_from_near: "the neighbour announces no route",
    static_in_bird: "the router has a route of its own",
    static_in_the_kernel: "the router does not forward by BGP's route",
    all_blackholed: "the router does not forward by BGP's route",
}


def compare_the_tables(folder, seed):
    chance = random.Random(seed)
    prefixes = [prefix_of(case, chance) for case in range(CASES)]
    rig = Triangle(folder, list(map(str, prefixes)))
    for default in map(ip_network, ("0.0.0.0/0", "::/0")):
        for table in ("main", 10):
            ip_for(default, f"route add {default} {by_away(default)} table {table}")
    goals, moved, reasons = [], {}, []
    for case, prefix in enumerate(prefixes):
        rig.add("away", "static", str(prefix))
        parts = chance.sample(list(prefix.subnets(4)), 5)
        changed = parts[: chance.randint(0, 3)]
        for part in changed:
            chance.choice(HARMLESS)(rig, part)
        stopping = list(STOPPING)[case // 2] if case < 2 * len(STOPPING) else None
        if stopping:
            stopping(rig, prefix, parts[3])
        else:
            moved |= {part[1]: (str(prefix), ["wan0", "wan1"]) for part in parts if part not in changed}
        reasons.append(STOPPING.get(stopping))
        goals += [part[1] for part in parts]

    def routes():
        return {goal: rig.route(goal) for goal in goals}

    rig.start()
    before = routes()
    assert None in before.values()
    own_ip_rules = run(["sh", "-c", "ip -4 rule; ip -6 rule"])
    rig.include_the_snippet()
    rig.start_the_ncs()
    assert routes() == before

    targets = range(FIRST_TARGET, FIRST_TARGET + CASES)
    objections = rig.offer(*map(shared, targets))
    assert objections == reasons, [
        pair for pair in zip(prefixes, objections, reasons, strict=True) if pair[1] != pair[2]
    ]
    assert rig.lost_in_the_next_period() == {}
    assert {goal: route for goal, route in routes().items() if route != before[goal]} == moved

    rig.dataplane.remove(targets)
    wait_for(lambda: " table 177 " not in run("ip route show table all".split()))
    assert routes() == before
    undo = "for version in -4 -6; do ip $version rule flush protocol 177; ip $version rule; done"
    assert run(["sh", "-c", undo]) == own_ip_rules
    return len(moved)


@pytest.mark.parametrize("seed", [0, 1])
def test_only_what_was_ordered_changes_before_under_and_after_a_rule(seed):
    assert in_a_lab(compare_the_tables, seed) > CASES


def loops(rig, goal):
    """Whether any of the ways that a packet may take from Home or from Near comes to the same router twice."""
    walks = [["home"], ["near"]]
    for walk in walks:
        _, cables = rig.route(goal, walk[-1]) or (None, [])
        for following in (name for cable in cables for name in CABLES[cable] if name != walk[-1]):
            if following in walk:
                return True
            walks.append([*walk, following])
    return False


def follow_the_packets(folder, seed):
    chance = random.Random(seed)
    families = [
        [prefix := prefix_of(case, chance), *prefix.subnets(1), next(prefix.subnets(2))] for case in range(CASES)
    ]
    listed = [prefix for family in families for prefix in family if prefix == family[0] or chance.random() < 0.5]
    rig = Triangle(folder, list(map(str, listed)))
    for prefix in (str(prefix) for family in families for prefix in family if chance.random() < 0.8):
        rig.add("away", "static", prefix)
        for router, way in [("away", "to near"), ("away", "to home"), ("near", "to home"), ("home", "to near")]:
            if chance.random() < (0.4 if way == "to near" else 0.1):
                rig.add(router, way, prefix, "reject")
    rig.start()
    rig.include_the_snippet()
    rig.start_the_ncs()
    objections = rig.offer(*(via_near(target) for target in range(FIRST_TARGET, FIRST_TARGET + len(listed))))
    assert rig.lost_in_the_next_period() == {}
    goals = [quarter[1] for family in families for quarter in family[0].subnets(2)]
    looping = [goal for goal in goals if loops(rig, goal)]

    # The search can find a loop: with the rules that were refused, it does.
    for prefix in (prefix for prefix, objection in zip(listed, objections, strict=True) if objection):
        ip_for(prefix, f"route add {prefix} via {address('wan1', 1, prefix.version)} table 177")
    return looping, Counter(objections)[None], sum(loops(rig, goal) for goal in goals)


def test_no_packet_loops_whoever_announces_which_prefix_to_whom():
    looping, accepted, looping_if_unchecked = in_a_lab(follow_the_packets, 0)
    assert looping == [] and accepted > CASES / 2 and looping_if_unchecked > 5


PREFIX, HALF, GOAL = "198.51.100.0/24", "198.51.100.0/25", "198.51.100.1"


def change_the_routes_under_a_rule(folder):
    rig = Triangle(folder, [PREFIX, HALF])
    rig.add("away", "static", PREFIX)
    rig.start()
    rig.include_the_snippet()
    rig.start_the_ncs()
    assert rig.offer(via_near(AWAY)) == [None]
    wait_for(lambda: rig.route(GOAL) == (HALF, ["wan1"]))

    ip(None, f"route add blackhole {GOAL}")
    assert rig.route(GOAL) is None and rig.lost_in_the_next_period() == {}
    ip(None, f"route delete blackhole {GOAL}", f"route add {PREFIX} via {address('wan0', 1, 4)}")
    assert rig.lost_in_the_next_period() == {AWAY: "the router does not forward by BGP's route"}
    ip(None, f"route delete {PREFIX} proto boot")
    assert rig.offer(via_near(AWAY)) == [None]
    wait_for(lambda: rig.route(GOAL) == (HALF, ["wan1"]))

    # Away announces the half only to Home, and Near learns it from there. The watchdog acts alone.
    rig.add("away", "static", HALF)
    rig.add("away", "to near", HALF, "reject")
    rig.reconfigure("away")
    wait_for(lambda: rig.route(GOAL) == (HALF, ["wan0"]) and rig.route(GOAL, "near") == (HALF, ["wan1"]))
    return rig.lost_in_the_next_period(), rig.offer(via_near(AWAY))


def test_a_route_that_comes_later_wins_too_and_a_new_more_specific_ends_the_rule():
    lost, objections = in_a_lab(change_the_routes_under_a_rule)
    assert (lost, objections) == ({AWAY: "a neighbour's route changed"}, ["the neighbour announces no route"])
