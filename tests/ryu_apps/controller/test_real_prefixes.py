"""An AS's own prefixes and number: in scenarios, in the programs' files and in the API."""

import json
import time
from dataclasses import replace
from ipaddress import ip_network

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bpr.messages import Proposals, Refusal, Rules
from bpr.model.network import as_numbers
from bpr.model.prefix_claims import ClaimError, checked_claims
from bpr.model.prefixes import Announced, Prefixes
from bpr.protocol.codec import Codec
from bpr.protocol.wire import MembershipBody, ReportBody
from ryu_apps.config import Address, ConfigError, require_sound_announced
from ryu_apps.controller.config import ControllerConfig
from ryu_apps.controller.supervisor import Supervisor
from testbed.emulation.control.configs import Configs
from testbed.emulation.network.layout import Layout
from tests.support import run_one, small
from tests.support.cluster import Cluster
from tests.support.served import SQUARE
from topologies import InputError, load_scenario

V4, V6, ONLY = "198.51.100.0/24", "2001:db8:a::/48", "2001:db8:b::/48"
ASES = {"X": {"prefixes": ONLY}, "Y": {"asn": 64501, "prefixes": 2}, "P": {"asn": "1.14", "prefixes": [V4, V6]}}
X, Y, P = 1, 2, 3


def load(tmp_path, a="{}", b="{}", names=("A", "B")):
    """The first AS is on line 2."""
    first, second = names
    (path := tmp_path / "net.yaml").write_text(
        f"ases:\n  {first}: {a}\n  {second}: {b}\n"
        f"links: [{{between: [{first}, {second}], capacity: 1Mbps}}]\n"
        f"traffic: [{{from: {first}, to: {second}, rate: 1Mbps}}]\n"
    )
    return load_scenario(path).network.ases


def listed(*prefixes):
    """One to a line, from two lines below the AS's name."""
    return "\n    prefixes:" + "".join(f"\n      - {prefix}" for prefix in prefixes)


def configs_of(ases):
    cluster = Cluster("split", SQUARE, ases=ases)
    return Configs(Layout(cluster.network), cluster.scenario.settings, cluster.routing, Address(port=1), "split")


@pytest.fixture(scope="module")
def cluster():
    return Cluster("split", SQUARE, ases=ASES)


@pytest.fixture
def codec(cluster):
    return Codec(cluster.atlas.prefixes, [0, 2])


def read_report(codec, link, **fields):
    body = {"round": 1, "epoch": 0, "with_loads": True, "links": [{"link": 0} | link]} | fields
    return codec.report(ReportBody.model_validate(body))


@pytest.mark.parametrize(
    ("written", "count", "announces"),
    [
        ("3", 3, ()),
        (V4, 1, (V4,)),
        (f"[{V4},{V6}]", 2, (V4, V6)),
        ("[' 2001:0DB8:000A:0::/48 ']", 1, (V6,)),
        ("[2001:db8::/32, 2001:db8:a::/48, 10.1.0.0/16]", 3, ("2001:db8::/32", V6, "10.1.0.0/16")),
    ],
)
def test_prefixes_are_a_count_one_prefix_or_a_list(tmp_path, written, count, announces):
    as_ = load(tmp_path, f"{{prefixes: {written}}}")[0]
    assert (as_.prefixes, as_.announces) == (count, announces)


@pytest.mark.parametrize(
    ("prefix", "problem"),
    [
        ("192.0.2.1/24", "host bits set. Write 192.0.2.0/24"),
        ("192.0.2.0", "no length"),
        ("2001:db8::", "'2001:db8::' has no length"),
        ("192.0.2.0/33", "from 0 to 32"),
        ("192.0.2.0/255.255.255.0", "bad length"),
        ("2001:db8::/129", "from 0 to 128"),
        ("fe80::%eth0/64", "zone id"),
        ("192.0.2.0/0", "host bits set. Write 0.0.0.0/0"),
        ("192.0.2/24", "not an IPv4 or IPv6 prefix"),
        ("", "not an IPv4 or IPv6 prefix"),
        ("192.0.2.0/24 203.0.113.0/24", "not one prefix"),
        (V4, "listed twice, first at .*net.yaml:4"),
        ("10.2.3.0/24", "overlaps 10.2.0.0/16, which stands for 'B'"),
        ("10.0.0.0/8", "overlaps 10.2.0.0/16, which stands for 'B'"),
    ],
)
def test_a_bad_prefix_is_refused_with_its_own_line(tmp_path, prefix, problem):
    with pytest.raises(InputError, match=f"net.yaml:5: prefixes: .*{problem}"):
        load(tmp_path, listed(V4, prefix, V6))


