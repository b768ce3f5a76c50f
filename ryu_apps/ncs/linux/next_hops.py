"""Reads a Linux AS's ordinary routes: the next hops from its kernels, and the AS paths from its BIRDs."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from bpr.messages import OwnRoutes
from ryu_apps.ncs.as_paths import AsPaths
from ryu_apps.ncs.config import NcsConfig
from ryu_apps.ncs.linux.feed import Paths
from ryu_apps.ncs.linux.kernel.main_table import Answer, look_up
from ryu_apps.ncs.linux.kernel.shell import Shell
from ryu_apps.ncs.linux.orders import counted, steered
from ryu_apps.ncs.owners import Owners, spans_by_owner

ASKED_EACH_PERIOD = 1000
ELSEWHERE = -1
"""In place of an arc: a way out that is not one of the cluster's links."""


class NextHopReader:
    def __init__(self, config: NcsConfig, ifindex: Mapping[str, int]) -> None:
        """`ifindex` has the interfaces' numbers, by name, and is kept up to date by the caller."""
        assert config.linux
        self._config, self._linux = config, config.linux
        self._ifindex = ifindex
        self._shells = list(map(Shell, self._linux.routers))
        self._as_paths = AsPaths(self._linux.as_numbers, config.profile.as_)
        origin = config.profile.prefixes.origin
        targets, as_of = counted(config), steered(config)
        self._owners = Owners({prefix: origin.item(target) for prefix, target in targets.items()})
        self._destinations = set(as_of.values())
        prefixes = list(targets)
        self._addresses = {
            spans[0].first_address: as_of[prefixes[position]]
            for position, spans in spans_by_owner({prefix: index for index, prefix in enumerate(prefixes)}).items()
            if prefixes[position] in as_of
        }
        """One in each prefix, with its AS."""
        self._arcs_to: dict[str, set[int]] = {}
        """By address, as last seen."""
        self._turn = 0
        self._heard: tuple[Paths, frozenset[tuple[int, tuple[int, ...]]], frozenset[int]] | None = None

    def read(self, paths: Paths | None) -> OwnRoutes:
        """`paths` are None while BIRD passes none on. Raises OSError."""
        self._ask_the_kernels()
        next_hops = {(arc, self._addresses[address]) for address, arcs in self._arcs_to.items() for arc in arcs}
        unknown = set(range(self._config.profile.prefixes.as_count)) - self._destinations - {self._config.profile.as_}
        unknown |= {as_ for arc, as_ in next_hops if arc == ELSEWHERE}
        if paths and (self._heard is None or self._heard[0] is not paths):
            self._heard = paths, *self._heard_in(paths)
        heard, mute = self._heard[1:] if paths and self._heard else (frozenset(), frozenset())
        known = frozenset(hop for hop in next_hops if hop[1] not in unknown)
        return OwnRoutes(known, heard, down=mute, unknown=frozenset(unknown))

    def _ask_the_kernels(self) -> None:
        """With very many prefixes, each period has its share of them."""
        if not self._addresses:
            return
        turns = math.ceil(len(self._addresses) / ASKED_EACH_PERIOD) if self._arcs_to else 1
        self._turn += 1
        asked = list(self._addresses)[self._turn % turns :: turns]
        found: dict[str, set[int]] = {address: set() for address in asked}
        for router, shell in enumerate(self._shells):
            for address, route in zip(asked, look_up(shell, asked, self._config.settings.period), strict=True):
                found[address].update(self._arcs_of(route, router))
        self._arcs_to |= found

    def _arcs_of(self, route: Answer, router: int) -> Iterator[int]:
        for hop in route.get("nexthops", [route]) if route else ():
            # A route that stays inside the AS ends at a border router, which is asked too.
            if hop.get("dev") not in self._linux.routers[router].inner_interfaces:
                yield self._arc_of(hop, router)

    def _arc_of(self, hop: dict[str, Any], router: int) -> int:
        for position, peering in enumerate(self._linux.peerings):
            is_on_its_link = (router, hop.get("dev")) == (peering.router, peering.interface)
            if hop.get("gateway") == str(peering.next_hop):
                return peering.arc
            if hop.get("gateway") == str(peering.next_hop6) and (is_on_its_link or not peering.is_link_local):
                return peering.arc
            # The kernel may have the neighbour's link-local address, where BGP gave a global one too.
            is_at_an_exchange = self._config.profile.exits[position].port is not None
            if is_on_its_link and not (is_at_an_exchange or self._linux.shares_its_interface(position)):
                return peering.arc
        return ELSEWHERE

    def _heard_in(self, paths: Paths) -> tuple[frozenset[tuple[int, tuple[int, ...]]], frozenset[int]]:
        """The paths, and the arcs on which the neighbour does not even announce its own prefixes."""
        numbers = defaultdict(set)
        mute = set()
        for peering, exit_ in zip(self._linux.peerings, self._config.profile.exits, strict=True):
            zone = f"%{self._ifindex.get(peering.interface)}" if peering.is_link_local else ""
            announced = {**paths.get(str(peering.next_hop), {}), **paths.get(f"{peering.next_hop6}{zone}", {})}
            if not announced and exit_.neighbour in self._destinations:
                mute.add(peering.arc)
            for prefix, path in announced.items():
                if (destination := self._owners.around(prefix)[0]) is not None:
                    numbers[peering.arc, destination].add(self._as_paths.in_the_atlas(path, destination))
        return AsPaths.worth_telling(numbers), frozenset(mute)
