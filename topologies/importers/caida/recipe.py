"""CAIDA's data, by the paper's recipe: transit ASes, no Tier-1, one region, peer links only, the best connected."""

import random
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import networkx as nx

from topologies.errors import InputError
from topologies.generators.synthetic import PAPER_ASES, PAPER_LINKS, delay_between, generated_routers, paper_capacity
from topologies.importers.caida import itdk
from topologies.importers.caida.lines import malformed, numbered_lines, records
from topologies.importers.draft import Draft
from topologies.parsing.wording import counted

MAX_ASN = 2**32 - 1
# The third field of a relationships file.
PEER_TO_PEER = 0
PROVIDER_TO_CUSTOMER = -1
SIBLINGS = 2
TIER1_COMMENT = re.compile(r"\s*#\s*(?:input|inferred) clique:(.*)", re.IGNORECASE)
AS_CLASSES = ("transit/access", "content", "enter")  # How each name starts.
ITDK_KINDS = {"links", "nodes.as", "nodes.geo"}


@dataclass(frozen=True)
class Recipe:
    ases: int = PAPER_ASES
    region: str | None = None
    """Continents, like EU; countries, like country:DE,FR; or `all`. With places to go by, the default is EU."""


def import_caida(sources: list[tuple[str, Path]], recipe: Recipe) -> Draft:
    files = _by_kind(sources, recipe)
    source = files["relationships"]
    notes: list[str] = []
    peers, providers, tier1 = _relationships(source, notes)
    if "classes" in files:
        transit = _transit(files["classes"])
        notes.append("Kept the ASes classed as Transit/Access.")
    else:
        transit = providers
        notes.append("With no AS classes file, took the ASes that have customers as the transit ASes.")
    if tier1:
        notes.append(f"Left out {counted(len(tier1), 'Tier-1 network')}.")
    else:
        notes.append("No Tier-1 clique is listed, so none is left out.")
    eligible = transit - tier1
    peers = {pair for pair in peers if eligible.issuperset(pair)}
    if "links" in files:
        backbone = _real_routers(files, peers, recipe, notes)
    else:
        backbone = _generated_backbone(_best_connected(peers, recipe, source, notes))
        notes.append("With no ITDK files, assumed routers and links at random, and applied no region or delay.")
    notes.append("As in the paper, assumed 5 to 15 Gbit/s at random for each direction, and transit between peers.")
    return Draft.of("caida", backbone, notes, model="linear")


def _by_kind(sources: list[tuple[str, Path]], recipe: Recipe) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for kind, path in sources:
        if kind in files:
            raise InputError(f"{path}: {files[kind]} is a {kind} file too. Give only one.")
        files[kind] = path
    needed = {"relationships"}
    if files.keys() & ITDK_KINDS:
        needed |= {"links", "nodes.as"}
    if recipe.region and recipe.region.lower() != "all":
        needed |= ITDK_KINDS
    if missing := sorted(needed - files.keys()):
        _, first_path = sources[0]
        problem = f"this import also needs CAIDA's {' and '.join(missing)} file."
        raise InputError(f"{first_path}: {problem} Add it to the command.")
    return files


def _relationships(path: Path, notes: list[str]) -> tuple[set[tuple[int, int]], set[int], set[int]]:
    """The peerings, the ASes that have customers, and the Tier-1 ASes."""
    peers: set[tuple[int, int]] = set()
    providers: set[int] = set()
    tier1: set[int] = set()
    siblings = 0
    for number, line in numbered_lines(path):
        if line.lstrip().startswith("#") or not line.strip():
            if clique := TIER1_COMMENT.match(line):
                tier1.update(map(int, re.findall(r"\d{1,10}", clique[1])))
            continue
        try:
            a, b, relation = map(int, line.split("|")[:3])
            valid_asns = 0 < a <= MAX_ASN and 0 < b <= MAX_ASN
            if not valid_asns or relation not in (PEER_TO_PEER, PROVIDER_TO_CUSTOMER, SIBLINGS):
                raise ValueError
        except ValueError:
            raise malformed(path, number, line, "'PROVIDER|CUSTOMER|-1' or 'PEER|PEER|0'") from None
        if relation == PROVIDER_TO_CUSTOMER:
            providers.add(a)
        elif relation == SIBLINGS:
            siblings += 1
        elif a != b:
            peers.add((min(a, b), max(a, b)))
    if siblings:
        notes.append(f"Left out {counted(siblings, 'link')} between siblings, which are not peers.")
    return peers, providers, tier1


