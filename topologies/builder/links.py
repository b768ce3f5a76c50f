"""Turns a scenario file's `links` into peering links and intra-AS links."""

from dataclasses import replace
from typing import TypeVar

from bpr.model.links import UNCAPPED, Link, bundle
from bpr.model.network import Router
from bpr.settings import Size
from topologies.builder.located import located
from topologies.model.names import Names
from topologies.model.schema import LinkEntry, ScenarioFile
from topologies.parsing.yaml_document import Document

T = TypeVar("T")

ONLY_BETWEEN_ASES = ("local_pref", "prepend")


def build_links(
    file: ScenarioFile, document: Document, names: Names, routers: list[Router], notes: list[str]
) -> tuple[list[Link], list[Link]]:
    """The peering links, and one intra-AS link for each pair of routers that has any."""
    peering: list[Link] = []
    intra_as: dict[frozenset[int], list[Link]] = {}
    spellings: dict[str, str] = {}
    """A risk's name is read in any letter case, and keeps the one that it had first."""
    for index, entry in enumerate(file.links):
        with located(document, "links", index, "between"):
            a, b = map(names.router, entry.between)
        is_intra_as = routers[a].as_ == routers[b].as_
        for key in ONLY_BETWEEN_ASES:
            if is_intra_as and key in entry.model_fields_set:
                problem = f"{key!r} is for links between ASes, and this one is inside an AS. Give it a 'metric'."
                raise document.error(("links", index, key), problem)
        risks = tuple(spellings.setdefault(risk.casefold(), risk) for risk in entry.risks)
        with located(document, "links", index):
            link = _link(a, b, entry, file.buffer, is_intra_as, risks)
        if not is_intra_as:
            peering.append(link)
            continue
        parallel = intra_as.setdefault(frozenset((a, b)), [])
        parallel.append(link.reversed() if parallel and parallel[0].a != a else link)
        if len({one.capped for one in parallel}) > 1 and any(one.members[0].risks for one in parallel):
            problem = "parallel links with 'risks' fail one by one, so each needs a capacity. Give them all one."
            raise document.error(("links", index), problem)

    for first, *others in intra_as.values():
        if any(link.metric != first.metric for link in others):
            ends = " and ".join(routers[end].name for end in (first.a, first.b))
            notes.append(f"Of the parallel links between {ends}, only those with the lowest metric count.")
    return peering, [bundle(members) for members in intra_as.values()]


def _both_ways(values: list[T]) -> tuple[T, T]:
    return values[0], values[-1]


def _link(a: int, b: int, entry: LinkEntry, default_buffer: Size, intra_as: bool, risks: tuple[str, ...]) -> Link:
    if a == b:
        raise ValueError("a link needs two different routers. Change one end")
    if not entry.capacity:
        if not intra_as or entry.delay or entry.buffer:
            kind = "an intra-AS link with a delay or a buffer" if intra_as else "a link between two ASes"
            raise ValueError(f"{kind} needs a capacity. Add one, like 'capacity: 10Mbps'")
        return Link(a, b, UNCAPPED, (0.0, 0.0), metric=_both_ways(entry.metric), risks=risks)
    forward, back = _both_ways(entry.capacity)
    if min(forward.rate, back.rate) < 1:
        raise ValueError("capacity must be at least 8bps. Raise it, or remove the link")
    if forward.members != back.members:
        raise ValueError("a bundle has as many members one way as the other. Write it like [4x10Gbps, 4x1Gbps]")
    buffer = entry.buffer or default_buffer
    link = Link(
        a,
        b,
        capacity=(forward.rate, back.rate),
        buffer=(buffer.at(forward.rate), buffer.at(back.rate)),
        delay=entry.delay,
        metric=_both_ways(entry.metric),
        local_pref=_both_ways(entry.local_pref),
        prepend=_both_ways(entry.prepend),
        risks=risks,
    )
    if forward.members == 1:
        return link
    return replace(link, risks=(), bundled=(link.scaled(1 / forward.members),) * forward.members)
