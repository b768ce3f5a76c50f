"""Checks that a prefix always says which AS is meant. One AS's may lie inside another's: the longest match wins."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from bpr.model.cidr import Cidr, parse_prefix
from bpr.model.prefixes import block

LAB_NAME = -1  # In place of a position in a list, for an AS that lists no prefix.


class Claim(NamedTuple):
    """In sorted order, a prefix comes just before those that it contains."""

    version: int
    first: int
    length: int
    as_: int
    position: int
    prefix: Cidr

    @classmethod
    def on(cls, prefix: Cidr, as_: int, position: int) -> "Claim":
        return cls(prefix.version, int(prefix.network_address), prefix.prefixlen, as_, position, prefix)

    def contains(self, later: "Claim") -> bool:
        host_bits = self.prefix.max_prefixlen - self.length
        return self.version == later.version and self.first >> host_bits == later.first >> host_bits


class ClaimError(ValueError):
    """Says what is wrong with the prefix at `position` in the list of AS `as_`, and the remedy."""

    def __init__(self, as_: int, position: int, problem: str) -> None:
        super().__init__(problem)
        self.as_ = as_
        self.position = position


def checked_claims(
    listed: Sequence[Sequence[str]], names: Sequence[str], place_of: Callable[[int, int], str]
) -> list[tuple[str, ...]]:
    """Each AS's prefixes in their usual spelling. Raises ClaimError. Takes O(n log n) time for n prefixes.

    `listed` and `names` are by AS. `place_of(as_, position)` says where in its file a prefix is.
    """
    own = [_claims_of(as_, texts) for as_, texts in enumerate(listed)]
    lab = [Claim.on(block(as_), as_, LAB_NAME) for as_, texts in enumerate(listed) if not texts]
    if clash := _first_clash(lab + [claim for claims in own for claim in claims]):
        # The one that is further down the file gets the blame. A lab name is nowhere in it.
        other, blamed = sorted(clash, key=lambda claim: (claim.position != LAB_NAME, claim.as_, claim.position))
        raise ClaimError(blamed.as_, blamed.position, _explain(blamed, other, names[other.as_], place_of))
    return [tuple(str(claim.prefix) for claim in claims) for claims in own]


def _claims_of(as_: int, texts: Sequence[str]) -> list[Claim]:
    claims = []
    for position, text in enumerate(texts):
        try:
            claims.append(Claim.on(parse_prefix(text), as_, position))
        except ValueError as error:
            raise ClaimError(as_, position, f"{error}.") from None
    return claims


def nested(claims: Iterable[Claim]) -> Iterator[tuple[Claim, Claim]]:
    """Each pair of a prefix and one that it contains or equals. Two prefixes are either nested or apart."""
    around: list[Claim] = []
    for claim in sorted(claims):
        while around and not around[-1].contains(claim):
            around.pop()
        yield from ((wider, claim) for wider in around)
        around.append(claim)


def _first_clash(claims: list[Claim]) -> tuple[Claim, Claim] | None:
    for wider, inner in nested(claims):
        # The lab's blocks are only names, so a real prefix that touched one would be a slip. A default route is none.
        touches_the_lab = LAB_NAME in (wider.position, inner.position) and wider.length > 0
        if wider.prefix == inner.prefix or touches_the_lab:
            return wider, inner
    return None


def _explain(blamed: Claim, other: Claim, owner: str, place_of: Callable[[int, int], str]) -> str:
    if other.position == LAB_NAME:
        return (
            f"{blamed.prefix} overlaps {other.prefix}, which stands for {owner} because it lists no prefixes."
            " List that AS's prefixes too, or remove this one."
        )
    place = place_of(other.as_, other.position)
    if blamed.as_ == other.as_:
        return f"{blamed.prefix} is listed twice, first at {place}. Remove one."
    return f"{blamed.prefix} is also claimed by {owner}, at {place}. Leave it to one AS."
