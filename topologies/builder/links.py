"""Turns a scenario file's `links` into peering links and intra-AS links."""

from dataclasses import replace

from bpr.model.links import UNCAPPED, Link, Tariff, bundle
from bpr.model.network import Router
from topologies.builder.capacities import both_ways, capped_link
from topologies.builder.exchanges import find_exchange, no_port
from topologies.builder.located import located
from topologies.model.names import Names
from topologies.model.schema import LinkEntry, ScenarioFile
from topologies.parsing.yaml_document import Document

ONLY_BETWEEN_ASES = ("local_pref", "prepend", "via", "price", "commit")
NEED_A_CAPACITY = ("delay", "buffer", "other_traffic", "measured_load")
SET_BY_THE_PORTS = ("capacity", "buffer")


class LinkBuilder:
    def __init__(
        self, file: ScenarioFile, document: Document, names: Names, routers: list[Router], ports: list[Link]
    ) -> None:
        self._file = file
        self._document = document
        self._names = names
        self._routers = routers
        self._ports = {(port.exchange, port.a): port for port in ports}
        self._one_port_of_each = list({port.exchange: port for port in ports}.values())
        self._crossings: set[tuple[str, frozenset[int]]] = set()
        self._spellings: dict[str, str] = {}
        """A risk's name is read in any letter case, and keeps the one that it had first."""

    def build(self, notes: list[str]) -> tuple[list[Link], list[Link]]:
        """The peering links, and one intra-AS link for each pair of routers that has any."""
        peering: list[Link] = []
        intra_as: dict[frozenset[int], dict[int, Link]] = {}
        for index, entry in enumerate(self._file.links):
            with located(self._document, "links", index, "between"):
                a, b = map(self._names.router, entry.between)
            is_intra_as = self._routers[a].as_ == self._routers[b].as_
            self._check_keys(index, entry, is_intra_as)
            with located(self._document, "links", index):
                link = self._link(a, b, entry, is_intra_as)
            if entry.via:
                with located(self._document, "links", index, "via"):
                    link = self._across(entry.via, link)
            if is_intra_as:
                intra_as.setdefault(frozenset((a, b)), {})[index] = link
            else:
                peering.append(link)
        return peering, [self._bundled(parallel, notes) for parallel in intra_as.values()]

    def _check_keys(self, index: int, entry: LinkEntry, is_intra_as: bool) -> None:
        for key in entry.model_fields_set.intersection(ONLY_BETWEEN_ASES) if is_intra_as else ():
            remedy = "Give it a 'metric'" if key in ("local_pref", "prepend") else "Remove it"
            problem = f"{key!r} is for links between ASes, and this one is inside an AS. {remedy}."
            raise self._document.error(("links", index, key), problem)
        if entry.commit is not None and entry.price is None:
            problem = "a 'commit' is billed at the link's 'price'. Add that, like 'price: 0.25'."
            raise self._document.error(("links", index, "commit"), problem)
        for key in SET_BY_THE_PORTS if entry.via else ():
            if key in entry.model_fields_set:
                problem = f"a link via an exchange has the {key} of the two ports there. Remove {key!r}."
                raise self._document.error(("links", index, key), problem)

    def _link(self, a: int, b: int, entry: LinkEntry, is_intra_as: bool) -> Link:
        if a == b:
            raise ValueError("a link needs two different routers. Change one end")
        link = Link(
            a,
            b,
            capacity=UNCAPPED,
            buffer=(0.0, 0.0),
            delay=entry.delay,
            metric=both_ways(entry.metric),
            local_pref=both_ways(entry.local_pref),
            prepend=both_ways(entry.prepend),
            risks=tuple(self._spellings.setdefault(risk.casefold(), risk) for risk in entry.risks),
            other_traffic=both_ways(entry.other_traffic or [0.0]),
            measured_load=both_ways(entry.measured_load) if entry.measured_load else None,
            tariff=None if entry.price is None else Tariff(entry.price, entry.commit or 0.0),
        )
        if entry.capacity:
            return capped_link(link, entry.capacity, entry.buffer or self._file.buffer)
        if not is_intra_as and not entry.via:
            raise ValueError("a link between two ASes needs a capacity. Add one, like 'capacity: 10Mbps'")
        for key in NEED_A_CAPACITY if is_intra_as else ():
            if getattr(entry, key):
                raise ValueError(f"an intra-AS link with {key!r} needs a capacity. Add one, like 'capacity: 10Mbps'")
        return link

    def _across(self, name: str, link: Link) -> Link:
        exchange = find_exchange(name, self._one_port_of_each)
        for end in (link.a, link.b):
            if (exchange, end) not in self._ports:
                raise no_port(self._routers[end].name, exchange)
        if (crossing := (exchange, frozenset((link.a, link.b)))) in self._crossings:
            raise ValueError(f"these two routers already peer at {exchange!r}. Remove one of the two links")
        self._crossings.add(crossing)
        return replace(link, exchange=exchange).between(self._ports[exchange, link.a], self._ports[exchange, link.b])

    def _bundled(self, by_entry: dict[int, Link], notes: list[str]) -> Link:
        """Parallel intra-AS links as one."""
        first, *others = by_entry.values()
        parallel = [first, *(link if link.a == first.a else link.reversed() for link in others)]
        if len({link.capped for link in parallel}) > 1:
            if any(link.members[0].risks for link in parallel):
                problem = "parallel links with 'risks' fail one by one, so each needs a capacity. Give them all one."
                raise self._document.error(("links", max(by_entry)), problem)
            if any(any(link.other_traffic) for link in parallel):
                problem = "parallel links share their 'other_traffic', so each needs a capacity. Give them all one."
                raise self._document.error(("links", max(by_entry)), problem)
        if any(link.metric != first.metric for link in parallel):
            ends = " and ".join(self._routers[end].name for end in (first.a, first.b))
            notes.append(f"Of the parallel links between {ends}, only those with the lowest metric count.")
        return bundle(parallel)
