"""The parts of a Linux AS's NCS that need no router: the watchdog, the check of AS paths, and the files."""

import json
from ipaddress import ip_address, ip_network

import pytest
from exabgp.bgp.message import Action
from exabgp.configuration.configuration import Configuration
from exabgp.logger import log
from exabgp.protocol.family import AFI, SAFI
from exabgp.rib.outgoing import OutgoingRIB
from hypothesis import given
from hypothesis import strategies as st

from ncs_agents.rules import Rule
from ryu_apps.config import ConfigError
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.linux import nftables
from ryu_apps.ncs.linux.feed import OWN_NEXT_HOPS
from ryu_apps.ncs.linux.orders import Orders, Unfit
from ryu_apps.ncs.linux.watchdog import ROUTE_CHANGED, ROUTER_LOST, Watchdog
from tests.support import bpr, document, saved, wait_for
from tests.support.programs import Program, configured, editing

PREFIX, ROUTER, HOP = "198.51.100.0/24", "192.0.2.1", "203.0.113.2"


class Rig:
    """A watchdog, with an ExaBGP that answers at once unless it is frozen."""

    def __init__(self):
        self.commands, self.told, self.frozen, self.serial, self._answered = [], [], False, 0, 0
        self.watchdog = Watchdog(64500, self.commands.append, self.told.append)
        self.router_says(state="up")
        self.announces([64501, 64502])

    def router_says(self, **fields):
        self.watchdog.from_exabgp(json.dumps({"neighbor": {"address": {"peer": ROUTER}, **fields}}))

    def announces(self, path, next_hops=(HOP,), prefix=PREFIX, path_id="0.0.0.1"):
        routes = {next_hop: [{"nlri": prefix, "path-information": path_id}] for next_hop in next_hops}
        update = {"attribute": {"as-path": {"0": {"value": path}}}, "announce": {"ipv4 unicast": routes}}
        self.router_says(message={"update": update})

    def withdraws(self):
        routes = [{"nlri": PREFIX, "path-information": "0.0.0.1"}]
        self.router_says(message={"update": {"withdraw": {"ipv4 unicast": routes}}})

    def order(self, until, links=((1, 256),), target=2):
        self.serial += 1
        routes = [[PREFIX, path_id, HOP, weight] for path_id, weight in links]
        install = [[target, until, routes, [[HOP, PREFIX, [64501, 64502]]], [PREFIX]]]
        self.watchdog.from_ncs({"serial": self.serial, "remove": [], "install": install})

    def at(self, now):
        """The verb and the path identifier of each update that goes out."""
        before = len(self.commands)
        self.wakes_at = self.watchdog.act(now)
        while not self.frozen and self._answered < len(self.commands):
            self._answered += 1
            self.watchdog.from_exabgp("done")
        return [(line.split()[0], line.split()[6]) for line in self.commands[before:] if not line.startswith("#")]

    def reasons(self):
        return [message["reason"] for message in self.told if "dropped" in message]


def test_a_rule_ends_on_time_with_no_word_from_the_ncs_and_a_renewal_sends_nothing():
    rig = Rig()
    rig.order(until=4)
    assert rig.at(0) == [("announce", "1")] and rig.commands[0].endswith("large-community 64500:177:256")
    rig.order(until=6)
    assert rig.at(2) == rig.at(5.9) == [] and rig.wakes_at == 6
    assert rig.at(6) == [("withdraw", "1")]


def test_new_links_are_announced_before_old_ones_go_and_a_new_weight_withdraws_nothing():
    rig = Rig()
    rig.order(9, [(1, 256), (2, 100)])
    rig.at(0)
    rig.order(9, [(2, 50), (3, 256)])
    assert rig.at(1) == [("announce", "2"), ("announce", "3"), ("withdraw", "1")]


