"""Checks an event, from a scenario file or from the dashboard, against the network."""

import math

from bpr.algorithms import BUILT_IN
from bpr.messages import LinkFigure
from bpr.model.network import Network
from topologies.builder.exchanges import find_exchange, no_port
from topologies.errors import InputError, suggestion
from topologies.model.cuts import risks_in
from topologies.model.names import Names
from topologies.model.router_kinds import kinds_with_fault
from topologies.model.scenario import Event
from topologies.model.schema import EventEntry, validate
from topologies.parsing.units import rate_in_words
from topologies.parsing.yaml_document import Document

CUT_BY = ("link", "router", "risk")
# For each action: the keys it needs, the keys it may have, and how it reads on a chart.
FORMS: dict[str, tuple[set[str], set[str], str]] = {
    "algorithm": ({"name"}, set(), "switch to {name}"),
    "load": ({"factor"}, set(), "load ×{factor:g}"),
    "flash-crowd": ({"as", "rate"}, {"for"}, "flash crowd of {rate} to {who}"),
    "cut": (set(), {*CUT_BY, "exchange", "number"}, "cut {part}"),
    "restore": (set(), {*CUT_BY, "exchange", "number"}, "restore {part}"),
    "refuse": (set(), {"as"}, "proposals refused by {who}"),
    "accept": (set(), {"as"}, "proposals accepted by {who}"),
    "lie": ({"as", "factor"}, {"about", "link", "number", "withhold_ledger"}, "{who} reports {about} ×{factor:g}"),
    "delay": ({"for"}, {"as"}, "proposals to {who} delayed by {lasting:g} s"),
    "stop-controller": (set(), set(), "controller killed"),
    "freeze-controller": (set(), set(), "controller frozen"),
    "isolate-controller": (set(), set(), "controller cut off"),
    "start-controller": (set(), set(), "controller back"),
    "stop-ncs": (set(), {"as"}, "NCS of {who} killed"),
    "start-ncs": (set(), {"as"}, "NCS of {who} back"),
    "restart-ovs": ({"as"}, set(), "OVS of {who} restarted"),
    "freeze-ncs": (set(), {"as"}, "NCS of {who} frozen"),
    "freeze-injector": ({"as"}, set(), "injector of {who} frozen"),
    "stop-bgp": ({"router"}, set(), "BGP daemon of {router} killed"),
    "start-bgp": ({"router"}, set(), "BGP daemon of {router} back"),
    "withdraw": ({"link"}, {"number"}, "routes over {link} withdrawn"),
    "announce": ({"link"}, {"number"}, "routes over {link} announced"),
}
NEED_BGP = ("stop-bgp", "start-bgp", "withdraw", "announce")


def build_event(entry: EventEntry, network: Network, names: Names, scale: float = 1.0) -> Event:
    """Raises ValueError with a remedy."""
    required, optional, summary = FORMS[entry.do]
    _check_keys(entry, required, optional)
    algorithm = (entry.name or "").lower()
    if algorithm and algorithm not in BUILT_IN:
        raise ValueError(f"unknown algorithm {entry.name!r}. {suggestion(algorithm, BUILT_IN)}")
    ases = tuple(map(names.as_, entry.ases))
    _check_equipment(entry.do, ases, network)
    exchange = find_exchange(entry.exchange, network.ports) if entry.exchange else ""
    link = " – ".join(entry.link or ())
    if exchange:
        link = f"the port of {entry.router} at {exchange}" if entry.router else f"all ports at {exchange}"
    if entry.number:
        link += f" #{', '.join(map(str, entry.number))}"
    risks = (_risk(entry.risk, network),) if entry.risk else ()
    description = summary.format(
        name=algorithm,
        factor=entry.factor,
        rate=rate_in_words((entry.rate or 0) / scale),
        who=", ".join(network.ases[as_].name for as_ in ases) or "every AS",
        link=link,
        part=link or (f"all links with the risk {risks[0]}" if risks else f"all links of {entry.router}"),
        router=entry.router,
        lasting=entry.lasting,
        about=", ".join(entry.about) + (f" of {link}" if link else ""),
    )
    if entry.withhold_ledger:
        description += ", with no ledger"
    members = _ports(entry, exchange, network, names) if exchange else _members(entry, network, names)
    links = tuple(dict.fromkeys(link for link, _ in members))
    if entry.do == "lie":
        _check_lie(entry, ases, links, network)
    return Event(
        at=entry.at,
        action=entry.do,
        description=description,
        ases=ases or tuple(range(len(network.ases))),
        links=links,
        routers=names.entry(entry.router)[1] if entry.router and not exchange else (),
        name=algorithm,
        value=entry.rate or entry.factor or 0.0,
        lasting=math.inf if entry.lasting is None else entry.lasting,
        about_backlog="backlog" in entry.about,
        link_figures=_link_figures(entry),
        withholds_ledger=entry.withhold_ledger,
        members=members if entry.number else (),
        risks=risks,
    )


def parse_event(data: object, network: Network, scale: float = 1.0) -> Event:
    """An event from plain data with the keys of a scenario's event.

    If its rate is already at the lab's `scale`, its description still gives the network's own.
    """
    entry = validate(EventEntry, Document(data, "event"))
    try:
        return build_event(entry, network, Names(network.ases, network.routers), scale)
    except ValueError as error:
        raise InputError(str(error)) from None


