import codecs
from collections import Counter

import numpy as np
import pytest

from bpr.routing.loads import dvr_load
from tests.support import FORK, changed, small
from tests.support.files import written
from topologies import InputError, load_scenario, scenario_from_dict
from topologies.generators.synthetic import paper_document
from topologies.model.matrices import entering
from topologies.parsing import units

TEXT = FORK.read_text()


def load(tmp_path, content):
    (path := tmp_path / "s.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_scenario(path)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("duration", "duraton", 3, "unknown key 'duraton'. Did you mean 'duration'?"),
        ("[a2, s1], capacity", "[a2, s1], capcity", 13, "Did you mean 'capacity'?"),
        ("[n1, z1]", "[n1, z9]", 15, "unknown router 'z9'"),
        ("[n1, z1]", "[n1, Z]", 15, "is an AS, not a router"),
        ("[n1, z1]", "[n1, n1]", 15, "two different routers"),
        ("Z, rate: 5Mbps", "Z, rate: 5", 20, "has no unit"),
        ("Z, rate: 5Mbps", "Z, rate: -5Mbps", 20, "out of range"),
        ("Z, rate: 5Mbps", "Z, rate: 5MBps", 20, "bits or bytes"),
        ("Z, rate: 5Mbps", "Z, rate: 5,5Mbps", 20, "decimals with a point"),
        ("Z, rate: 5Mbps", "Z", 20, "needs 'rate'"),
        ("to: Z", "to: A", 20, "never leaves the place"),
        ("  South:", "  North:", 8, "duplicate name 'North', first used on line 7"),
        ("[y1]}", "[y1, a2]}", 9, "duplicate name 'a2'"),
        ("z1], capacity", "y1], capacity", 20, "'Z' is unreachable"),
        ("s1], capacity: 6Mbps", "s1]", 13, "needs a capacity"),
        ("s1], capacity: 6Mbps", "s1], capacity: 0Mbps", 13, "at least"),
        ("period: 1s", "period: 0s", 2, "at least"),
        ("period: 1s", "format: 2", 2, "reads format 1"),
        ("period: 1s", "exits: both", 2, "'nearest' or 'single'"),
        ("period: 1s", "events: [{at: 1s, do: cut, link: [a1, z1]}]", 2, "no such link"),
        ("period: 1s", "events: [{at: 1s, do: load}]", 2, "needs 'factor'"),
        ("  Y: {", "\tY: {", 9, "tabs"),
        ("Z, rate: 5Mbps}", "Z, ra", 20, "cut short"),
    ],
)
def test_a_mistake_is_refused_with_its_line_and_remedy(tmp_path, old, new, line, words):
    assert old in TEXT
    with pytest.raises(InputError) as error:
        load(tmp_path, TEXT.replace(old, new))
    assert f"s.yaml:{line}: " in str(error.value)
    assert words in str(error.value)


@pytest.mark.parametrize("name", ["NO", "64500", "Zürich Süd", "null", "1e3", "007"])
def test_any_name_stays_text(tmp_path, name):
    scenario = load(tmp_path, TEXT.replace("  Z:", f"  {name}:").replace("to: Z", f"to: {name}"))
    assert scenario.network.ases[scenario.demands[1].to].name == name


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-le"),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        TEXT.replace(": ", ":\N{NO-BREAK SPACE}"),
        TEXT.replace("capacity", "Capacity").replace("Mbps", " MBIT/S").replace("to: Z", "TO: z"),
        TEXT.replace("300ms", "0,3 s"),
        f"---\n{TEXT}\n---\n",
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    scenario, clean = load(tmp_path, content), load_scenario(FORK)
    assert (scenario.network, scenario.demands) == (clean.network, clean.demands)


BOMB = "a0: &a0 [x, x, x, x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(30))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (BOMB, "aliases expanded"),
        ("a: &a [*a]", "not defined above"),
        ("a: " + "[" * 100_000, "nest"),
        ("#" * 8_000_001, "limit of 8 MB"),
        ("name: Zürich".encode("cp1252"), "legacy encoding"),
        (b"PK\x03\x04", "spreadsheet"),
        ("", "empty"),
        ("just words", "needs keys"),
        ("a: b\x00c\n", "control character"),
    ],
    ids=range(9),
)
def test_a_hostile_or_foreign_file_is_refused(tmp_path, content, words):
    with pytest.raises(InputError, match=words):
        load(tmp_path, content)


def test_units():
    assert [units.rate(text) for text in ("8bps", "8 kbit/s", "1 MB/s", "0.008Gbps")] == [1, 1e3, 1e6, 1e6]
    assert [units.seconds(text) for text in ("250ms", "2min", "1h")] == [0.25, 120, 3600]
    assert [units.size(text).at(1000) for text in ("2s", "2kB", "1KiB")] == [2000, 2000, 1024]
    with pytest.raises(ValueError, match="ambiguous"):
        units.rate("1,500Mbps")


def test_paper_has_the_papers_counts_and_is_seeded():
    scenario = load_scenario("paper")
    network = scenario.network
    assert scenario.counts() == {"ases": 25, "routers": 351, "peering_links": 273, "demands": 600}
    assert len({frozenset(pair) for pair in zip(network.tail, network.head, strict=True)}) == 66
    assert 5e9 <= 8 * network.capacity.min() < 8 * network.capacity.max() <= 15e9
    assert network == load_scenario("paper").network
    redrawn = scenario_from_dict(paper_document(draw=1)).network
    assert (redrawn.tail_router == network.tail_router).all() and (redrawn.capacity != network.capacity).any()


