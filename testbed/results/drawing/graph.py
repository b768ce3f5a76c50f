"""What a map has to draw: its *nodes*, which are the ASes and then the exchanges, and the lines between them.

An exchange is drawn like an AS with one router, its switch. A port is a line from its router to that switch. A peering
across the exchange has no line of its own, since it has no capacity of its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bpr.model.network import Place, Router


class MapGraph(NamedTuple):
    exchanges: list[str]
    routers: list[Router]
    """The network's own, and then each exchange's switch. The `as_` of each is its node."""
    ends: list[tuple[int, int] | None]
    """By link: the routers that its line joins, if it has one."""

    @classmethod
    def of(cls, routers: Sequence[Router], links: Sequence[tuple[int, int, str]]) -> "MapGraph":
        """Each link is its two routers and its exchange, if any. Both ends of a port are its router.

        >>> MapGraph.of([Router("a", 0), Router("b", 1)], [(0, 1, "IX"), (0, 0, "IX"), (1, 1, "IX")]).ends
        [None, (0, 2), (1, 2)]
        """
        members: dict[str, list[Router]] = {}
        for a, b, exchange in links:
            if exchange and a == b:
                members.setdefault(exchange, []).append(routers[a])
        first_node = 1 + max(router.as_ for router in routers)
        switches = [Router(name, node, _amid(members[name])) for node, name in enumerate(members, first_node)]
        switch_of = {name: switch for switch, name in enumerate(members, len(routers))}

        def ends(a: int, b: int, exchange: str) -> tuple[int, int] | None:
            if not exchange:
                return a, b
            return (a, switch_of[exchange]) if a == b else None

        return cls(list(members), [*routers, *switches], [ends(*link) for link in links])

    @property
    def lines(self) -> list[tuple[int, int]]:
        return [ends for ends in self.ends if ends]

    def nodes_of(self, arc: int) -> tuple[int, int]:
        """The node that an arc with a line leaves, and the one that it enters."""
        link, is_reversed = divmod(arc, 2)
        ends = self.ends[link]
        assert ends
        a, b = (self.routers[end].as_ for end in ends)
        return (b, a) if is_reversed else (a, b)


def _amid(routers: list[Router]) -> Place | None:
    """A scenario does not say where an exchange is."""
    places = [router.place for router in routers if router.place]
    if not places:
        return None
    latitude, longitude = np.mean(places, axis=0).tolist()
    return latitude, longitude
