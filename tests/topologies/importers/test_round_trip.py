"""One random network, saved in every format, and by a library where there is one."""

import csv
import io
import json
import random
import re
from dataclasses import dataclass
from xml.sax.saxutils import escape, quoteattr

import networkx as nx
import pytest
import yaml

from tests.support.files import draft_of, workbook
from topologies import InputError, scenario_from_dict

WORDS = ("Paris", "Zürich", "Łódź", "NO", "A&B", "007", "core-1", "東京", "x.y", "null", "Total", "1e3", "<p>")


@dataclass
class Net:
    places: dict
    asns: dict
    links: list
    """Two names, kbit/s there and back, and microseconds."""
    demands: dict
    """In kbit/s."""


def random_net(seed):
    chance = random.Random(seed)
    names = chance.sample(WORDS, chance.randint(4, len(WORDS)))
    pairs = [(name, chance.choice(names[:index])) for index, name in enumerate(names) if index]
    asns = {name: 64500 + (index if index < 2 else chance.randrange(len(names))) for index, name in enumerate(names)}
    # Parallel links too, but only between ASes: within one they become a bundle.
    more = (tuple(chance.sample(names, 2)) for _ in names)
    pairs += [(a, b) for a, b in more if asns[a] != asns[b]]
    speeds = (64, 155_000, 2_500_000, 10_000_000, 400_000_000)
    # No format says which of several parallel edges are opposite, so those are alike.
    about = {
        frozenset(pair): (chance.choice(speeds), chance.choice(speeds), chance.randint(1, 90_000)) for pair in pairs
    }
    links = [(*sorted(pair), *about[frozenset(pair)]) for pair in pairs]
    places = {name: (round(chance.uniform(-80, 80), 3), round(chance.uniform(-170, 170), 3)) for name in names}
    demands = {(a, b): chance.randint(1, 999_999) for a in names for b in names if a != b}
    return Net(places, asns, links, demands)


def arcs(net):
    return [arc for a, b, there, back, delay in net.links for arc in ((a, b, there, delay), (b, a, back, delay))]


def as_networkx(net):
    graph = nx.MultiDiGraph()
    for name, (latitude, longitude) in net.places.items():
        graph.add_node(name, lat=latitude, lon=longitude, asn=net.asns[name])
    for a, b, kbps, delay in arcs(net):
        graph.add_edge(a, b, capacity_bps=1000.0 * kbps, delay=f"{delay}us")
    return graph


def as_csv(rows, **dialect):
    csv.writer(text := io.StringIO(), **dialect).writerows(rows)
    return text.getvalue()


def link_rows(net):
    heading = ["from", "to", "speed (kbps)", "delay (us)"]
    heading += [f"{end} {what}" for end in ("from", "to") for what in ("AS", "lat", "lon")]
    about = {name: (net.asns[name], *place) for name, place in net.places.items()}
    return [heading, *([a, b, kbps, delay, *about[a], *about[b]] for a, b, kbps, delay in arcs(net))]


def demand_rows(net):
    return [["from", "to", "kbps"], *([a, b, kbps] for (a, b), kbps in net.demands.items())]


def square(net):
    return [["kbps", *net.places], *([a, *(net.demands.get((a, b)) for b in net.places)] for a in net.places)]


def export(net):
    """Each demand as the bytes of two rows, over 80 s."""
    rows = [[a, b, "2024-01-01 00:00:00", 80, kbps * 5000] for (a, b), kbps in net.demands.items()]
    return [["srcAS", "dstAS", "firstSeen", "duration", "bytes"], *rows, *rows]


def containerlab(net):
    labels = {name: {"asn": net.asns[name], "lat": place[0], "lon": place[1]} for name, place in net.places.items()}
    links = [
        {"endpoints": [f"{a}:eth{n}", f"{b}:eth{n}"], "vars": {"speed": f"{kbps}kbps", "delay": f"{delay}us"}}
        for n, (a, b, kbps, _, delay) in enumerate(net.links)
    ]
    return yaml.safe_dump({"topology": {"nodes": {name: {"labels": labels[name]} for name in labels}, "links": links}})


def repetita(net):
    number = {name: index for index, name in enumerate(net.places)}
    graph = [f"NODES {len(number)}", "label x y", *(f"{name} {x} {y}" for name, (y, x) in net.places.items())]
    graph += ["", f"EDGES {len(arcs(net))}", "label src dest weight bw delay"]
    graph += [f"edge {number[a]} {number[b]} 1 {kbps} {delay}" for a, b, kbps, delay in arcs(net)]
    demands = [f"DEMANDS {len(net.demands)}", "label src dest bw"]
    demands += [f"demand {number[a]} {number[b]} {kbps}" for (a, b), kbps in net.demands.items()]
    return "\n".join(graph), "\n".join(demands)


def sndlib_native(net):
    lines = ["?SNDlib native format; type: network; version: 1.0", "NODES ("]
    lines += [*(f"{name} ( {x} {y} )" for name, (y, x) in net.places.items()), ")", "LINKS ("]
    lines += [*(f"L ( {a} {b} ) {kbps / 1000} 0 0 0 ( 40.0 1.0 )" for a, b, kbps, _ in arcs(net)), ")", "DEMANDS ("]
    lines += [*(f"D ( {a} {b} ) 1 {kbps / 1000} UNLIMITED" for (a, b), kbps in net.demands.items()), ")"]
    return "\n".join(lines)


