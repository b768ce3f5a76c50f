"""Makes one link faster with ports that can be bought. It becomes a bundle of one speed, as routers require."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from bpr.model.links import Link, bundle

PRICE_EXPONENT = 0.6
"""A port of ten times the speed is taken to cost four times as much. This only chooses between ways to upgrade."""
MOST_PORTS = 8  # In a bundle, while a faster port can be bought.
ROUNDING = 1e-9


class Ports(NamedTuple):
    """All that a link has, once it is upgraded."""

    number: int
    speed: float

    def to_buy(self, link: Link) -> int:
        """A member whose speed is a whole multiple of this one is taken to be such ports, which are kept."""
        multiples = [member.capacity[0] / self.speed for member in _in_use(link) if len(set(member.capacity)) == 1]
        return self.number - sum(round(multiple) for multiple in multiples if math.isclose(multiple, round(multiple)))

    def cost(self, link: Link) -> float:
        return float(self.to_buy(link) * self.speed**PRICE_EXPONENT)

    def in_place_of(self, link: Link) -> Link:
        """Its members keep their positions and their risks. Any further ports are one more member, at the end."""
        in_use = _in_use(link)
        members = [_at_speed(member, self.speed) if member in in_use else member for member in link.members]
        if further := self.number - len(in_use):
            common_risks = tuple(risk for risk in in_use[0].risks if all(risk in one.risks for one in link.members))
            members.append(replace(_at_speed(in_use[0], further * self.speed), risks=common_risks))
        joined = bundle(members)
        return replace(link, capacity=joined.capacity, buffer=joined.buffer, bundled=joined.bundled)


def cheapest(link: Link, speeds: Sequence[float], needs: Mapping[frozenset[int], float]) -> Ports:
    """`needs` are rates, by the positions of the members that have failed. No link gets slower."""
    in_use = positions_in_use(link)
    needs = {**needs, frozenset(): max(needs.get(frozenset(), 0), *link.capacity)}

    def enough(speed: float) -> Ports:
        def ports_for(rate: float) -> int:
            return math.ceil(rate / speed - ROUNDING)

        count = max(len(in_use), ports_for(needs[frozenset()]))
        if count > 1 or link.bundled:  # A single port has no member that could fail by itself.
            count = max(count, *(ports_for(rate) + len(failed.intersection(in_use)) for failed, rate in needs.items()))
        return Ports(count, speed)

    present = max(max(member.capacity) for member in _in_use(link))
    slowest = present if present in speeds else 0  # A link of 400 Gbit/s is then one port, and not four of 100.
    ways = [enough(speed) for speed in sorted(speeds) if speed >= slowest]
    handy = [ports for ports in ways if ports.number <= max(MOST_PORTS, 2 * len(in_use))]
    return min(handy or ways[-1:], key=lambda ports: ports.cost(link))


def positions_in_use(link: Link) -> list[int]:
    """Of its members. One with a higher metric than the others is only a standby."""
    lowest = min(sum(member.metric) for member in link.members)
    return [position for position, member in enumerate(link.members) if sum(member.metric) == lowest]


def _in_use(link: Link) -> list[Link]:
    return [link.members[position] for position in positions_in_use(link)]


def _at_speed(member: Link, speed: float) -> Link:
    """Its buffers hold as many seconds as before."""
    there, back = (buffer * speed / capacity for buffer, capacity in zip(member.buffer, member.capacity, strict=True))
    return replace(member, capacity=(speed, speed), buffer=(there, back))
