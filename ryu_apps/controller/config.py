"""The controller's configuration file."""

from collections import Counter
from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import SerializerFunctionWrapHandler, field_validator, model_serializer, model_validator

from bpr.atlas import Atlas
from bpr.model.network import reverse_arc
from bpr.model.prefixes import MAX_PREFIXES_PER_AS, target_count
from bpr.protocol.packing import MAX_AMOUNT
from bpr.protocol.wire import MAX_INDEX
from bpr.registry import DEFAULT_ALGORITHM
from bpr.routing.routes import NO_ROUTE
from bpr.safety.loops import on_cycle
from ryu_apps.config import (
    LEAST_PORT_CAPACITY,
    Address,
    Config,
    ConfigError,
    LocatedError,
    Location,
    Section,
    leave_out_defaults,
    require_distinct_numbers,
    require_known,
    require_sound_claims,
    require_within,
    with_dataplane_read,
)

LATER_AS_FIELDS = ("rules_linger", "asn", "announces")
MAX_DISTANCE = 10**12


class Tls(Section):
    certificate: str
    key: str


class ControllerConfig(Config):
    listen: Address = Address(port=8080)
    tls: Tls | None = None
    algorithm: str = DEFAULT_ALGORITHM
    evictions: str | None = None
    """The folder in which evictions are kept. A relative path starts at this file's own folder."""
    credentials: dict[str, int]
    """The SHA-256 digest of each AS's token, with the AS's position in the atlas."""
    atlas: Atlas

    def evictions_folder(self, own_path: Path) -> Path:
        return own_path.parent / (self.evictions or f"{own_path.stem}.evictions")

    def needing_restart(self) -> dict[str, object]:
        """What a running controller cannot change. A new certificate is no such change."""
        return {"listen": self.listen, "tls (on or off)": self.tls is None, "evictions": self.evictions}

    @field_validator("atlas", mode="before")
    @classmethod
    def _with_dataplanes_read(cls, atlas: Any) -> Any:
        if not (isinstance(atlas, dict) and isinstance(atlas.get("systems"), list)):
            return atlas
        entries = enumerate(atlas["systems"])
        return atlas | {"systems": [with_dataplane_read(entry, ("atlas", "systems", as_)) for as_, entry in entries]}

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        keys: dict[str, Any] = serialize(self)
        written = keys.get("atlas", {}).get("systems", ())
        for as_, entry in zip(self.atlas.ases, written, strict=False):
            leave_out_defaults(entry, as_, LATER_AS_FIELDS)
        leave_out_defaults(keys.get("atlas", {}), self.atlas, ["dvr_distance", "divided", "ports"])
        for arc, entry in zip(self.atlas.arcs, keys.get("atlas", {}).get("arcs", ()), strict=False):
            leave_out_defaults(entry, arc, ["port"])
        return keys

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _check_ases(self.atlas)
        _check_addressing(self.atlas)
        _check_arcs(self.atlas)
        _check_ports(self.atlas)
        _check_dvr(self.atlas)
        require_within("atlas.epoch", self.atlas.epoch, 0, MAX_INDEX)
        require_known("credentials", self.credentials.values(), len(self.atlas))
        return self


def _check_ases(atlas: Atlas) -> None:
    if len(atlas) < 2:
        raise ConfigError("atlas.systems: list at least two ASes.")
    name, count = Counter(as_.name for as_ in atlas.ases).most_common(1)[0]
    if count > 1:
        raise ConfigError(f"atlas.systems: {count} ASes are named {name!r}. Give each a name of its own.")
    for index, as_ in enumerate(atlas.ases):
        require_known(f"atlas.systems.{index}.deny", as_.deny, len(atlas))
        require_within(f"atlas.systems.{index}.prefixes", as_.prefixes, 1, MAX_PREFIXES_PER_AS)


def _check_addressing(atlas: Atlas) -> None:
    numbers: dict[Location, int] = {}
    lists: dict[int, Location] = {}
    for index, as_ in enumerate(atlas.ases):
        location = "atlas", "systems", index
        lists[index] = (*location, "announces")
        if as_.asn is not None:
            numbers[*location, "asn"] = as_.asn
    require_distinct_numbers(numbers)
    require_sound_claims(atlas.prefixes, [repr(as_.name) for as_ in atlas.ases], lists)
    for index, as_ in enumerate(atlas.ases):
        count = len(as_.announces)
        if count and target_count(count) != as_.prefixes:
            problem = f"it lists {count}, but the AS's 'prefixes' is {as_.prefixes}. Set that to {target_count(count)}."
            raise LocatedError(lists[index], problem)


def _check_arcs(atlas: Atlas) -> None:
    for index, arc in enumerate(atlas.arcs):
        require_known(f"atlas.arcs.{index}", (arc.tail, arc.head, *arc.dvr_for), len(atlas))
    forward = [(arc.tail, arc.head) for arc in atlas.arcs[::2]]
    backward = [(arc.head, arc.tail) for arc in atlas.arcs[1::2]]
    if not forward or forward != backward:
        raise ConfigError("atlas.arcs: list them in pairs, one for each direction of a link.")


def _check_ports(atlas: Atlas) -> None:
    for index, port in enumerate(atlas.ports):
        for capacity in port:
            require_within(f"atlas.ports.{index}", capacity, LEAST_PORT_CAPACITY, MAX_AMOUNT / 8)
    owners: dict[int, int] = {}
    for index, arc in enumerate(atlas.arcs):
        key = f"atlas.arcs.{index}.port"
        if (arc.port is None) != (atlas.arcs[reverse_arc(index)].port is None):
            raise ConfigError(f"{key}: a link across an exchange has a port at each end. Give both, or neither.")
        if arc.port is None:
            continue
        if not 0 <= arc.port < len(atlas.ports):
            raise ConfigError(f"{key}: there is no port {arc.port}. Add it to atlas.ports, which counts from 0.")
        if owners.setdefault(arc.port, arc.tail) != arc.tail:
            raise ConfigError(f"{key}: port {arc.port} is another AS's. Give each AS ports of its own.")


def _check_table(key: str, rows: tuple[tuple[int, ...], ...], ases: int, highest: int) -> None:
    if [len(row) for row in rows] != [ases] * ases:
        raise ConfigError(f"{key}: give {ases} rows of {ases} numbers, one for each pair of ASes.")
    for value in set().union(*rows):
        require_within(key, value, NO_ROUTE, highest)


def _check_dvr(atlas: Atlas) -> None:
    count = len(atlas)
    require_known("atlas.divided", atlas.divided, count)
    _check_table("atlas.dvr_hops", atlas.dvr_hops, count, MAX_INDEX)
    if atlas.dvr_distance:
        _check_table("atlas.dvr_distance", atlas.dvr_distance, count, MAX_DISTANCE)
    # Every loop check starts from DVR, and takes it to be free of cycles.
    cyclic = on_cycle(atlas, atlas.dvr_edges)[atlas.edge_of] & atlas.dvr_arcs
    if cyclic.any():
        destination = int(np.flatnonzero(cyclic.any(axis=0))[0])
        arcs = np.flatnonzero(cyclic[:, destination]).tolist()
        names = [as_.name for as_ in atlas.ases]
        listed = ", ".join(f"{arc} ({names[atlas.tail[arc]]} to {names[atlas.head[arc]]})" for arc in arcs[:10])
        raise ConfigError(
            f"atlas.arcs: DVR toward {names[destination]!r} has a cycle, on arcs {listed}."
            f" Take {destination} out of the dvr_for of one of them."
        )
