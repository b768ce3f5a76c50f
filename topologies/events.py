"""Checks an event, from a scenario file or from the dashboard, against the network."""

import math

from bpr.algorithms import CONTROLLED, STATIC
from bpr.network import Network
from topologies.document import Document
from topologies.errors import InputError, suggestion
from topologies.names import Names
from topologies.scenario import Event
from topologies.schema import EventEntry, validate
from topologies.units import mbps

# For each action: the keys it needs, the keys it may have, and how it reads on a chart.
FORMS: dict[str, tuple[set[str], set[str], str]] = {
    "algorithm": ({"name"}, set(), "switch to {name}"),
    "load": ({"factor"}, set(), "load ×{factor:g}"),
    "flash-crowd": ({"as", "rate"}, {"for"}, "flash crowd of {mbps:.4g} Mbit/s to {who}"),
    "cut": ({"link"}, {"number"}, "cut {link}"),
    "restore": ({"link"}, {"number"}, "restore {link}"),
    "refuse": (set(), {"as"}, "proposals refused by {who}"),
    "accept": (set(), {"as"}, "proposals accepted by {who}"),
    "lie": ({"as", "factor"}, set(), "{who} reports backlog ×{factor:g}"),
    "delay": ({"for"}, {"as"}, "proposals to {who} delayed by {lasting:g} s"),
    "stop-controller": (set(), set(), "controller killed"),
    "freeze-controller": (set(), set(), "controller frozen"),
    "isolate-controller": (set(), set(), "controller cut off"),
    "start-controller": (set(), set(), "controller back"),
    "stop-ncs": (set(), {"as"}, "NCS of {who} killed"),
    "start-ncs": (set(), {"as"}, "NCS of {who} back"),
    "restart-ovs": ({"as"}, set(), "OVS of {who} restarted"),
}


def build_event(entry: EventEntry, network: Network, names: Names) -> Event:
    """Raises ValueError with a remedy."""
    required, optional, summary = FORMS[entry.do]
    given = {EventEntry.model_fields[key].alias or key for key in entry.model_fields_set} - {"at", "do"}
    if missing := required - given:
        raise ValueError(f"'{entry.do}' needs {', '.join(map(repr, sorted(missing)))}. Add it")
    if extra := given - required - optional:
        raise ValueError(f"{', '.join(map(repr, sorted(extra)))} does not go with '{entry.do}'. Remove it")
    name = (entry.name or "").lower()
    if name and name not in (*STATIC, *CONTROLLED):
        raise ValueError(f"unknown algorithm {entry.name!r}. {suggestion(name, (*STATIC, *CONTROLLED))}")
    systems = tuple(map(names.system, entry.systems))
    description = summary.format(
        name=name,
        factor=entry.factor,
        mbps=mbps(entry.rate or 0),
        who=", ".join(network.systems[system].name for system in systems) or "every AS",
        link=" – ".join(entry.link or ()) + (f" #{entry.number}" if entry.number else ""),
        lasting=entry.lasting,
    )
    return Event(
        entry.at,
        entry.do,
        description,
        systems or tuple(range(len(network.systems))),
        _links(entry, network, names),
        name,
        entry.rate or entry.factor or 0.0,
        math.inf if entry.lasting is None else entry.lasting,
    )


def parse_event(data: object, network: Network) -> Event:
    """An event from plain data with the keys of a scenario's event."""
    entry = validate(EventEntry, Document(data, "event"))
    try:
        return build_event(entry, network, Names(network.systems, network.routers))
    except ValueError as error:
        raise InputError(str(error)) from None


def _links(entry: EventEntry, network: Network, names: Names) -> tuple[int, ...]:
    if not entry.link:
        return ()
    ones, others = (set(names.entry(end)[1]) for end in entry.link)
    links = tuple(
        index
        for index, link in enumerate(network.peering_links)
        if (link.a in ones and link.b in others) or (link.b in ones and link.a in others)
    )
    if entry.number:
        links = links[entry.number - 1 : entry.number]
    if not links:
        raise ValueError(f"there is no such peering link between {entry.link[0]!r} and {entry.link[1]!r}. See 'links'")
    return links