def sndlib_xml(net):
    def between(tag, a, b, rest):
        return f"<{tag}><source>{escape(a)}</source><target>{escape(b)}</target>{rest}</{tag}>"

    module = "<preInstalledModule><capacity>{}</capacity></preInstalledModule>"
    nodes = (
        f"<node id={quoteattr(n)}><coordinates><x>{x}</x><y>{y}</y></coordinates></node>"
        for n, (y, x) in net.places.items()
    )
    links = (between("link", a, b, module.format(kbps / 1000)) for a, b, kbps, _ in arcs(net))
    demands = (
        between("demand", *pair, f"<demandValue>{kbps / 1000}</demandValue>") for pair, kbps in net.demands.items()
    )
    structure = f"<networkStructure><nodes>{''.join(nodes)}</nodes><links>{''.join(links)}</links></networkStructure>"
    return f'<network xmlns="http://sndlib.zib.de/network">{structure}<demands>{"".join(demands)}</demands></network>'


# For each format: its files, and what it cannot hold.
FORMATS = {
    "gml": (lambda net: ("\n".join(nx.generate_gml(as_networkx(net))), as_csv(square(net))), ()),
    "graphml": (lambda net: ("\n".join(nx.generate_graphml(as_networkx(net))), as_csv(export(net))), ()),
    "gexf": (lambda net: ("\n".join(nx.generate_gexf(as_networkx(net))), as_csv(demand_rows(net), delimiter=";")), ()),
    "node-link": (lambda net: (json.dumps(nx.node_link_data(as_networkx(net))), workbook(S=square(net))), ()),
    "csv": (lambda net: (as_csv(link_rows(net), delimiter="\t"), as_csv(demand_rows(net))), ()),
    "xlsx": (lambda net: (workbook(Links=link_rows(net)), workbook(Traffic=demand_rows(net))), ()),
    "containerlab": (lambda net: (containerlab(net), as_csv(demand_rows(net))), ("directions",)),
    "repetita": (repetita, ("ases",)),
    "sndlib": (lambda net: [sndlib_native(net)], ("ases", "delays")),
    "sndlib-xml": (lambda net: [sndlib_xml(net)], ("ases", "delays")),
}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize(("save", "lacks"), FORMATS.values(), ids=FORMATS)
def test_each_format_gives_back_all_that_it_can_hold(tmp_path, save, lacks, seed):
    net = random_net(seed)
    scenario = scenario_from_dict(draft_of(tmp_path, *save(net)).data)
    network = scenario.network
    names = [router.name for router in network.routers]
    as_of = {name: name if "ases" in lacks else f"AS{asn}" for name, asn in net.asns.items()}
    assert {router.name: router.place for router in network.routers} == net.places
    assert {router.name: network.ases[router.as_].name for router in network.routers} == as_of

    def link(a, b, there, back, delay):
        return a, b, there, there if "directions" in lacks else back, 0 if "delays" in lacks else delay

    found = []
    for entry in network.links:
        if entry.capacity[0] < float("inf"):  # The others were added to join the parts of an AS.
            (a, there), (b, back) = sorted(zip((names[entry.a], names[entry.b]), entry.capacity, strict=True))
            found.append(
                (a, b, round(there / 125), round(back / 125), 0 if "delays" in lacks else round(1e6 * entry.delay))
            )
    assert sorted(found) == sorted(link(*entry) for entry in net.links)

    def goal(demand):
        return names[network.routers_of[demand.to].item() if demand.to_router is None else demand.to_router]

    rates = {(names[demand.routers[0]], goal(demand)): demand.rate / 125 for demand in scenario.demands}
    assert rates == pytest.approx(net.demands, rel=1e-5)


KEYWORDS = (
    r"\b(from|to|speed|delay|lat|lon|asn|node|edge|source|target|topology|endpoints|label|src|bw|NODES|DEMANDS)\b"
)
SAVINGS = {
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 with no mark": lambda text: text.encode("utf-16-le"),
    "windows": lambda text: text.replace("\r\n", "\n").replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": lambda text: text.replace("\r\n", "\n").replace("\n", "\r"),
    "empty lines": lambda text: "\n" + text.replace("\n", "\n\n") + "\n\n",
    "letter case": lambda text: re.sub(KEYWORDS, lambda word: word[0].swapcase(), text),
}
CASE_SENSITIVE = ("graphml", "gexf", "node-link")  # By their standards, for the names of attributes and keys.


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("form", [form for form in FORMATS if form != "xlsx"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, form, saving):
    files = FORMATS[form][0](random_net(0))
    again = [SAVINGS[saving](content) if isinstance(content, str) else content for content in files]
    if saving == "letter case" and form in CASE_SENSITIVE:
        with pytest.raises(InputError, match=r"not listed|cannot read this GEXF|not node-link JSON"):
            draft_of(tmp_path, *again)
    else:
        assert draft_of(tmp_path, *again).data == draft_of(tmp_path, *files).data


@pytest.mark.parametrize("separator", ";\t|")
def test_tables_read_the_same_with_decimal_commas_titles_and_empty_rows(tmp_path, separator):
    def as_in_europe(rows):
        body = [[str(cell).replace(".", ",") if isinstance(cell, float) else cell for cell in row] for row in rows]
        return as_csv([["Backbone", "March"], [], body[0], [None] * 3, *body[1:]], delimiter=separator)

    net = random_net(1)
    net.demands = {pair: kbps / 4 for pair, kbps in net.demands.items()}
    for traffic in (demand_rows(net), square(net), export(net)):
        plain = draft_of(tmp_path, as_csv(link_rows(net)), as_csv(traffic))
        assert draft_of(tmp_path, as_in_europe(link_rows(net)), as_in_europe(traffic)).data == plain.data
