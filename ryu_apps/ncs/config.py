"""An NCS's configuration file."""

from collections.abc import Sequence, Sized
from dataclasses import replace
from ipaddress import IPv4Address
from itertools import chain
from typing import Any, Self

from pydantic import (
    Field,
    ModelWrapValidatorHandler,
    PrivateAttr,
    SecretStr,
    SerializerFunctionWrapHandler,
    field_serializer,
    field_validator,
    model_serializer,
    model_validator,
)

from bpr.messages import MAX_WAIT, RoutesBeyond
from bpr.model.links import MAX_PRICE
from bpr.model.prefixes import MAX_PREFIXES_PER_AS
from bpr.protocol.packing import MAX_AMOUNT
from bpr.protocol.recording import Site
from bpr.protocol.wire import MAX_INDEX
from ncs_agents.igp_paths import IgpPaths
from ncs_agents.local.neighbours_routes import NeighboursRoutes
from ncs_agents.profile import LocalPolicy, Profile
from ryu_apps.config import (
    LEAST_PORT_CAPACITY,
    Address,
    Config,
    ConfigError,
    Section,
    leave_out_defaults,
    leave_out_nulls,
    require_known,
    require_sound_announced,
    require_within,
    with_dataplane_read,
)
from ryu_apps.ncs.feeds_config import Feeds
from ryu_apps.ncs.linux_config import Linux

MAX_MISSTATEMENT = 1000
LATER_PROFILE_FIELDS = ("rules_linger", "max_links", "announced", "ports", "divided")
LATER_IGP_FIELDS = ("path_shares", "other_exits", "to_pops")


class Upstream(Section):
    url: str = Field(pattern=r"^https?://[^/\s:]+(:\d{1,5})?/?$")
    token: SecretStr
    ca_file: str | None = None
    disclose_loads: bool = True
    """Whether to give the peering links' loads to an algorithm that asks for them."""

    @field_serializer("token", when_used="json")
    def _reveal(self, token: SecretStr) -> str:
        return token.get_secret_value()


class Switch(Section):
    dpid: int
    address: str
    """The source address of its ICMP errors."""
    host_ports: dict[int, str] = Field(default_factory=dict)
    """Where traffic enters from outside the cluster: each port's number and interface."""


class Queue(Section):
    """A capped link's way out: `interface` redirects its egress to the queue on `device`."""

    arc: int
    dpid: int
    port: int
    interface: str
    device: str
    """The peerings at one port of an exchange name the same."""
    sink: str | None = None
    """If the link has other traffic: the interface that counts, and discards, what arrives of it."""


class Probing(Section):
    """How to probe the paths that the profile's exits list."""

    source: str
    port: int = Field(ge=1, le=65535)
    devices: list[str]
    """By exit: the interface that leads out of it."""
    reflectors: list[list[str]]
    """By destination AS: the addresses that answer there."""
    longest_delay: float = Field(default=MAX_WAIT, ge=0)
    """Seconds. No path takes longer unless it has a queue."""

    def check(self, profile: Profile) -> None:
        if len(self.devices) != len(profile.exits) or len(self.reflectors) != len(profile.prefix_counts):
            raise ConfigError("probing: give a device for each of the profile's exits, and reflectors for each AS.")
        for address in (self.source, *chain.from_iterable(self.reflectors)):
            try:
                IPv4Address(address)
            except ValueError:
                raise ConfigError(f"probing: {address[:40]!r} is no IPv4 address. Write it like 192.0.2.1.") from None


class Recording(Section):
    folder: str | None = Field(min_length=1)
    """A relative path starts at this file's own folder. With null, the lines go out as events."""
    max_bytes: int = Field(default=10**9, ge=10**5)
    site: Site