@pytest.mark.parametrize("prefix", [V6, "0.0.0.0/0"])
def test_a_prefix_that_two_ases_claim_is_refused_with_both_lines(tmp_path, prefix):
    with pytest.raises(InputError, match=f"net.yaml:9: .*{prefix}.* claimed by 'A', at .*net.yaml:5"):
        load(tmp_path, listed(V4, prefix), listed("192.0.2.0/24", prefix.upper()))


@pytest.mark.parametrize("algorithm", ["split", "fbpr-nhops"])
def test_a_rule_for_a_prefix_moves_none_of_the_traffic_for_one_inside_it_or_around_it(algorithm):
    def with_prefixes(*prefixes):
        ases = {name: {"prefixes": prefix} for name, prefix in zip("PXY", prefixes, strict=True)}
        return run_one(small(SQUARE, ["S>P 16", "S>X 1", "S>Y 1"], ases=ases), algorithm)

    nested, apart = with_prefixes(V4, "198.51.100.0/25", "0.0.0.0/0"), with_prefixes(V4, V6, ONLY)
    assert nested["rules_installed"] and nested["arc_mbps"] == apart["arc_mbps"]


def test_a_hundred_thousand_prefixes_are_one_block_that_each_of_them_names(tmp_path):
    many = [f"2001:db8:{number >> 8:x}:{number & 255:x}00::/56" for number in range(100_000)]
    configs = configs_of({"P": {"asn": 64501, "prefixes": many}})
    configs.controller().write(path := tmp_path / "controller.json")
    prefixes = ControllerConfig.read(path).atlas.prefixes
    assert (len(prefixes), prefixes.names[P], len(prefixes.real(P))) == (4, "AS64501", 100_000)
    assert prefixes.find(many[-1].upper()) == P and prefixes.find("2001:db8::/32") is None
    require_sound_announced(configs.routing.profiles[0].prefixes)
    with pytest.raises(InputError, match="List 1 to 100,000"):
        configs_of({"P": {"prefixes": [*many, V4]}})


@pytest.mark.parametrize(
    ("entry", "problem"),
    [
        ("{prefixes: []}", "List 1 to 100,000"),
        ("{prefixes: 0}", "Give a count"),
        (f"{{prefixes: {V4}, {V6}}}", "Put the prefixes in"),
        *[(f"{{asn: {number}}}", "is reserved") for number in (0, 23456, 65535, 4294967295, "65535.65535")],
        ("{asn: 4294967296}", "four bytes"),
        ("{asn: 1.65536}", "each side of the dot"),
        ("{asn: -5}", "not an AS number"),
        ("{asn: 1.10}", "'A' also has AS number 65546, at .*net.yaml:2"),
    ],
)
def test_other_mistakes_are_refused_with_a_remedy(tmp_path, entry, problem):
    with pytest.raises(InputError, match=f"net.yaml:3: .*{problem}"):
        load(tmp_path, "{asn: 65546}", entry)


@pytest.mark.parametrize(
    ("names", "second", "numbers"),
    [
        (("A", "B"), "{asn: as64500}", [4200000001, 64500]),
        (("A", "B"), "{asn: 4200000001}", [4200000002, 4200000001]),
        (("AS64500", "65550"), "{}", [64500, 65550]),
        (("AS64500", "64500"), "{}", [64500, 4200000001]),
        (("AS64500", "AS7"), "{asn: 64500}", [4200000001, 64500]),
        (("AS0", "AS99999999999"), "{}", [4200000001, 4200000002]),
    ],
)
def test_every_as_gets_a_number_of_its_own(tmp_path, names, second, numbers):
    assert as_numbers(load(tmp_path, b=second, names=names)) == numbers


