"""What the two programs' configuration files share. They are JSON, and are read again on SIGHUP."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Generic, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from bpr.packing import MAX_AMOUNT
from bpr.settings import MAX_LIFETIME, Settings
from ryu_apps.process import emit, log

# Within these, round numbers fit the messages.
LATEST_TIME = 1e10
SHORTEST_PERIOD = 0.02


class ConfigError(Exception):
    """Names the key and the remedy. Whoever shows it puts the file's name in front."""


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Address(Section):
    host: str = "127.0.0.1"
    port: int = Field(ge=1, le=65535)


class Config(Section):
    format: int = Field(default=1, ge=1, le=1)
    settings: Settings
    origin: float | None = Field(default=0.0, ge=-LATEST_TIME, le=LATEST_TIME)
    """The Unix time at which round 0 closes. While it is null, nothing is reported or decided."""
    serial: int = 0
    """Echoed in the `configured` event, so that a supervisor can tell when a change has been taken up."""

    @model_validator(mode="after")
    def _workable_settings(self) -> Self:
        require_within("settings.period", self.settings.period, SHORTEST_PERIOD, MAX_LIFETIME)
        for key, level in (("alarm", self.settings.alarm), ("safety", self.settings.safety)):
            require_within(f"settings.{key}.bytes", level.bytes, 0, MAX_AMOUNT)
            require_within(f"settings.{key}.seconds", level.seconds, 0, MAX_AMOUNT)
        return self

    @classmethod
    def read(cls, path: Path) -> Self:
        try:
            data = path.read_bytes()
            return cls.model_validate_json(data.decode("utf-16" if b"\0" in data[:4] else "utf-8-sig"))
        except OSError as error:
            raise ConfigError(f"cannot read it: {error.strerror}. Check the path.") from None
        except UnicodeDecodeError:
            raise ConfigError("it is not UTF-8 text. Save it as UTF-8.") from None
        except ValidationError as error:
            # Never the input itself: it may hold a credential.
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"])) or "the file"
            problem = first["msg"].removeprefix("Value error, ")
            raise ConfigError(f"{place}: {problem}. `bpr configure` writes a valid example.") from None

    def write(self, path: Path, indent: int | None = None) -> None:
        write_private(path, self.model_dump_json(indent=indent))


def write_private(path: Path, text: str) -> None:
    """Replace the file in one step. Only its owner can read it."""
    draft = path.with_suffix(".new")
    descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
    with os.fdopen(descriptor, "w", encoding="utf-8") as file:
        file.write(text)
    draft.replace(path)


def require_within(key: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise ConfigError(f"{key}: {value} is out of range. Give a number from {lowest:g} to {highest:g}.")


def require_known(key: str, systems: Iterable[int], count: int) -> None:
    """ASes go by their position, from 0."""
    for system in systems:
        if not 0 <= system < count:
            raise ConfigError(f"{key}: there is no AS number {system}. Use 0 to {count - 1}.")


def require_same(old: dict[str, object], new: dict[str, object]) -> None:
    """For the keys that a running program cannot change."""
    if changed := [key for key in old if old[key] != new[key]]:
        raise ConfigError(f"{', '.join(changed)}: this change needs a restart. Undo it, or restart the program.")


C = TypeVar("C", bound=Config)


class ConfigFile(Generic[C]):
    def __init__(self, path: Path, kind: type[C]) -> None:
        self.path = path
        self._kind = kind
        self._reload_wanted = False

    def read(self) -> C:
        return self._kind.read(self.path)

    def ask_for_reload(self) -> None:
        """Safe in a signal handler."""
        self._reload_wanted = True

    def reload_if_asked(self, apply: Callable[[C], None]) -> None:
        """`apply` takes up the whole configuration, or raises ConfigError having changed nothing."""
        if not self._reload_wanted:
            return
        self._reload_wanted = False
        try:
            config = self.read()
            apply(config)
        except ConfigError as error:
            log.error("keeping the old configuration: %s: %s", self.path, error)
            emit("reload-refused", cause=str(error))
        else:
            log.info("reloaded %s", self.path)
            emit("configured", serial=config.serial)
