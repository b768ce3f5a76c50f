"""Turns the AS paths that neighbours announce into paths through the atlas."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import groupby, takewhile
from typing import TypeAlias

Path: TypeAlias = tuple[int, ...]
"""Positions in the atlas, from the neighbour to the destination. Empty for a path that the atlas cannot hold."""


class AsPaths:
    def __init__(self, as_numbers: Sequence[int], own: int, rest: int | None = None) -> None:
        """`rest` is the AS that stands for the rest of the Internet."""
        self._position = {number: as_ for as_, number in enumerate(as_numbers)}
        self._own, self._rest = own, rest

    def in_the_atlas(self, numbers: Iterable[int], destination: int) -> Path:
        """
        >>> paths = AsPaths([64500, 64501, 64502, 64503], own=0, rest=3)
        >>> paths.in_the_atlas([64500, 64502, 64502, 64501], 1), paths.in_the_atlas([64502, 64511, 64501], 1)
        ((2, 1), ())
        >>> paths.in_the_atlas([64502, 64511, 64501], 3)
        (2, 3)
        """
        ases = [self._position.get(number, -1) for number, _ in groupby(numbers)]  # Without any prepending.
        if ases[:1] == [self._own]:  # Some routers put their own number in front of what they send by BMP.
            del ases[0]
        if destination == self._rest:
            return (*takewhile(lambda as_: as_ not in (-1, self._rest), ases), destination)
        return tuple(ases) if -1 not in ases and ases[-1:] == [destination] else ()

    @staticmethod
    def worth_telling(paths: Mapping[tuple[int, int], Collection[Path]]) -> frozenset[tuple[int, Path]]:
        """They are by arc and destination AS. One that the atlas cannot hold would make the others a half-truth."""
        return frozenset((arc, path) for (arc, _), own in paths.items() if all(own) for path in own)
