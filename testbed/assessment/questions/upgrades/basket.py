"""The upgrades that a plan has so far, and why."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

from bpr.model.links import INTACT, Damage, Link
from bpr.model.network import Network
from testbed.assessment.findings import Upgrade
from testbed.assessment.questions.upgrades.ports import Ports, cheapest, positions_in_use
from topologies.parsing.units import mbps


class State(NamedTuple):
    """The network with one failure, or with none."""

    name: str | None = None
    damage: Damage = INTACT


class Purchase(NamedTuple):
    ports: Ports
    needs: dict[frozenset[int], float]
    """The rate that the link has to take, by the positions of its members that have failed."""
    states: tuple[State, ...]
    """Those in which it was too slow. The last decided its size."""


@dataclass(frozen=True)
class Basket:
    network: Network
    speeds: tuple[float, ...]
    purchases: dict[int, Purchase] = field(default_factory=dict)
    """By link."""

    def with_need(self, link: int, rate: float, state: State) -> "Basket":
        """The link has to take this rate in that state. It is the same basket if that was known."""
        earlier = self.purchases.get(link)
        needs, states = (dict(earlier.needs), earlier.states) if earlier else ({}, ())
        failed = frozenset(position for bundle, position in state.damage.members if bundle == link)
        for members in (failed, frozenset()):
            needs[members] = max(needs.get(members, 0), rate)
        if earlier and needs == earlier.needs:
            return self
        ports = cheapest(self.network.links[link], self.speeds, needs)
        return replace(self, purchases=self.purchases | {link: Purchase(ports, needs, (*states, state))})

    def only_adds_to(self, earlier: "Basket") -> bool:
        """Whether no link has changed to ports of another speed."""
        return all(self.purchases[link].ports.speed == one.ports.speed for link, one in earlier.purchases.items())

    def without(self, link: int) -> "Basket":
        return replace(self, purchases={other: one for other, one in self.purchases.items() if other != link})

    def links(self) -> dict[int, Link]:
        return {link: one.ports.in_place_of(self.network.links[link]) for link, one in self.purchases.items()}

    def cost_of(self, link: int) -> float:
        return self.purchases[link].ports.cost(self.network.links[link])

    @property
    def cost(self) -> float:
        return sum(map(self.cost_of, self.purchases))

    def member_failures(self) -> list[State]:
        """A link that has become a bundle can now lose one port, and no route changes for that."""
        return [
            State(
                f"a member of {self.network.link_name(link)}",
                Damage(members=frozenset([(link, positions_in_use(self.network.links[link])[0])])),
            )
            for link, purchase in self.purchases.items()
            if purchase.ports.number > 1
        ]

    def upgrades(self) -> list[Upgrade]:
        """The dearest first."""
        network, upgrades = self.network, []
        for number in sorted(sorted(self.purchases), key=self.cost_of, reverse=True):
            link, (ports, _, states) = network.links[number], self.purchases[number]
            ends = dict.fromkeys(network.routers[end].as_ for end in (link.a, link.b))
            upgrades.append(
                Upgrade(
                    link=network.link_name(number),
                    ases=[network.ases[as_].name for as_ in ends],
                    capacity_mbps=mbps(min(link.capacity)),
                    port_mbps=mbps(ports.speed),
                    ports=ports.number,
                    ports_to_buy=ports.to_buy(link),
                    needed_after=states[-1].name,
                )
            )
        return upgrades