def test_exabgp_cannot_send_an_announcement_after_its_own_withdrawal():
    """ExaBGP's own queue is filled in one go, as when its session is slow, and then read out."""
    rig = Rig()
    for now, links in enumerate([[(1, 9)], [(2, 7)], [(2, 9)], [(3, 5)]]):
        rig.order(4, links)
        rig.at(now)
    rig.at(4)
    log.silence()
    configuration, queue, held = Configuration([]), OutgoingRIB(False, {(AFI.ipv4, SAFI.unicast)}), set()
    for verb, _, route in (line.partition(" ") for line in rig.commands if not line.startswith("#")):
        configuration.static.clear()
        assert configuration.partial("static", route, verb)
        configuration.scope.to_context()
        [change] = configuration.scope.pop_routes()
        change.nlri.action = Action.ANNOUNCE if verb == "announce" else Action.WITHDRAW
        queue.add_to_rib(change)
    sent = [nlri for update in queue.updates(True) for nlri in update.nlris]
    for nlri in sent:
        (held.add if nlri.action == Action.ANNOUNCE else held.discard)(nlri.index())
    assert sent and held == set()


def test_a_prefixs_own_rule_stands_in_for_its_blocks_while_it_lasts():
    rig = Rig()
    rig.order(9, [(1, 256)], target=2)
    rig.order(5, [(2, 256)], target=7)
    assert rig.at(0) == [("announce", "2")]
    assert rig.at(5) == [("announce", "1"), ("withdraw", "2")]


@pytest.mark.parametrize(
    ("news", "reason"),
    [
        (lambda rig: rig.announces([64501, 64503, 64502]), ROUTE_CHANGED),
        (lambda rig: rig.announces([64501, 64502], ["203.0.113.6"]), ROUTE_CHANGED),
        (Rig.withdraws, ROUTE_CHANGED),
        (lambda rig: rig.announces([64503], ["203.0.113.6"], "198.51.100.128/25"), ROUTE_CHANGED),
        (lambda rig: rig.router_says(state="down"), ROUTER_LOST),
    ],
)
def test_a_rule_goes_with_the_route_that_it_relies_on_and_a_late_order_does_not_bring_it_back(news, reason):
    rig = Rig()
    rig.order(9)
    rig.at(0)
    news(rig)
    assert rig.at(1) == [("withdraw", "1")] and rig.reasons() == [reason]
    rig.order(9)
    assert rig.at(2) == []


def test_a_rule_outlasts_one_of_two_copies_of_its_route_and_a_new_prefix_beside_its_own():
    rig = Rig()
    rig.announces([64501, 64502], path_id="0.0.0.2")
    rig.order(9)
    rig.at(0)
    rig.withdraws()
    rig.announces([64503], prefix="198.51.101.0/25")
    assert rig.at(1) == [] and rig.reasons() == []


def test_a_route_with_a_link_local_next_hop_besides_is_known_by_its_global_one():
    rig = Rig()
    rig.announces([64501, 64502], [HOP, "fe80::1"])
    rig.order(9)
    assert rig.at(0) == [("announce", "1")]


def test_a_frozen_exabgp_confirms_nothing_and_the_ncs_hears_silence():
    rig = Rig()
    rig.order(9)
    for now in (0, 1, 2):
        rig.at(now)
    assert rig.told[-1]["confirmed"] == 1
    rig.frozen = True
    rig.order(9, [(2, 256)])
    rig.at(3)
    heard = len(rig.told)
    rig.at(4)
    rig.at(5)
    assert len(rig.told) == heard and rig.told[-1]["confirmed"] == 1


def test_a_long_queue_of_updates_is_confirmed_only_at_its_end_but_is_no_silence():
    rig = Rig()
    rig.order(99, [(path_id, 1) for path_id in range(100)])
    sent = [len(rig.at(now)) for now in range(7)]
    assert sum(sent) == 100 and [message["confirmed"] for message in rig.told] == [0] * 7
    rig.at(7)
    rig.at(8)
    assert rig.told[-1]["confirmed"] == 1


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Home's links, 0 and 2, lead to Near and to Away. Near has its own link to Away."""
    folder = tmp_path_factory.mktemp("linux")
    ases = {
        "Home": {"asn": 64500, "dataplane": "linux"},
        "Near": {"asn": 64501},
        "Away": {"asn": 65550, "prefixes": [PREFIX, "198.51.100.0/25", "2001:db8::/32"]},
    }
    data = document(["Home-Near", "Home-Away", "Near-Away"], ["Home>Away 1"], ases=ases, period="0.5s")
    return configured(folder / "files", scenario=saved(folder, data))


