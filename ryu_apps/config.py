"""The configuration files of the controller and of an NCS. They are JSON, and are read again on SIGHUP."""

import os
from pathlib import Path
from typing import Self

from pydantic import BaseModel, ConfigDict, Field, SecretStr, ValidationError, field_serializer, model_validator

from bpr.atlas import Atlas
from bpr.defaults import DEFAULT_ALGORITHM
from bpr.settings import Settings
from ncs_agents.profile import LocalPolicy, Profile


class ConfigError(Exception):
    pass


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Address(Section):
    host: str = "127.0.0.1"
    port: int = Field(ge=1, le=65535)


class Config(Section):
    format: int = Field(default=1, ge=1, le=1)
    settings: Settings
    origin: float | None = 0.0
    """The Unix time at which round 0 closes. While it is null, nothing is reported or decided."""
    serial: int = 0
    """Echoed in the `configured` event, so that a supervisor can tell when a change has been taken up."""

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            data = path.read_bytes()
            return cls.model_validate_json(data.decode("utf-16" if b"\0" in data[:4] else "utf-8-sig"))
        except OSError as error:
            raise ConfigError(f"{path}: cannot read it: {error.strerror}. Check the path.") from None
        except UnicodeDecodeError:
            raise ConfigError(f"{path}: it is not UTF-8 text. Save it as UTF-8.") from None
        except ValidationError as error:
            # Never the input itself: it may hold a credential.
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"])) or "the file"
            raise ConfigError(f"{path}: {place}: {first['msg']}. `bpr configure` writes a valid example.") from None

    def write(self, path: Path, indent: int | None = None) -> None:
        """Replace the file in one step. Only its owner can read it."""
        draft = path.with_suffix(".new")
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w", encoding="utf-8") as file:
            file.write(self.model_dump_json(indent=indent))
        draft.replace(path)


class Tls(Section):
    certificate: str
    key: str


class ControllerConfig(Config):
    listen: Address = Address(port=8080)
    tls: Tls | None = None
    algorithm: str = DEFAULT_ALGORITHM
    credentials: dict[str, int]
    """The SHA-256 digest of each AS's token, with the AS's position in the atlas."""
    atlas: Atlas

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        atlas, systems = self.atlas, range(len(self.atlas))
        named = [*self.credentials.values(), *(i for arc in atlas.arcs for i in (arc.tail, arc.head, *arc.dvr_for))]
        if not all(index in systems for index in named) or [len(row) for row in atlas.dvr_hops] != [len(atlas)] * len(
            atlas
        ):
            raise ValueError("an AS is named that is not among the atlas's systems, or dvr_hops is not square")
        if [(arc.tail, arc.head) for arc in atlas.arcs[::2]] != [(arc.head, arc.tail) for arc in atlas.arcs[1::2]]:
            raise ValueError("the atlas's arcs must come in pairs, one for each direction of a link")
        return self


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
    host_ports: dict[int, str] = {}
    """Where traffic enters from outside the cluster: each port's number and interface."""


class Queue(Section):
    """A capped link's way out: `interface` redirects its egress to the queue on `device`."""

    arc: int
    dpid: int
    port: int
    interface: str
    device: str


class NcsConfig(Config):
    name: str
    listen: Address = Address(port=6653)
    controller: Upstream | None
    conduct: LocalPolicy = LocalPolicy()
    expect_traceroute: bool = False
    """Load Scapy ahead of the first expired TTL. Otherwise traceroute gives up before the answer comes."""
    profile: Profile
    switches: list[Switch] = Field(min_length=1)
    queues: list[Queue]
    """Those of the profile's exits, in order, then those of any capped inner links."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        arcs = [exit_.arc for exit_ in self.profile.exits]
        if not arcs or arcs != sorted(arcs) or [queue.arc for queue in self.queues[: len(arcs)]] != arcs:
            raise ValueError("the first queues must be those of the profile's exits, by rising arc number")
        return self