SMALL_PREFIX = st.builds(lambda *pair: ip_network(pair, strict=False), st.integers(0, 31), st.integers(27, 32))


@given(st.lists(st.lists(SMALL_PREFIX, min_size=1, max_size=3), min_size=2, max_size=3))
def test_the_sweep_agrees_with_comparing_all_pairs(lists):
    claims = [(as_, prefix) for as_, prefixes in enumerate(lists) for prefix in prefixes]
    pairs = [(one, other) for index, one in enumerate(claims) for other in claims[:index]]
    clash = any(a == b for (_, a), (_, b) in pairs)
    try:
        checked_claims([list(map(str, prefixes)) for prefixes in lists], "ABC", lambda *_: "")
    except ClaimError:
        assert clash
    else:
        assert not clash


@pytest.mark.realtime
def test_a_thousand_ases_are_checked_without_comparing_all_pairs():
    lists = [[f"2001:db8:{as_:x}:{part:x}::/64" for part in range(30)] for as_ in range(1000)]
    lists[-1].append("2001:db8:7:7::/64")
    started = time.process_time()
    with pytest.raises(ClaimError, match="claimed by 7"):
        checked_claims(lists, list(map(str, range(1000))), lambda *_: "")
    assert time.process_time() - started < 10


def test_the_api_has_real_names_and_the_lab_keeps_its_addresses(cluster):
    prefixes = cluster.atlas.prefixes
    assert prefixes.names == ("10.1.0.0/16", ONLY, "10.3.0.0/16", "AS65550", "10.3.0.0/18", "10.3.64.0/18", V4, V6)
    real = [list(map(str, prefixes.real(target))) for target in range(len(prefixes))]
    assert real == [[], [ONLY], [], [V4, V6], [], [], [V4], [V6]]
    assert str(prefixes.network(7)) == "10.4.64.0/18"
    assert {profile.prefixes for profile in cluster.routing.profiles} == {prefixes}


@pytest.mark.parametrize("algorithm", ["split", "fbpr-nhops"])
def test_names_change_nothing_about_the_traffic(algorithm):
    scenarios = [small(SQUARE, ["S>P 16"], ases={"P": {"prefixes": prefixes}}) for prefixes in (2, [V4, V6])]
    counted, real = (run_one(scenario, algorithm)["delivered_mbps"] for scenario in scenarios)
    assert real == counted > 10


def test_tables_by_block_take_prefixes_in_any_spelling_and_add_them_up(codec):
    offered = {V4: 8, "2001:0DB8:A:0::/48": 16, V6: 32, "AS65550": 64, "as1.14": 128, "AS64501": 8, ONLY: 16}
    report = read_report(codec, {"offered_bps": offered, "lost_bps": {V4: 8, V6: 8}, "held": [V6]})
    assert report.loads.offered[0].tolist() == [0, 2, 1, 31]
    assert report.loads.sent[0, P] == 29
    assert report.held[0].tolist() == [False, False, False, True]
    assert read_report(codec, {}, backlog_bytes={V6: 1, V6.upper(): 2}).backlog.tolist() == [0] * 7 + [3]
    assert codec.membership(MembershipBody(links=[], alarm_bytes=0, deny=[V4, V6, "AS64501"])).deny == (P, Y)


@pytest.mark.parametrize("name", ["10.4.0.0/16", "10.3.0.0/18", "198.51.100.0/25", "AS7", "2001:db8:a::1/48", ""])
def test_other_names_are_refused(codec, name):
    with pytest.raises(Refusal, match="not a prefix known here"):
        read_report(codec, {"held": [name]})