def order_via_near(files, target, paths):
    config = NcsConfig.read(files / "ncs-home.json")
    return Orders(config, config.linux).order(Rule(target, (0,), (1.0,), 0), 0, {"100.64.0.1": paths})


@pytest.mark.realtime
@pytest.mark.parametrize("path", [[64501, 65550], [64501, 64501, 65550, 65550]])
def test_a_rule_may_rest_on_a_prepended_path_and_on_a_covering_route_if_the_router_has_no_longer_one(files, path):
    order = order_via_near(files, 4, {PREFIX: path})
    assert order.routes == [("198.51.100.0/25", 1, "100.64.0.1", 256)]
    assert order.relies_on == [("100.64.0.1", PREFIX, path), (OWN_NEXT_HOPS[4], PREFIX, None)]


@pytest.mark.realtime
@pytest.mark.parametrize(
    ("target", "paths", "reason"),
    [
        (3, {}, "announces no route"),
        (3, {"198.51.100.0/25": [64501, 65550]}, "announces no route"),
        (3, {PREFIX: [64501, 64500, 65550]}, "not the atlas's"),
        (3, {PREFIX: [64501, 64511, 65550]}, "not the atlas's"),
        (3, {PREFIX: [64501]}, "not the atlas's"),
        (3, {PREFIX: [65550]}, "not the atlas's"),
        (2, {PREFIX: [64501, 65550]}, "no IPv6 next hop"),
    ],
)
def test_a_rule_is_unfit_unless_bgp_agrees_with_the_atlas(files, target, paths, reason):
    with pytest.raises(Unfit, match=reason):
        order_via_near(files, target, paths)


@pytest.mark.realtime
def test_a_rule_needs_a_route_for_each_prefix_of_another_as_inside_it_and_is_never_for_a_default_route(tmp_path):
    inner = "198.51.100.64/26"
    ases = {
        "Home": {"asn": 64500, "dataplane": "linux", "prefixes": "198.51.100.0/28"},
        "Near": {"asn": 64501, "prefixes": PREFIX},
        "Away": {"asn": 65550, "prefixes": inner},
        "Rest": {"asn": 64502, "prefixes": "0.0.0.0/0"},
    }
    data = document(["Home-Near", "Near-Away", "Near-Rest"], ["Home>Away 1"], ases=ases)
    files = configured(tmp_path / "files", scenario=saved(tmp_path, data))
    paths = {PREFIX: [64501], inner: [64501, 65550], "0.0.0.0/0": [64501, 64502]}
    assert [prefix for _, prefix, _ in order_via_near(files, 1, paths).relies_on] == [inner, PREFIX, PREFIX]
    with pytest.raises(Unfit, match="another AS's traffic"):
        order_via_near(files, 1, {PREFIX: [64501]})
    with pytest.raises(Unfit, match="default route"):
        order_via_near(files, 3, paths)
    assert "0.0.0.0/0" not in (files / "bird-home.conf").read_text()


@pytest.mark.realtime
def test_configure_starts_only_a_linux_as_in_shadow_mode_and_writes_its_snippet(files, tmp_path):
    shadows = [NcsConfig.read(files / f"ncs-{name}.json").conduct.shadow for name in ("home", "near")]
    assert shadows == [True, False]
    assert [path.name for path in files.glob("*.conf")] == ["bird-home.conf"]
    assert "2001:db8::/32" in (files / "bird-home.conf").read_text()
    live = configured(tmp_path / "live", "--no-shadow", scenario="legacy")
    assert not NcsConfig.read(live / "ncs-albion.json").conduct.shadow and len(list(live.glob("*.conf"))) == 5


