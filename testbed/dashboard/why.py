"""Answers "why this rule?" from a frame, and only when someone asks."""

import json
import math
import threading
from typing import Any

import numpy as np

from bpr.model.network import Network
from bpr.routing.dvr import converge
from ncs_agents.rules import Rule
from testbed.run.engine import Routing
from testbed.run.frames import MAX_RULES_SHOWN, Frame, routes_in_use
from testbed.simulation.steady_state.without_a_rule import NOTICEABLE, Situation, Worth, worth_of
from topologies.model.cuts import Cuts, parts_of
from topologies.parsing.units import mbps

MOST_REMEMBERED = 50


class Explainer:
    def __init__(self, network: Network | None) -> None:
        """A timeline of an earlier release has no network."""
        self._network = network
        self._routing: tuple[list[str], Routing, frozenset[int]] | None = None
        """For the cuts that were last asked about, with the links that are down."""
        self._answers: dict[str, dict[str, Any]] = {}
        self._lock = threading.Lock()  # A whole audience may ask at once, and the lab needs the processor.

    def why(self, frame: Frame, key: str) -> dict[str, Any] | None:
        """Of the rule with the key "AS PREFIX", if there is one. Where it cannot be told, `unknown` says why."""
        detail = frame["detail"]
        if not any(f"{rule['as']} {rule['prefix']}" == key for rule in detail["rules"]):
            return None
        if not self._network or "traffic" not in detail or len(detail["rules"]) >= MAX_RULES_SHOWN:
            return {"unknown": "this run is too large, or was saved without its traffic"}
        rules = [
            [rule["as"], rule["prefix"], rule.get("mark"), [(share["arc"], share["weight"]) for share in rule["via"]]]
            for rule in detail["rules"]
        ]
        question = json.dumps([key, rules, detail["traffic"]])
        with self._lock:
            routing, down = self._routing_under(detail["traffic"]["cut"], self._network)
            if routes_in_use(routing).get("routes") != detail["routes"]:
                return {"unknown": "the ordinary routes are changing"}
            if question not in self._answers:
                if len(self._answers) >= MOST_REMEMBERED:
                    self._answers.clear()
                as_, prefix = key.split()
                target = routing.atlas.prefixes.names.index(prefix)
                worth = worth_of(int(as_), target, _situation(detail, routing, down))
                self._answers[question] = _for_the_page(worth, routing.network)
            return self._answers[question]

    def _routing_under(self, cut: list[str], network: Network) -> tuple[Routing, frozenset[int]]:
        if self._routing is None or self._routing[0] != cut:
            parts = [part.cuts for part in parts_of(network) if part.name in cut]
            damage = Cuts.together(parts).damage(network)
            routes = converge(network.with_damage(damage), damage.links)
            self._routing = cut, Routing(routes, routes), damage.links
        return self._routing[1:]


def _situation(detail: dict[str, Any], routing: Routing, down: frozenset[int]) -> Situation:
    network, traffic = routing.network, detail["traffic"]
    entering = np.zeros((len(network.routers), len(network.destination_as)))
    for source, routers, destination, rate in traffic["demands"]:
        at = routers or network.routers_of[source]
        entering[at, destination] += rate / mbps(1) / len(at)
    targets = {name: target for target, name in enumerate(routing.atlas.prefixes.names)}
    rules: list[list[Rule]] = [[] for _ in network.ases]
    for rule in detail["rules"]:
        arcs, weights = zip(*((share["arc"], share["weight"]) for share in rule["via"]), strict=True)
        shares = tuple(weight / sum(weights) for weight in weights)  # They were rounded.
        rules[rule["as"]].append(Rule(targets[rule["prefix"]], arcs, shares, math.inf, rule.get("mark", 0)))
    other = traffic["factor"] * network.other_traffic_without(down)
    return Situation(routing, network.up(down), other, entering, rules)


def _for_the_page(worth: Worth, network: Network) -> dict[str, Any]:
    def noticed(rate: float) -> float:
        return mbps(rate) if abs(rate) > NOTICEABLE * worth.rate else 0.0

    shown = {
        "mbps": mbps(worth.rate),
        "ordinary": worth.ordinary_exits,
        "relieved": worth.relieved,
        "gain_mbps": noticed(float(worth.more_delivered.sum())),
        "other_gain_mbps": noticed(worth.more_other_traffic),
        "to_providers_mbps": noticed(worth.more_to_providers),
        "delay_ms": round(1000 * worth.more_delay, 1),
        "hops": round(worth.more_hops, 1),
        "loser": None,
        "fullest": None,
    }
    loser = int(worth.more_delivered.argmin())
    if (loss := noticed(worth.more_delivered.item(loser))) < 0:
        shown["loser"] = {"as": loser, "mbps": -loss}
    if worth.fullest is not None:
        shown["fullest"] = {
            "arc": worth.fullest,
            "capacity_mbps": mbps(network.capacity.item(worth.fullest)),
            "without_mbps": mbps(worth.offered_without),
            "with_mbps": mbps(worth.offered_with),
        }
    return shown
