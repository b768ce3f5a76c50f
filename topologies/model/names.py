"""Looks up ASes and routers by name."""

from collections.abc import Sequence

from bpr.model.network import AutonomousSystem, Router
from topologies.errors import suggestion


class Names:
    """Each look-up raises ValueError with a remedy. Letter case matters only where it tells two names apart."""

    def __init__(self, ases: Sequence[AutonomousSystem], routers: Sequence[Router]) -> None:
        self._ases = {as_.name: index for index, as_ in enumerate(ases)}
        self._routers = {router.name: index for index, router in enumerate(routers)}
        self._as_of = [router.as_ for router in routers]
        self._routers_of: list[list[int]] = [[] for _ in ases]
        for index, router in enumerate(routers):
            self._routers_of[router.as_].append(index)
        self._spellings: dict[str, set[str]] = {}
        for name in (*self._ases, *self._routers):
            self._spellings.setdefault(name.casefold(), set()).add(name)

    def _find(self, name: str, among: dict[str, int]) -> int | None:
        if name in self._ases or name in self._routers:
            return among.get(name)
        spellings = self._spellings.get(name.casefold(), set())
        if len(spellings) != 1:
            return None
        (spelling,) = spellings
        return among.get(spelling)

    def as_(self, name: str) -> int:
        if (as_ := self._find(name, self._ases)) is not None:
            return as_
        if (router := self._find(name, self._routers)) is not None:
            owner = list(self._ases)[self._as_of[router]]
            raise ValueError(f"{name!r} is a router, not an AS. Write {owner!r}.")
        raise ValueError(f"unknown AS {name!r}. {suggestion(name, self._ases)}")

    def router(self, name: str) -> int:
        if (router := self._find(name, self._routers)) is not None:
            return router
        if (as_ := self._find(name, self._ases)) is not None:
            own = [router for router, index in self._routers.items() if self._as_of[index] == as_]
            raise ValueError(f"{name!r} is an AS, not a router. Use one of its routers: {', '.join(own[:10])}.")
        raise ValueError(f"unknown router {name!r}. {suggestion(name, self._routers)}")

    def find_entry(self, name: str) -> tuple[int, tuple[int, ...]] | None:
        """The AS and the routers that a name stands for: one router, or all of an AS's."""
        if (router := self._find(name, self._routers)) is not None:
            return self._as_of[router], (router,)
        if (as_ := self._find(name, self._ases)) is not None:
            return as_, tuple(self._routers_of[as_])
        return None

    def entry(self, name: str) -> tuple[int, tuple[int, ...]]:
        if found := self.find_entry(name):
            return found
        raise ValueError(f"unknown router or AS {name!r}. {suggestion(name, [*self._routers, *self._ases])}")
