"""A link between two nodes of a graph, and what is known of it."""

from typing import NamedTuple


class Direction(NamedTuple):
    """Of a link, from one of its ends."""

    measured_load: float | None = None
    other_traffic: float | None = None
    interfaces: tuple[str, ...] = ()
    """What a flow export may call the interface that it leaves by."""

    def or_else(self, other: "Direction") -> "Direction":
        return Direction(
            other.measured_load if self.measured_load is None else self.measured_load,
            other.other_traffic if self.other_traffic is None else self.other_traffic,
            self.interfaces or other.interfaces,
        )

    @classmethod
    def of_bundle(cls, members: list["Direction"]) -> "Direction":
        """Its measured load is known only if every member's is."""
        measured = [member.measured_load for member in members if member.measured_load is not None]
        return cls(
            sum(measured) if len(measured) == len(members) else None,
            sum(member.other_traffic or 0 for member in members),
            tuple(name for member in members for name in member.interfaces),
        )


class Edge(NamedTuple):
    """A link between the nodes whose ids are `a` and `b`. It has a speed, or a metric, both ways or not at all."""

    a: str
    b: str
    speed: float | None = None
    speed_back: float | None = None
    delay: float | None = None
    metric: int | None = None
    metric_back: int | None = None
    there: Direction = Direction()
    back: Direction = Direction()
    risks: tuple[str, ...] = ()
    exchange: str = ""

    def reversed(self) -> "Edge":
        return self._replace(
            a=self.b,
            b=self.a,
            speed=self.speed_back,
            speed_back=self.speed,
            metric=self.metric_back,
            metric_back=self.metric,
            there=self.back,
            back=self.there,
        )

    def rank_among_parallel(self) -> tuple[float, float, int]:
        """The fastest comes first, so that DVR takes it at a tie."""
        return -(self.speed or 0), self.delay or 0, self.metric or 0