@pytest.mark.parametrize(
    ("held", "detours", "only_detours"),
    [
        ([V4, V6], [V4, V6], (P,)),
        ([V6], [V6], (P,)),
        ([V4, V6, ONLY], ["AS65550", ONLY], (P, X)),
        ([V4, V6], [V6], ()),
        (["AS65550"], [V6], ()),
    ],
)
def test_a_detour_for_one_prefix_does_not_hide_an_ordinary_rule_for_another(codec, held, detours, only_detours):
    assert read_report(codec, {"held": held}, detours=detours).detours == only_detours


def test_only_a_rule_for_several_real_prefixes_lists_them(codec):
    body = codec.proposals_body(Proposals(1, 0, 8, Rules.single_links([0] * 4, [X, Y, P, 7])))
    rules = json.loads(body.encode())["rules"]
    assert {rule["prefix"]: rule.get("covers") for rule in rules} == {
        ONLY: None,
        "10.3.0.0/16": None,
        "AS65550": [V4, V6],
        V6: None,
    }
    assert codec.proposals(body).rules.targets.tolist() == [X, Y, P, 7]


@pytest.mark.realtime
def test_the_fullest_report_on_long_names_fits_the_size_limit(workers, tmp_path):
    names = [f"2001:0db8:ffff:ffff:ffff:{index:04x}:255.255.255.255/128" for index in range(1000)]
    service = Supervisor(configs_of({"P": {"prefixes": names}}).controller(), tmp_path / "c.json", workers).service
    service.close()
    amounts = dict.fromkeys(names, 1.2345678901234567e17)
    links = [{"link": link, "held": names, "offered_bps": amounts, "lost_bps": amounts} for link in (0, 2)]
    report = {"backlog_bytes": amounts, "forecast_bytes": amounts, "detours": names, "links": links}
    assert len(json.dumps(report)) < service.size_limit(0)


def test_the_controller_s_file_has_the_new_keys_only_where_they_are_used(tmp_path):
    config = configs_of(ASES).controller()
    config.write(file := tmp_path / "controller.json")
    new_keys = [{"asn", "announces", "dataplane"} & set(s) for s in json.loads(file.read_text())["atlas"]["systems"]]
    assert new_keys == [set(), {"announces"}, {"asn"}, {"asn", "announces"}]
    assert ControllerConfig.read(file).atlas == config.atlas


@pytest.mark.parametrize(
    ("old", "new", "problem"),
    [
        (V6, "2001:db8:a::1/48", "atlas.systems.3.announces.1: .* host bits"),
        (V6, "2001:DB8:B::/48", "also claimed by 'X', at atlas.systems.1.announces.0"),
        (V4, "10.3.0.0/18", "stands for 'Y'"),
        ("65550", "23456", "reserved"),
        ("65550", "64501", "also at atlas.systems.2.asn"),
        (f'[\n     "{ONLY}"', f'["{ONLY}", "192.0.2.0/24"', "Set that to 2"),
    ],
)
def test_the_atlas_gets_the_same_checks_and_names_the_line(tmp_path, old, new, problem):
    configs_of(ASES).controller().write(file := tmp_path / "controller.json", indent=1)
    before, _, after = file.read_text().rpartition(f'"asn": {old}' if old.isdigit() else old)
    file.write_text(before + (f'"asn": {new}' if old.isdigit() else new) + after)
    line = before.count("\n") + 1
    with pytest.raises(ConfigError, match=f"^line {line}: .*{problem}"):
        ControllerConfig.read(file)


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        ({"prefixes": (V4,)}, "1.prefixes.0: .* claimed by AS64500, at profile.announced.0"),
        ({"prefixes": ("nonsense",)}, "not an IPv4 or IPv6 prefix"),
        ({"prefixes": ()}, "prefix_counts has 1"),
        ({"asn": 64500}, "a number of its own"),
        ({"as_": 0}, "an entry already"),
        ({"as_": 2}, "no AS number 2"),
    ],
)
def test_an_ncs_s_profile_gets_the_same_checks(change, problem):
    first, second = Announced(0, 64500, (V4,)), Announced(1, 64501, (V6,))
    require_sound_announced(Prefixes((1, 1), (first, second)))
    with pytest.raises(ConfigError, match=problem):
        require_sound_announced(Prefixes((1, 1), (first, replace(second, **change))))