@pytest.mark.realtime
def test_snippet_prints_what_configure_wrote_and_follows_the_file(files, tmp_path):
    assert bpr("snippet", files / "ncs-home.json").stdout == (files / "bird-home.conf").read_text()
    (file := tmp_path / "ncs.json").write_text((files / "ncs-home.json").read_text())
    with editing(file) as config:
        config["linux"]["password"] = "sesame"
        config["linux"]["routers"][0]["inner_interfaces"] = ["core0"]
    snippet = bpr("snippet", file, "Home").stdout
    assert 'password "sesame";' in snippet and "iif core0 goto" in snippet
    assert "name one of its routers: 'Home'" in bpr("snippet", file, "Hom", status=2).stderr
    assert "no 'linux' section" in bpr("doctor", files / "ncs-near.json", status=2).stderr


def on_one_port(profile):
    profile["ports"] = [1e6]
    for exit_ in profile["exits"]:
        exit_["port"] = 0


@pytest.mark.realtime
@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda c: c["linux"]["peerings"][0].update(interface='e"; flush ruleset'), "linux.peerings.0.interface"),
        (lambda c: c["linux"]["peerings"][0].update(next_hop="2001:db8::1"), "linux.peerings.0.next_hop"),
        (lambda c: c["linux"]["peerings"][0].update(next_hop="100.64.0.3"), "same next hop"),
        (lambda c: c["linux"]["peerings"][0].update(router=1), "linux.peerings.0.router"),
        (lambda c: c["linux"]["peerings"][0].update(next_hop6="fe80::1%wan0"), "leave out the %"),
        (lambda c: on_one_port(c["profile"]), "same router and interface"),
        (lambda c: c["profile"]["exits"][0].update(port=0), "profile.exits.0.port"),
        (lambda c: c["linux"]["peerings"].pop(), "one for each of the profile's exits"),
        (lambda c: c["linux"]["as_numbers"].pop(), "linux.as_numbers"),
        (lambda c: c["linux"]["dvr"][2].append([1, 9]), "linux.dvr"),
        (lambda c: c["linux"].update(password='a"; shutdown'), "linux.password"),
        (lambda c: c["profile"].pop("dataplane"), "Give both, or neither"),
        (lambda c: c["profile"]["announced"][0]["prefixes"].__setitem__(0, "198.51.100.1/24"), r"line 1: .*host bits"),
    ],
)
def test_a_fault_in_the_file_is_named(files, tmp_path, change, message):
    (file := tmp_path / "ncs.json").write_text((files / "ncs-home.json").read_text())
    with editing(file) as config:
        change(config)
    with pytest.raises(ConfigError, match=message):
        NcsConfig.read(file)


@pytest.mark.realtime
def test_a_shadow_that_cannot_reach_its_router_says_so_and_still_joins(files, tmp_path):
    (file := tmp_path / "ncs.json").write_text((files / "ncs-home.json").read_text())
    (scratch := tmp_path / "a b").mkdir()
    with editing(file) as config:
        config["linux"]["routers"][0]["shell"] = ["false"]
    with Program("controller", files / "controller.json"), Program("ncs", file, TMPDIR=str(scratch)) as ncs:
        ncs.await_event("injector")
        wait_for(lambda: ncs.await_event("told")["kind"] == "report")
        assert "cannot read router 'Home'" in ncs.log.read_text() and not list(scratch.iterdir())


@given(st.dictionaries(st.tuples(st.integers(0, 63), st.integers(26, 32)), st.integers(0, 9), min_size=1))
def test_the_counters_ranges_give_each_address_to_its_longest_prefix(drawn):
    targets = {ip_network(prefix, strict=False): target for prefix, target in drawn.items()}
    counted = [(address, target) for low, high, target in nftables.ranges(targets) for address in range(low, high + 1)]
    expected = []
    for address in range(64):
        if covering := [prefix for prefix in targets if ip_address(address) in prefix]:
            expected.append((address, targets[max(covering, key=lambda prefix: prefix.prefixlen)]))
    assert counted == expected