def _transit(path: Path) -> set[int]:
    transit = set()
    for number, line in records(path):
        fields = [field.strip().lower() for field in line.split("|")]
        try:
            asn, _, as_class, *_ = fields
            if not asn.isdecimal() or not as_class.startswith(AS_CLASSES):
                raise ValueError
        except ValueError:
            form = "'AS|SOURCE|Transit/Access', or Content or Enterprise"
            raise malformed(path, number, line, form) from None
        if as_class.startswith("transit"):
            transit.add(int(asn))
    return transit


def _best_connected(peerings: Iterable[tuple[int, int]], recipe: Recipe, source: Path, notes: list[str]) -> nx.Graph:
    graph = nx.Graph(sorted(peerings))
    # The lower AS number wins a tie, here and between components.
    by_degree = sorted(graph, key=lambda as_: (-graph.degree[as_], as_))
    best = graph.subgraph(by_degree[: recipe.ases])
    if not best.number_of_edges():
        problem = "the recipe leaves no two ASes that peer. Try a larger --ases, or --region all."
        raise InputError.at(source, None, problem)
    largest = max(nx.connected_components(best), key=lambda part: (len(part), -min(part)))
    notes.append(
        f"Of {counted(len(graph), 'AS')} with peers, kept the {len(best)} that have most, and peer links only."
    )
    if apart := len(best) - len(largest):
        notes.append(f"Left out {apart} of those, which are not connected to the rest.")
    return graph.subgraph(largest)


def _generated_backbone(graph: nx.Graph) -> dict[str, Any]:
    """The `ases` and `links` for an AS graph, with routers made up in the paper's proportions."""
    asns = sorted(graph)
    position = {asn: index for index, asn in enumerate(asns)}
    peerings = sorted((position[min(pair)], position[max(pair)]) for pair in graph.edges)
    names = [f"AS{asn}" for asn in asns]
    links = round(PAPER_LINKS * len(graph) / PAPER_ASES)
    chance = random.Random(0)
    return generated_routers(names, peerings, links, homes=None, chance=chance, capacities=chance)


def _real_routers(
    files: dict[str, Path], peers: set[tuple[int, int]], recipe: Recipe, notes: list[str]
) -> dict[str, Any]:
    """The `ases` and `links` that ITDK shows between the best connected peers."""
    region = recipe.region or "EU"
    geo_file = files.get("nodes.geo")
    in_region = None
    if geo_file and region.lower() != "all":
        in_region = itdk.in_region(geo_file, region)
        notes.append(f"Kept the routers in {region}.")
    owner = itdk.owners(files["nodes.as"], {as_ for pair in peers for as_ in pair})
    peerings, surplus = itdk.peer_links(files["links"], owner, in_region, peers)
    graph = _best_connected(peerings, recipe, files["links"], notes)
    if surplus:
        notes.append(f"Kept at most {itdk.MAX_LINKS_PER_PEERING} links between any two ASes.")

    links = []
    for pair in sorted(peerings):
        if graph.has_edge(*pair):
            links += peerings[pair]
    routers = {router for link in links for router in link}
    # A second pass over the file, because the places of all its routers might not fit in memory.
    places = itdk.places(geo_file, routers) if geo_file else {}

    ases: dict[str, Any] = {f"AS{as_}": {"routers": []} for as_ in sorted(graph)}
    for router in sorted(routers):
        place = {"at": list(places[router])} if router in places else {}
        ases[f"AS{owner[router]}"]["routers"].append({"name": f"N{router}"} | place)
    chance = random.Random(0)
    entries = []
    for a, b in links:
        entry = {"between": [f"N{a}", f"N{b}"], "capacity": paper_capacity(chance)}
        entries.append(entry | delay_between(places.get(a), places.get(b)))
    return {"ases": ases, "links": entries}
