"""What can be cut by name, and what then stops working."""

from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from bpr.model.links import Damage
from bpr.model.network import Network
from topologies.model.scenario import Event


@dataclass(frozen=True)
class Cuts:
    """A link works only while nothing that it depends on is cut. So cuts can overlap, and end in any order."""

    members: frozenset[tuple[int, int]] = frozenset()
    """Each is a link, and a position among its members."""
    routers: frozenset[int] = frozenset()
    risks: frozenset[str] = frozenset()

    @classmethod
    def together(cls, cuts: Collection["Cuts"]) -> "Cuts":
        return cls(
            frozenset(member for each in cuts for member in each.members),
            frozenset(router for each in cuts for router in each.routers),
            frozenset(risk for each in cuts for risk in each.risks),
        )

    def after(self, event: Event, network: Network) -> "Cuts":
        if event.action not in ("cut", "restore"):
            return self
        change = frozenset.union if event.action == "cut" else frozenset.difference
        members = event.members or [member for link in event.links for member in _members_of(network, link)]
        return Cuts(change(self.members, members), change(self.routers, event.routers), change(self.risks, event.risks))

    def damage(self, network: Network) -> Damage:
        failed = set(self.members)
        if self.routers or self.risks:
            for index, link in enumerate(network.links):
                for position, member in enumerate(link.members):
                    if self.routers & {link.a, link.b} or self.risks.intersection(member.risks):
                        failed.add((index, position))
        counts = Counter(link for link, _ in failed)
        down = network.failing_with(
            [link for link, count in counts.items() if count == len(network.links[link].members)]
        )
        return Damage(down, self.routers, frozenset(member for member in failed if member[0] not in down))

    def names(self, network: Network) -> list[str]:
        """As `parts_of` gives them. A bundle is named too if all its members are."""
        names = []
        for link in sorted({link for link, _ in self.members}):
            members = _members_of(network, link)
            if self.members.issuperset(members):
                names.append(network.link_name(link))
            if network.links[link].bundled:
                names += [_member_name(network, *member) for member in members if member in self.members]
        names += [_router_name(network, router) for router in sorted(self.routers)]
        return names + [_risk_name(risk) for risk in sorted(self.risks)]


@dataclass(frozen=True)
class Part:
    kind: Literal["link", "port", "member", "router", "risk"]
    name: str
    keys: dict[str, Any] = field(compare=False)
    """Those with which an event names it."""
    cuts: Cuts


def parts_of(network: Network) -> list[Part]:
    """All that can be cut. Link i is part i."""
    links, members = [], []
    parallel = Counter(frozenset((link.a, link.b)) for link in network.links)
    listed_before: Counter[frozenset[int]] = Counter()
    for index, link in enumerate(network.links):
        is_port = link.a == link.b
        ends = frozenset((link.a, link.b))
        first = 1 if is_port else listed_before[ends] + 1
        listed_before[ends] += len(link.members)
        numbers = list(range(first, first + len(link.members)))
        between = [network.routers[end].name for end in (link.a, link.b)]
        own = _members_of(network, index)
        keys: dict[str, Any] = {"link": between, "number": numbers} if parallel[ends] > 1 else {"link": between}
        if is_port:
            keys = {"router": between[0], "exchange": link.exchange}
        links.append(Part("port" if is_port else "link", network.link_name(index), keys, Cuts(frozenset(own))))
        for member, number in zip(own, numbers, strict=True) if link.bundled else ():
            name = _member_name(network, *member)
            members.append(Part("member", name, keys | {"number": number}, Cuts(frozenset([member]))))
    return [*links, *members, *_routers_and_risks(network)]


def risks_in(network: Network) -> list[str]:
    """In the order in which they are first named."""
    return list(dict.fromkeys(risk for link in network.links for member in link.members for risk in member.risks))


def _routers_and_risks(network: Network) -> Iterator[Part]:
    for index, router in enumerate(network.routers):
        yield Part("router", _router_name(network, index), {"router": router.name}, Cuts(routers=frozenset([index])))
    for risk in risks_in(network):
        yield Part("risk", _risk_name(risk), {"risk": risk}, Cuts(risks=frozenset([risk])))


def _members_of(network: Network, link: int) -> list[tuple[int, int]]:
    return [(link, position) for position in range(len(network.links[link].members))]


def _member_name(network: Network, link: int, position: int) -> str:
    return f"member {position + 1} of {network.link_name(link)}"


def _router_name(network: Network, router: int) -> str:
    return f"router {network.routers[router].name}"


def _risk_name(risk: str) -> str:
    return f"all links with the risk {risk}"