class NcsConfig(Config):
    name: str
    listen: Address = Address(port=6653)
    controller: Upstream | None
    local: NeighboursRoutes | None = None
    """In place of a controller: the links among which the NCS moves a full link's overflow by itself."""
    conduct: LocalPolicy = LocalPolicy()
    expect_traceroute: bool = False
    """Load Scapy ahead of the first expired TTL. Otherwise traceroute gives up before the answer comes."""
    profile: Profile
    switches: list[Switch] = Field(default_factory=list)
    queues: list[Queue] = Field(default_factory=list)
    """Those of the profile's exits, in order, then those of any capped intra-AS links."""
    linux: Linux | None = None
    """For an AS of kernel routers."""
    feeds: Feeds | None = None
    """For routers that are only listened to."""
    probing: Probing | None = None
    recording: Recording | None = None
    tells_routes: bool = True
    """Whether it tells the controller of the AS's routes. If not, they are those of the controller's file."""
    route_changes: int = 0
    """For routers that cannot tell the NCS when BGP changes a path. Raising it then ends the rules."""
    _silent_on_detours: bool = PrivateAttr(default=False)

    @property
    def silent_on_detours(self) -> bool:
        """Whether the file lacks `profile.detours`. The AS then takes none, as its network may rewrite DSCP."""
        return self._silent_on_detours

    def saying_nothing_of_detours(self) -> Self:
        config = self.model_copy(update={"profile": replace(self.profile, detours=False)})
        config._silent_on_detours = True
        return config

    def following(self, beyond: RoutesBeyond) -> Self:
        """With the routes of the controller's atlas, in place of the file's."""
        linux = self.linux
        if linux and linux.dvr is not None:
            linux = linux.model_copy(update={"dvr": beyond.hops})
        return self.model_copy(update={"profile": self.profile.following(beyond), "linux": linux})

    @property
    def in_lab(self) -> bool:
        """Whether the AS has the lab's queues and addresses. An OpenFlow AS cannot do without them."""
        return not (self.linux or self.feeds) or bool(self.queues)

    def needing_restart(self) -> dict[str, object]:
        """What a running NCS cannot change: its clock, its sockets and its counters are laid out by these."""
        return {
            "settings": self.settings,
            "listen": self.listen,
            "switches": self.switches,
            "queues": self.queues,
            "probing": self.probing,
            "feeds": self.feeds,
            "recording": self.recording,
            "profile.system": self.profile.as_,
            "profile.prefix_counts": self.profile.prefix_counts,
            "profile.announced": self.profile.announced,
            "profile.exits (their arcs)": self.profile.arcs,
            "profile.exits (their ports)": [exit_.port for exit_ in self.profile.exits],
            "profile.ports (their number)": len(self.profile.ports),
            "profile.inner_paths (on or off)": self.profile.igp_paths is None,
            "linux (apart from dvr)": self.linux and self.linux.model_copy(update={"dvr": None}),
        }

    @field_validator("profile", mode="before")
    @classmethod
    def _with_dataplane_read(cls, profile: Any) -> Any:
        return with_dataplane_read(profile, ("profile",))

    @model_validator(mode="wrap")
    @classmethod
    def _without_detours_unless_stated(cls, keys: Any, validate: ModelWrapValidatorHandler[Self]) -> Self:
        profile = keys.get("profile") if isinstance(keys, dict) else None
        is_silent = isinstance(profile, dict) and "detours" not in profile
        return validate(keys).saying_nothing_of_detours() if is_silent else validate(keys)

    @model_serializer(mode="wrap")
    def _without_unused_keys(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Earlier releases refuse a file with a key that they do not know."""
        keys: dict[str, Any] = serialize(self)
        for section in ("local", "linux", "feeds", "probing", "recording"):
            if getattr(self, section) is None:
                keys.pop(section, None)
        for key in ("tells_routes", "route_changes"):
            if getattr(self, key) == type(self).model_fields[key].default:
                keys.pop(key, None)
        leave_out_defaults(keys.get("profile", {}), self.profile, LATER_PROFILE_FIELDS)
        if self.silent_on_detours:
            keys.get("profile", {}).pop("detours", None)
        for exit_, entry in zip(self.profile.exits, keys.get("profile", {}).get("exits", ()), strict=False):
            leave_out_defaults(entry, exit_, ["port", "probed", "tariff"])
        leave_out_nulls(keys.get("queues", ()), "sink")
        for entry in keys.get("linux", {}).get("peerings", ()):
            if not entry.get("other_traffic"):
                entry.pop("other_traffic", None)
        if self.linux:
            leave_out_nulls([keys.get("linux", {})], "password")
            for key in ("nft_socket", "route_socket"):
                leave_out_nulls(keys.get("linux", {}).get("routers", ()), key)
        if igp := self.profile.igp_paths:
            leave_out_defaults(keys.get("profile", {}).get("inner_paths", {}), igp, LATER_IGP_FIELDS)
            keys.get("profile", {}).get("inner_paths", {}).pop("borders", None)  # The queues tell.
        if self.local:
            leave_out_defaults(keys.get("local", {}), self.local, ["longer", "transit"])
        leave_out_defaults(keys.get("conduct", {}), self.conduct, ["link_lie"])
        return keys

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        arcs = self.profile.arcs
        queued_arcs = [queue.arc for queue in self.queues[: len(arcs)]] if self.in_lab else arcs
        if not arcs or arcs != sorted(set(arcs)) or queued_arcs != arcs:
            raise ConfigError("queues: the first must be those of the profile's exits, by rising arc number.")
        if self.in_lab and not self.switches:
            raise ConfigError("switches: list at least one.")
        _check_profile(self.profile)
        require_sound_announced(self.profile.prefixes)
        if (self.linux is not None) != self.profile.rules_linger:
            raise ConfigError("linux: this section goes with a profile.dataplane of 'linux'. Give both, or neither.")
        if self.linux:
            self.linux.check(self.profile)
        if self.feeds:
            self._check_listening(self.feeds)
        if self.recording and self.recording.site.cluster.exits_of(self.profile.as_) != arcs:
            raise ConfigError("recording.site: it is not this AS's. Take it from a new file of `bpr configure`.")
        if self.profile.igp_paths:
            _check_igp_paths(self.profile.igp_paths, self.profile, routers=len(self.switches))
            self._add_borders(self.profile.igp_paths)
        if self.probing:
            self.probing.check(self.profile)
        if self.local and self.controller:
            raise ConfigError("local: the AS's own rules could loop with a controller's. Set one of the two to null.")
        if self.local:
            _check_routes(self.local, self.profile)
        require_known("conduct.deny", self.conduct.deny, len(self.profile.prefix_counts))
        require_within("conduct.misstate", self.conduct.misstate, 0, MAX_MISSTATEMENT)
        require_within("settings.alarm", self.settings.levels(self.profile.capacities).alarm, 0, MAX_AMOUNT)
        return self

    def _check_listening(self, feeds: Feeds) -> None:
        if self.linux or self.switches or self.queues or self.probing or self.local or self.profile.igp_paths:
            raise ConfigError("feeds: an NCS that only listens reaches no router. Start from `bpr configure --pilot`.")
        if not self.conduct.shadow:
            raise ConfigError("conduct.shadow: an NCS with 'feeds' only listens, and can install nothing. Set it true.")
        feeds.check(self.profile)

    def _add_borders(self, igp: IgpPaths) -> None:
        dpids = [switch.dpid for switch in self.switches]
        at_exits = [queue.dpid for queue in self.queues[: len(self.profile.exits)]]
        if not set(at_exits) <= set(dpids):
            raise ConfigError("queues: each 'dpid' must be that of one of the switches.")
        igp = replace(igp, borders=tuple(map(dpids.index, at_exits)))
        object.__setattr__(self, "profile", replace(self.profile, igp_paths=igp))


def _check_profile(profile: Profile) -> None:
    ases = len(profile.prefix_counts)
    for count in profile.prefix_counts:
        require_within("profile.prefix_counts", count, 1, MAX_PREFIXES_PER_AS)
    require_within("profile.epoch", profile.epoch, 0, MAX_INDEX)
    require_known("profile.system", [profile.as_], ases)
    require_known("profile.deny", profile.deny, ases)
    for index, exit_ in enumerate(profile.exits):
        key = f"profile.exits.{index}"
        require_known(key, (exit_.neighbour, *exit_.barred, *exit_.probed), ases)
        require_within(f"{key}.arc", exit_.arc, 0, MAX_INDEX)
        require_within(f"{key}.capacity", exit_.capacity, 0, MAX_AMOUNT / 8)
        require_within(f"{key}.quota", exit_.quota, 1, MAX_PREFIXES_PER_AS)
        if exit_.tariff:
            require_within(f"{key}.tariff.price", exit_.tariff.price, 0, MAX_PRICE)
            require_within(f"{key}.tariff.commit", exit_.tariff.commit, 0, MAX_AMOUNT / 8)
        if exit_.port is not None and not 0 <= exit_.port < len(profile.ports):
            raise ConfigError(f"{key}.port: there is no such port. Add it to profile.ports, which counts from 0.")
    for capacity in profile.ports:
        require_within("profile.ports", capacity, LEAST_PORT_CAPACITY, MAX_AMOUNT / 8)


def _check_routes(routes: NeighboursRoutes, profile: Profile) -> None:
    optional = {key: rows for key, rows in (("local.longer", routes.longer), ("local.transit", routes.transit)) if rows}
    for key, rows in ({"local.dvr": routes.dvr, "local.others": routes.others} | optional).items():
        if len(rows) != len(profile.exits):
            raise ConfigError(f"{key}: give a row for each of the profile's exits.")
        for destinations in rows:
            require_known(key, destinations, len(profile.prefix_counts))


def _check_igp_paths(igp: IgpPaths, profile: Profile, routers: int) -> None:
    key, exits = "profile.inner_paths", len(profile.exits)
    if [len(row) for row in igp.paths] != [exits] * routers:
        raise ConfigError(f"{key}.paths: give a row for each switch, with a path to each exit.")
    if [len(row) for row in igp.dvr_exit] != [len(profile.prefix_counts)] * routers:
        raise ConfigError(f"{key}.dvr_exit: give a row for each switch, with an exit toward each AS.")
    if not igp.capacity:
        raise ConfigError(f"{key}.capacity: list the capped intra-AS links, or set inner_paths to null.")
    for row in igp.paths:
        for link in set().union(*row):
            require_within(f"{key}.paths", link, 0, len(igp.capacity) - 1)
    for exit_ in set().union(*igp.dvr_exit):
        require_within(f"{key}.dvr_exit", exit_, -1, exits - 1)
    if igp.path_shares and _lengths(igp.path_shares) != _lengths(igp.paths):
        raise ConfigError(f"{key}.path_shares: give one share for each link in 'paths', or leave the key out.")
    for share in (share for row in igp.path_shares for path in row for share in path):
        require_within(f"{key}.path_shares", share, 0, 1)
    if igp.to_pops and len(igp.to_pops) != routers:
        raise ConfigError(f"{key}.to_pops: give a list for each switch, or leave the key out.")
    for link in set().union(*igp.to_pops):
        require_within(f"{key}.to_pops", link, 0, len(igp.capacity) - 1)
    for router, destination, exit_ in igp.other_exits:
        require_within(f"{key}.other_exits", router, 0, routers - 1)
        require_known(f"{key}.other_exits", [destination], len(profile.prefix_counts))
        require_within(f"{key}.other_exits", exit_, 0, exits - 1)


def _lengths(rows: Sequence[Sequence[Sized]]) -> list[list[int]]:
    return [list(map(len, row)) for row in rows]
