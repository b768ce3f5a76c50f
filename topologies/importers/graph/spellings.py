"""Names that may be those of one node. A slip in a name makes a node of its own, since nothing else lists the nodes."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

from topologies.parsing.host_names import without_domain
from topologies.parsing.wording import WARNING, quoted

INTERFACE_NAME = re.compile(r"(?:[a-z]{2}-?|[a-z]*(?:ethernet|gige))\d+(?:/\d+)+(?:[.:]\d+)?", re.IGNORECASE)


def short_names(links: list[list[str]], ases: Mapping[str, object]) -> dict[str, str]:
    """For each name with a domain, the same name without it, if that is listed too. LLDP gives a neighbour's in full.

    >>> short_names([["r1", "r2.example.net"], ["R2", "r3"], ["r3", "r1.ams.a.net"], ["r3", "r1.fra.a.net"]], {})
    {'r2.example.net': 'R2'}
    """
    names = dict.fromkeys(name for ends in links for name in ends)
    listed = {name.casefold(): name for name in reversed(names)}
    linked = {frozenset(map(str.casefold, ends)) for ends in links}
    in_full: dict[str, list[str]] = {}
    for name in names:
        if shorter := [short for short in without_domain(name.casefold()) if short in listed]:
            in_full.setdefault(shorter[-1], []).append(name)
    short: dict[str, str] = {}
    for host, full_names in in_full.items():
        longest = max(full_names, key=len).casefold()
        are_one = all(name.casefold() in (longest, *without_domain(longest)) for name in full_names)
        are_in_one_as = len({ases[name] for name in (listed[host], *full_names) if name in ases}) <= 1
        if are_one and are_in_one_as and not any({host, name.casefold()} in linked for name in full_names):
            short |= dict.fromkeys(full_names, listed[host])
    return short


def doubts_about(names: Iterable[str], with_slips: bool) -> list[str]:
    """`with_slips` also looks for names that differ only in accents and punctuation."""
    by_letters: dict[str, list[str]] = {}
    by_host: dict[str, list[str]] = {}
    for name in dict.fromkeys(names):
        letters = re.sub(r"(?<!\d)[\W_]|[\W_](?!\d)", "", unicodedata.normalize("NFKD", name).casefold())
        by_letters.setdefault(letters, []).append(name)
        host = re.split(r"\.(?=[a-z][\w.-]*$)", name.casefold(), maxsplit=1)[0]
        by_host.setdefault(host, []).append(name)
    notes = []
    if in_doubt := [name for group in by_host.values() if _differ_by_domain(group) for name in group]:
        doubt = f"Kept these apart, although they differ only by a domain: {quoted(in_doubt)}"
        notes.append(f"{WARNING}{doubt}. Give each router one name.")
    if ports := [name for group in by_host.values() for name in group if INTERFACE_NAME.fullmatch(name)]:
        notes.append(f"{WARNING}Took {quoted(ports, most=3)} as nodes, although they look like interfaces.")
    if with_slips and (alike := [name for group in by_letters.values() if len(group) > 1 for name in group]):
        notes.append(f"{WARNING}Kept these apart, although they look alike: {quoted(alike)}.")
    return notes


def _differ_by_domain(names: list[str]) -> bool:
    """r1.ams.example.net and r1.fra.example.net are two routers, at two sites of one domain."""
    forms = {(name.count("."), *name.casefold().split(".")[2:][-2:]) for name in names}
    last_two = {tuple(name.casefold().split(".")[-2:]) for name in names if name.count(".") > 1}
    return len(forms) > 1 or len(last_two) > 1
