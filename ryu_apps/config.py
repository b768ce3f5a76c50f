"""What the two programs' configuration files share. They are JSON, and are read again on SIGHUP."""

import json
import os
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, Generic, Self, TypeAlias, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from bpr.model.asn import parse_asn
from bpr.model.prefix_claims import ClaimError, checked_claims
from bpr.model.prefixes import Prefixes, target_count
from bpr.protocol.packing import MAX_AMOUNT
from bpr.settings import MAX_LIFETIME, Settings
from ryu_apps.process import emit, log

# Within these, round numbers fit the messages.
LATEST_TIME = 1e10
SHORTEST_PERIOD = 0.02
LEAST_PORT_CAPACITY = 1e-9  # Loads are divided by it.
BETWEEN_VALUES = re.compile(r"[\s,:]*")

FILE_KEYS = {
    "as_": "system",
    "ases": "systems",
    "igp_paths": "inner_paths",
    "rules_linger": "dataplane",
    "to_provider_or_peer": "climbs",
    "to_customer_or_peer": "descends",
}
"""The fields that format 1 spells differently."""
DATAPLANES = {False: "openflow", True: "linux"}
"""How it spells the values of `rules_linger`."""

Location: TypeAlias = tuple[str | int, ...]
"""The keys and positions that lead to a value."""


class ConfigError(Exception):
    """Names the key and the remedy. Whoever shows it puts the file's name in front."""


class LocatedError(ConfigError):
    """For a value in a long list, which is hard to find by its position. `Config.read` adds its line."""

    def __init__(self, location: Location, problem: str) -> None:
        super().__init__(f"{_dotted(location)}: {problem}")
        self.location = location


class Section(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        alias_generator=lambda field: FILE_KEYS.get(field, field),
        serialize_by_alias=True,
    )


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
            text = data.decode("utf-16" if b"\0" in data[:4] else "utf-8-sig")
            return cls.model_validate_json(text)
        except LocatedError as error:
            raise ConfigError(f"line {_line_of(text, error.location)}: {error}") from None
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


def _dotted(location: Location) -> str:
    return ".".join(map(str, location))


def _line_of(text: str, location: Location) -> int:
    """Where a value begins in valid JSON. For one that is left out, where the value around it does."""
    start = len(text) - len(text.lstrip())
    for part in location:
        start = _starts_within(text, start).get(part, start)
    return text.count("\n", 0, start) + 1


def _starts_within(text: str, start: int) -> dict[str | int, int]:
    """By key or position: where each value begins, in the object or list that begins at `start`."""
    decode = json.JSONDecoder().raw_decode

    def next_value(offset: int) -> int:
        gap = BETWEEN_VALUES.match(text, offset)
        return gap.end() if gap else offset

    starts: dict[str | int, int] = {}
    offset = next_value(start + 1)
    while text[offset] not in "]}":
        key = len(starts)
        if text[start] == "{":
            key, end = decode(text, offset)
            offset = next_value(end)
        starts[key] = offset
        _, end = decode(text, offset)
        offset = next_value(end)
    return starts


def with_dataplane_read(entry: Any, location: Location) -> Any:
    """An AS's entry, or a profile, as a file has it. Its `dataplane` becomes the value of `rules_linger`."""
    if not (isinstance(entry, dict) and "dataplane" in entry):
        return entry
    if entry["dataplane"] not in DATAPLANES.values():
        raise LocatedError((*location, "dataplane"), f"give {' or '.join(map(repr, DATAPLANES.values()))}.")
    return entry | {"dataplane": entry["dataplane"] == DATAPLANES[True]}


def leave_out_defaults(written: dict[str, Any], value: object, fields: Iterable[str]) -> None:
    """For the fields that came after the first release, which refuses a file with a key that it does not know."""
    for field in fields:
        if getattr(value, field) == getattr(type(value), field):
            written.pop(FILE_KEYS.get(field, field), None)
    if "dataplane" in written:
        written["dataplane"] = DATAPLANES[written["dataplane"]]


def leave_out_nulls(entries: Iterable[dict[str, Any]], key: str) -> None:
    """Likewise."""
    for entry in entries:
        if entry.get(key) is None:
            entry.pop(key, None)


def write_private(path: Path, text: str) -> None:
    """Replace the file in one step. Only its owner can read it."""
    draft = path.with_suffix(".new")
    descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600)
    try:
        with os.fdopen(descriptor, "w", encoding="utf-8") as file:
            file.write(text)
    except BaseException as error:
        draft.unlink()
        if isinstance(error, OSError):
            error.filename = str(path)
        raise
    draft.replace(path)


def require_within(key: str, value: float, lowest: float, highest: float) -> None:
    if not lowest <= value <= highest:
        raise ConfigError(f"{key}: {value} is out of range. Give a number from {lowest:g} to {highest:g}.")


def require_known(key: str, ases: Iterable[int], count: int) -> None:
    """ASes go by their position, from 0."""
    for as_ in ases:
        if not 0 <= as_ < count:
            raise ConfigError(f"{key}: there is no AS number {as_}. Use 0 to {count - 1}.")


def require_distinct(key: str, what: str, values: Sequence[object]) -> None:
    if len(set(values)) < len(values):
        raise ConfigError(f"{key}: two entries have the same {what}. Give each its own.")


def require_distinct_numbers(numbers: dict[Location, int]) -> None:
    """AS numbers, by where each is given."""
    first_at: dict[int, Location] = {}
    for location, number in numbers.items():
        try:
            parse_asn(str(number))
        except ValueError as error:
            raise LocatedError(location, f"{error}.") from None
        if number in first_at:
            problem = f"AS number {number} is also at {_dotted(first_at[number])}. Give each AS a number of its own."
            raise LocatedError(location, problem)
        first_at[number] = location


def require_sound_claims(prefixes: Prefixes, names: Sequence[str], lists: dict[int, Location]) -> None:
    """The real prefixes get the same checks as in a scenario. `lists` says, by AS, where its prefixes are."""
    listed: list[Sequence[str]] = [()] * prefixes.as_count
    for entry in prefixes.announced:
        listed[entry.as_] = entry.prefixes
    try:
        checked_claims(listed, names, lambda as_, position: _dotted((*lists[as_], position)))
    except ClaimError as error:
        raise LocatedError((*lists[error.as_], error.position), str(error)) from None


def require_sound_announced(prefixes: Prefixes) -> None:
    """Checks an NCS file's `profile.announced`, given the profile's `prefixes`."""
    names = [f"the AS at position {as_}" for as_ in range(prefixes.as_count)]
    lists: dict[int, Location] = {}
    numbers: dict[Location, int] = {}
    for index, entry in enumerate(prefixes.announced):
        location = "profile", "announced", index
        require_known(_dotted((*location, "system")), [entry.as_], prefixes.as_count)
        if entry.as_ in lists:
            raise LocatedError(location, f"{names[entry.as_]} has an entry already. Merge the two.")
        count = prefixes.counts[entry.as_]
        if target_count(len(entry.prefixes)) != count:
            problem = f"it lists {len(entry.prefixes)}, but profile.prefix_counts has {count}. Make them agree."
            raise LocatedError((*location, "prefixes"), problem)
        names[entry.as_] = f"AS{entry.asn}"
        lists[entry.as_] = (*location, "prefixes")
        numbers[*location, "asn"] = entry.asn
    require_distinct_numbers(numbers)
    require_sound_claims(prefixes, names, lists)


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
