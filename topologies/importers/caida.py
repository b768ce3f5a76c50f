"""CAIDA's data, by the paper's recipe: transit ASes, no Tier-1, one region, peer links only, the best connected."""

import random
import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import networkx as nx

from topologies.errors import InputError
from topologies.importers import itdk
from topologies.importers.draft import Draft, counted
from topologies.importers.lines import malformed, numbered_lines, records
from topologies.synthetic import PAPER_ASES, PAPER_LINKS, delay_between, generated_routers, paper_capacity

MAX_ASN = 2**32 - 1


@dataclass(frozen=True)
class Recipe:
    ases: int = PAPER_ASES
    region: str | None = None
    """Continents, like EU; countries, like country:DE,FR; or `all`. With places to go by, the default is EU."""


def import_caida(sources: list[tuple[str, Path]], recipe: Recipe) -> Draft:
    files = _by_kind(sources, recipe)
    source = files["relationships"]
    peers, providers, tier1 = _relationships(source)
    if "classes" in files:
        transit, notes = _transit(files["classes"]), ["Kept the ASes classed as Transit/Access."]
    else:
        transit, notes = providers, ["With no AS classes file, took the ASes that have customers as the transit ASes."]
    notes.append(
        f"Left out {counted(len(tier1), 'Tier-1 network')}."
        if tier1
        else "No Tier-1 clique is listed, so none is left out."
    )
    eligible = transit - tier1
    peers = {pair for pair in peers if eligible.issuperset(pair)}
    if "links" in files:
        backbone = _real_routers(files, peers, recipe, notes)
    else:
        graph = _best_connected(peers, recipe, source, notes)
        index = {system: position for position, system in enumerate(sorted(graph))}
        pairs = sorted((index[min(pair)], index[max(pair)]) for pair in graph.edges)
        links, chance = round(PAPER_LINKS * len(graph) / PAPER_ASES), random.Random(0)
        backbone = generated_routers([f"AS{system}" for system in index], pairs, links, None, chance, chance)
        notes.append("With no ITDK files, generated the routers and links, and applied no region or delay.")
    notes.append("As in the paper, assumed 5 to 15 Gbit/s at random for each direction, and transit between peers.")
    return Draft.of("caida", backbone, notes, model="linear")


def _by_kind(sources: list[tuple[str, Path]], recipe: Recipe) -> dict[str, Path]:
    files: dict[str, Path] = {}
    for kind, path in sources:
        if kind in files:
            raise InputError(f"{path}: {files[kind]} is a {kind} file too. Give only one.")
        files[kind] = path
    needed = {"relationships"} | ({"links", "nodes.as"} if files.keys() - {"relationships", "classes"} else set())
    if recipe.region and recipe.region.lower() != "all":
        needed |= {"links", "nodes.as", "nodes.geo"}
    if missing := sorted(needed - files.keys()):
        raise InputError(
            f"{sources[0][1]}: this import also needs CAIDA's {' and '.join(missing)} file. Add it to the command."
        )
    return files


def _relationships(path: Path) -> tuple[set[tuple[int, int]], set[int], set[int]]:
    """The peerings, the ASes that have customers, and the Tier-1 ASes."""
    peers, providers, tier1 = set(), set(), set[int]()
    for number, line in numbered_lines(path):
        if line.lstrip().startswith("#") or not line.strip():
            if clique := re.match(r"\s*#\s*(?:input|inferred) clique:(.*)", line, re.IGNORECASE):
                tier1.update(map(int, re.findall(r"\d{1,10}", clique[1])))
            continue
        try:
            a, b, relation = map(int, line.split("|")[:3])
            if relation not in (0, -1) or not 0 < min(a, b) <= max(a, b) <= MAX_ASN:
                raise ValueError
        except ValueError:
            raise malformed(path, number, line, "'PROVIDER|CUSTOMER|-1' or 'PEER|PEER|0'") from None
        if relation:
            providers.add(a)
        elif a != b:
            peers.add((min(a, b), max(a, b)))
    return peers, providers, tier1


def _transit(path: Path) -> set[int]:
    transit = set()
    for number, line in records(path):
        fields = [field.strip().lower() for field in line.split("|")]
        if (
            len(fields) < 3
            or not fields[0].isdecimal()
            or not fields[2].startswith(("transit/access", "content", "enter"))
        ):
            raise malformed(path, number, line, "'AS|SOURCE|Transit/Access', or Content or Enterprise")
        if fields[2].startswith("transit"):
            transit.add(int(fields[0]))
    return transit


def _best_connected(peerings: Iterable[tuple[int, int]], recipe: Recipe, source: Path, notes: list[str]) -> nx.Graph:
    graph = nx.Graph(sorted(peerings))
    best = graph.subgraph(sorted(graph, key=lambda system: (-graph.degree[system], system))[: recipe.ases])
    if not best.number_of_edges():
        raise InputError.at(
            source, None, "the recipe leaves no two ASes that peer. Try a larger --ases, or --region all."
        )
    largest = max(nx.connected_components(best), key=lambda part: (len(part), -min(part)))
    notes.append(
        f"Of {counted(len(graph), 'AS')} with peers, kept the {len(best)} that have most, and peer links only."
    )
    if apart := len(best) - len(largest):
        notes.append(f"Left out {apart} of those, which are not connected to the rest.")
    return graph.subgraph(largest)


def _real_routers(files: dict[str, Path], peers: set[tuple[int, int]], recipe: Recipe, notes: list[str]) -> dict:
    region, geo, inside = recipe.region or "EU", files.get("nodes.geo"), None
    if geo and region.lower() != "all":
        inside = itdk.in_region(geo, region)
        notes.append(f"Kept the routers in {region}.")
    owner = itdk.owners(files["nodes.as"], {system for pair in peers for system in pair})
    peerings, surplus = itdk.peer_links(files["links"], owner, inside, peers)
    graph = _best_connected(peerings, recipe, files["links"], notes)
    if surplus:
        notes.append(f"Kept at most {itdk.MAX_LINKS_PER_PEERING} links between any two ASes.")
    links = [link for pair, own in sorted(peerings.items()) if graph.has_edge(*pair) for link in own]
    routers = {router for link in links for router in link}
    places, chance = itdk.places(geo, routers) if geo else {}, random.Random(0)
    systems: dict[str, dict] = {f"AS{system}": {"routers": []} for system in sorted(graph)}
    for router in sorted(routers):
        place = {"at": list(places[router])} if router in places else {}
        systems[f"AS{owner[router]}"]["routers"].append({"name": f"N{router}"} | place)
    entries = [
        {"between": [f"N{a}", f"N{b}"], "capacity": paper_capacity(chance)}
        | delay_between(places.get(a), places.get(b))
        for a, b in links
    ]
    return {"ases": systems, "links": entries}