def _check_keys(entry: EventEntry, required: set[str], optional: set[str]) -> None:
    # As the file spells them: `as` and `for` cannot be names of fields.
    given = {EventEntry.model_fields[field].alias or field for field in entry.model_fields_set}
    if missing := required - given:
        raise ValueError(f"'{entry.do}' needs {_quoted(missing)}. Add it")
    if extra := given - required - optional - {"at", "do"}:
        raise ValueError(f"{_quoted(extra)} does not go with '{entry.do}'. Remove it")
    named = [key for key in CUT_BY if getattr(entry, key)]
    if entry.exchange and named not in ([], ["router"]):
        raise ValueError(f"{named[0]!r} does not go with 'exchange'. For one port there, name its 'router'")
    if entry.do in ("cut", "restore") and len(named) != 1 and not entry.exchange:
        raise ValueError(f"'{entry.do}' needs exactly one of {_quoted(set(CUT_BY))}. For several, list more events")
    if entry.number and not (entry.link or (entry.exchange and entry.router)):
        raise ValueError("'number' picks one of the links that 'link' names, or a member of a port. Add 'link'")


def _check_equipment(action: str, ases: tuple[int, ...], network: Network) -> None:
    if action in NEED_BGP and network.routing != "bgp":
        raise ValueError(f"'{action}' needs BGP daemons. Add 'routing: bgp' to the scenario")
    needed = kinds_with_fault(action)
    for as_ in ases:
        if needed and network.router_kinds[as_] not in needed:
            name = network.ases[as_].name
            raise ValueError(f"'{action}' needs an AS with 'dataplane: {needed[0]}'. Name another than {name!r}")


def _link_figures(entry: EventEntry) -> tuple[LinkFigure, ...]:
    figures: list[LinkFigure] = []
    for subject in entry.about:
        if subject == "loads":
            figures += ["offered", "sent"]
        elif subject != "backlog":
            figures.append(subject)
    return tuple(figures)


def _check_lie(entry: EventEntry, liars: tuple[int, ...], links: tuple[int, ...], network: Network) -> None:
    if (entry.link or entry.withhold_ledger) and not _link_figures(entry):
        raise ValueError("'link' and 'withhold_ledger' go with a lie about links. Add, say, 'about: loads'")
    for liar in liars:
        own_links = network.exits_of[liar] // 2
        if links and set(links).isdisjoint(own_links.tolist()):
            raise ValueError(f"{network.ases[liar].name!r} is at neither end of that link. Name one of its own")


def _quoted(keys: set[str]) -> str:
    return ", ".join(map(repr, sorted(keys)))


def _risk(name: str, network: Network) -> str:
    risks = risks_in(network)
    for risk in risks:
        if risk.casefold() == name.casefold():
            return risk
    remedy = suggestion(name, risks) if risks else "Give some links a list of 'risks'."
    raise ValueError(f"unknown risk {name!r}. {remedy}")


def _members(entry: EventEntry, network: Network, names: Names) -> tuple[tuple[int, int], ...]:
    """Each is a link, and a position among its members. Only `cut` and `restore` can name an intra-AS link."""
    if not entry.link:
        return ()
    near_end, far_end = entry.link
    (near_as, near_routers), (far_as, far_routers) = map(names.entry, entry.link)
    if near_as == far_as and entry.do not in ("cut", "restore"):
        raise ValueError(f"'{entry.do}' is for a link between two ASes, and these ends are in one. Name a peering link")
    near, far = set(near_routers), set(far_routers)
    members = [
        (index, position)
        for index, link in enumerate(network.peering_links + network.intra_as_links)
        if (link.a in near and link.b in far) or (link.b in near and link.a in far)
        for position in range(len(link.members))
    ]
    if not members:
        remedy = "Only a link that is listed under 'links' can be cut" if near_as == far_as else "See 'links'"
        raise ValueError(f"there is no such link between {near_end!r} and {far_end!r}. {remedy}")
    return _numbered(members, entry, f"between {near_end!r} and {far_end!r}")


def _ports(entry: EventEntry, exchange: str, network: Network, names: Names) -> tuple[tuple[int, int], ...]:
    """Like `_members`, for one router's port at an exchange, or for all the ports there."""
    routers = names.entry(entry.router)[1] if entry.router else range(len(network.routers))
    members = [
        (index, position)
        for index, port in enumerate(network.ports, start=network.first_port_arc // 2)
        if port.exchange == exchange and port.a in routers
        for position in range(len(port.members))
    ]
    if not members:
        raise no_port(str(entry.router), exchange)
    return _numbered(members, entry, f"for {entry.router!r} at {exchange!r}")


def _numbered(members: list[tuple[int, int]], entry: EventEntry, where: str) -> tuple[tuple[int, int], ...]:
    if max(entry.number, default=1) > len(members):
        raise ValueError(
            f"there is no such link: {where}, 'number' goes up to {len(members)}."
            " Lower it, or leave it out for all of them"
        )
    return tuple(members[number - 1] for number in entry.number) or tuple(members)