def rates_of(**entry):
    scenario = scenario_from_dict({"traffic": [entry]} | STAR)
    return {"HABC"[demand.source] + "HABC"[demand.to]: round(units.mbps(demand.rate), 6) for demand in scenario.demands}


STAR = {
    "ases": {name: {} for name in "HABC"},
    "links": [
        {"between": ["H", leaf], "capacity": f"{rate}Mbps"} for leaf, rate in zip("ABC", (10, 10, 20), strict=True)
    ],
}


def test_the_traffic_models():
    # From a leaf, the hub's degree of 3 stands against 1 for each of the two other leaves.
    assert rates_of(model="skewed", total="10Mbps", **{"from": "A"}) == {"AH": 6, "AB": 2, "AC": 2}
    linear, sent = rates_of(model="linear", per_router="15Mbps"), Counter()
    for pair, rate in linear.items():
        sent[pair[0]] += rate
    assert (linear["AH"], linear["HA"], set(sent.values())) == (9, 5, {15})
    gravity = rates_of(model="gravity", total="42Mbps")
    assert (gravity["AB"], gravity["AC"], gravity["HC"]) == (1, 2, 8)
    assert rates_of(model="flash-crowd", to="C", total="9Mbps") == {"HC": 3, "AC": 3, "BC": 3}
    assert set(rates_of(model="gravity", total="1Mbps", largest=2)) == {"HC", "CH"}


def test_load_is_relative_to_dvrs_busiest_link():
    scenario = changed(FORK, traffic=[{"model": "even", "load": 1.5}])
    network = scenario.network
    assert np.max(
        dvr_load(entering(scenario.demands, network), network, scenario.routes) / network.capacity
    ) == pytest.approx(1.5)


def matrix(tmp_path, content, **entry):
    (path := tmp_path / "m.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return rates_of(matrix=str(path), **entry)


ROWS = "from,to,rate\nA,B,1.5\nB,C,2000\n"


@pytest.mark.parametrize(
    "content",
    [
        ROWS,
        ROWS.encode("utf-16"),
        ROWS.replace("\n", "\r\n").encode("utf-8-sig"),
        ROWS.replace(",", "\t"),
        ROWS.replace(",", ";").replace(".", ","),
        "sep=;\nfrom;to;rate\nA;B;1,5\nB;C;2.000\n",
        'from,to,rate\nA,B,"1,5"\nB,C,2000\n',
        'from,to,rate\nA,B,1.5\nB,C,"2,000"\n',
        f"Busy hour, March,,\n,,\n{ROWS}\n,,\n",
        "RATE, Destination, Source\n1.5, b, a\n2 Gbps, c, b\n",
        "A,B,1.5\nB,C,2000\n",
        ",from,,to,rate\n,A,,B,1.5\n,B,,C,2000\n",
        ",A,B,C\nA,,1.5,0\nB,0,-,2000\nC,0,0,0\n",
        "Traffic matrix\n\nfrom/to;A;B;C\nA;0;1,5;\nB;;;2000\nC;;;\n",
    ],
)
def test_a_matrix_reads_the_same_however_it_was_saved(tmp_path, content):
    assert matrix(tmp_path, content, unit="Mbps") == {"AB": 1.5, "BC": 2000}


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        (ROWS, "m.csv:2: '1.5' has no unit"),
        ("from,to,Rate (Mbps)\nA,B,1\nA,Q,1\n", "m.csv:3: unknown router or AS 'Q'"),
        ("from,to,rate_mbps\nA,B,1\nA,B,2\n", "m.csv:3: .* also on line 2"),
        ("from,to,rate_mbps\nA,B,1\nB,C", "m.csv:3: .*cut short"),
        ("from,to,rate_mbps\nA,B,1,5\n", "m.csv:2: .*decimal commas"),
        ("from;to;rate_mbps\nA;B;1.500\n", "m.csv:2: .*ambiguous"),
        ("from,to,rate_mbps\nA,B,lots\n", "m.csv:2: 'lots' is not a rate"),
        (",A,B\nA,0,n/a\nB,0,0\n", "m.csv:2: 'n/a' is not a rate"),
        (",A,B,C\nA,0,1Mbps,0\n", "m.csv:2: .*cut short"),
    ],
)
def test_a_faulty_matrix_names_the_line_and_the_cause(tmp_path, content, problem):
    with pytest.raises(InputError, match=problem):
        matrix(tmp_path, content)


def test_data_from_python_is_checked_too():
    with pytest.raises(InputError, match=r"traffic\.0\.to: unknown router or AS 'Q'"):
        small(["A-B"], ["A>Q 1"])


def test_a_merge_key_takes_a_list_and_the_first_wins(tmp_path):
    text = """
        ases: {A: {}, B: {}, C: {}}
        links:
          - {between: [A, B], <<: &fast {capacity: 8Mbps}}
          - {between: [B, C], <<: &far {capacity: 1Mbps, delay: 20ms}}
          - {between: [A, C], <<: [*fast, *far]}
        traffic: [{from: A, to: C, rate: 5Mbps}]
    """
    link = load_scenario(written(tmp_path, text)).network.links[2]
    assert (link.capacity, link.delay) == ((1e6, 1e6), 0.02)
