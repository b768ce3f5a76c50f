"""Refuses a scenario under whose local preferences BGP need not converge."""

from collections.abc import Iterator
from dataclasses import replace

from bpr.model.links import INTACT, Damage
from bpr.model.network import Network
from bpr.routing.disputes import Dispute, disputes
from topologies.model.cuts import Cuts
from topologies.model.names import Names
from topologies.model.scenario import Event, Scenario
from topologies.model.schema import ScenarioFile
from topologies.parsing.yaml_document import Document, Location

MOST_NAMED = 3


def check_convergence(scenario: Scenario, file: ScenarioFile, document: Document) -> list[str]:
    """For the whole network, and after each of its events. Raises InputError, or returns notes.

    Where neighbours carry each other's transit freely, almost any preference leaves BGP two ways to settle toward
    some AS. That changes no result unless traffic goes there, so it is then only noted.
    """
    network = scenario.network
    if not network.has_local_prefs:
        return []
    receivers = scenario.receivers()
    undecided: dict[int, Dispute] = {}
    for damage, cause in _outages(scenario):
        for dispute in disputes(network.with_damage(damage), damage.links):
            if dispute.flaps or dispute.destination in receivers:
                raise document.error(_place(dispute, network, file), _refusal(dispute, network, cause))
            undecided.setdefault(dispute.destination, dispute)
    if not undecided:
        return []
    names = [network.ases[as_].name for as_ in undecided]
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return [
        f"No traffic goes to {', '.join(names[:MOST_NAMED])}{more}, where the local preferences let BGP settle in more"
        f" than one way. Toward {names[0]}, the circle is {circle_in_words(next(iter(undecided.values())), network)}."
    ]


def circle_in_words(dispute: Dispute, network: Network) -> str:
    arcs = [*dispute.circle, dispute.circle[0]]
    return " → ".join(network.ases[network.tail[arc]].name for arc in arcs)


def _outages(scenario: Scenario) -> Iterator[tuple[Damage, Event | None]]:
    """All that carries no routes at some time, with the event that first leads to it."""
    network, cuts = scenario.network, Cuts()
    withdrawn: set[int] = set()
    dead: set[int] = set()
    failing = {"withdraw": withdrawn, "stop-bgp": dead}
    returning = {"announce": withdrawn, "start-bgp": dead}
    seen: dict[Damage, Event | None] = {INTACT: None}
    for event in scenario.events:
        cuts = cuts.after(event, network)
        failing.get(event.action, set()).update(event.links, event.routers)
        returning.get(event.action, set()).difference_update(event.links, event.routers)
        damage = cuts.damage(network)
        seen.setdefault(replace(damage, links=damage.links | withdrawn | network.links_at(dead)), event)
    yield from seen.items()


def _refusal(dispute: Dispute, network: Network, cause: Event | None) -> str:
    when = f"after the event at {cause.at:g} s ({cause.description}), " if cause else ""
    return (
        f"{when}BGP need not converge toward {network.ases[dispute.destination].name!r}. In the circle"
        f" {circle_in_words(dispute, network)}, each AS would give up its own route for one through the next. Lower a"
        " 'local_pref' there, or steer with 'metric' or 'prepend' instead. One number holds for both directions: for"
        " one only, write it like [400, default]."
    )


def _place(dispute: Dispute, network: Network, file: ScenarioFile) -> Location:
    """A `local_pref` on the circle. Failing that, one at an AS on the circle, which makes its own route the worse."""
    names = Names(network.ases, network.routers)
    ases_at_ends = ({network.routers[names.router(end)].as_ for end in entry.between} for entry in file.links)
    entry_of_link = [index for index, ases in enumerate(ases_at_ends) if len(ases) == 2]
    nearby = [arc for on_circle in dispute.circle for arc in network.exits_of[network.tail[on_circle]].tolist()]
    suspects = [*dispute.circle, *nearby, *range(network.peering_arcs)]
    arc = next(arc for arc in suspects if network.local_pref[arc] is not None)
    return "links", entry_of_link[arc // 2], "local_pref"
