"""The keys of a scenario file and the type of each. docs/scenarios.md describes them."""

import re
import unicodedata
from contextlib import suppress
from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    model_validator,
)
from pydantic_core import PydanticCustomError

from bpr.messages import LinkFigure
from bpr.model.asn import parse_asn
from bpr.model.links import MAX_PRICE
from bpr.model.network import MAX_METRIC
from bpr.model.prefixes import MAX_LISTED_PREFIXES, MAX_PREFIXES_PER_AS
from bpr.settings import Settings, Size
from topologies.errors import InputError, suggestion
from topologies.model.bursts import DEFAULT_SLOT
from topologies.model.router_kinds import DEFAULT_ROUTER_KIND, ROUTER_KINDS
from topologies.parsing import units
from topologies.parsing.yaml_document import Document, Location

FORMAT = 1
MAX_NAME = 100
TOPOHUB = "topohub:"  # In front of the name of one of TopoHub's networks.
MAX_ASES = 1000
MAX_ROUTERS_PER_AS = 1000
MAX_LINKS = 20_000
MAX_LOCAL_PREF = 2**32 - 1
MAX_PREPEND = 255
MAX_RISKS = 100  # Of one link.
MAX_ERRORS_SHOWN = 5
MAX_SEED = 2**32 - 1
UNPRINTABLE = ("Cc", "Cs")  # Unicode's categories of control characters and surrogates.
LIKE_A_PREFIX = re.compile(r"[/:]|\..*\.")
ENDS_IN_A_LENGTH = re.compile(r"/\d+$")
PREFIX_COUNT: TypeAdapter[int] = TypeAdapter(Annotated[int, Field(ge=1, le=MAX_PREFIXES_PER_AS)])


def is_unprintable(char: str) -> bool:
    return unicodedata.category(char) in UNPRINTABLE


def clean_name(value: object) -> str:
    if not isinstance(value, str | int) or isinstance(value, bool):
        raise ValueError("a name is needed here. Write it as text")
    name = unicodedata.normalize("NFC", str(value)).strip()
    if not 0 < len(name) <= MAX_NAME or any(map(is_unprintable, name)):
        raise ValueError(f"{name[:40]!r} cannot be a name. Use 1 to {MAX_NAME} printable characters")
    return name


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


def _lower_case(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _named(value: object) -> object:
    """A bare name is short for {name: ...}."""
    return value if isinstance(value, dict) else {"name": value}


def _above_zero(value: float) -> float:
    if not value:
        raise ValueError("it must be above 0")
    return value


def _batch_bytes(value: object) -> float:
    with suppress(ValueError):  # Its remedy would offer a time, which only a link can turn into bytes.
        if (size := units.size(value).bytes) >= 1:
            return size
    raise ValueError(f"{str(value)[:40]!r} is not a size of 1 byte or more. Write it like 50MB or 1.5kB")


def _price(value: object) -> float:
    with suppress(ValueError):
        if 0 <= (price := units.number(str(value).strip())) <= MAX_PRICE:
            return price
    remedy = "Give the money for each Mbit/s a month as a plain number, like 0.25, with no currency"
    raise ValueError(f"{str(value)[:40]!r} is not a price. {remedy}")


def _as_number(value: object) -> int:
    if isinstance(value, float):
        raise ValueError(f"{value} is unclear, since 1.1 and 1.10 are different ASes. Write it as text")
    return parse_asn(str(value))


def _count_or_prefixes(value: object) -> int | list[str]:
    """The prefixes stay as written. addressing.py reads them, and can blame each on its own line."""
    if isinstance(value, list | tuple):
        if not 1 <= len(value) <= MAX_LISTED_PREFIXES:
            raise ValueError(f"there are {len(value):,}. List 1 to {MAX_LISTED_PREFIXES:,}, or leave the key out")
        return [_prefix_text(entry) for entry in value]
    if not isinstance(value, dict) and LIKE_A_PREFIX.search(str(value)):
        return [str(value)]
    try:
        return PREFIX_COUNT.validate_python(value)
    except ValidationError:
        remedy = f"Give a count from 1 to {MAX_PREFIXES_PER_AS}, or a list like [192.0.2.0/24, 2001:db8::/32]"
        raise ValueError(f"{str(value)[:40]!r} will not do. {remedy}") from None


def _prefix_text(entry: object) -> str:
    # YAML reads 2001:db8:: as a key with no value.
    if isinstance(entry, dict) and list(entry.values()) == [None]:
        return f"{next(iter(entry))}:"
    return "" if entry is None else str(entry)


def _whole_number(lowest: int, highest: int) -> PlainValidator:
    def parse(value: object) -> int:
        with suppress(ValueError):
            number = units.number(str(value).strip())
            if number.is_integer() and lowest <= number <= highest:
                return int(number)
        raise ValueError(f"{str(value)[:40]!r} will not do. Give a whole number from {lowest} to {highest}, or a pair")

    return PlainValidator(parse)


def _none_for_default(value: object) -> object:
    return None if _lower_case(value) == "default" else value


T = TypeVar("T")
BothWays = Annotated[list[T], BeforeValidator(_listed), Field(min_length=1, max_length=2)]
"""One value for both directions of a link, or a pair: there, then back."""
Choice = Annotated[T, BeforeValidator(_lower_case)]
Name = Annotated[str, PlainValidator(clean_name)]
Names = Annotated[list[Name], BeforeValidator(_listed)]
Pair = Annotated[list[Name], Field(min_length=2, max_length=2)]
Rate = Annotated[float, PlainValidator(units.rate)]
Capacities = BothWays[Annotated[units.Capacity, PlainValidator(units.capacity)]]
Seconds = Annotated[float, PlainValidator(units.seconds)]
Amount = Annotated[Size, PlainValidator(units.size)]
Number = Annotated[float, BeforeValidator(lambda value: units.number(str(value).strip()))]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
LocalPref = Annotated[int, _whole_number(0, MAX_LOCAL_PREF)]
Place = tuple[Latitude, Longitude]
ColumnRole = Literal[
    "from", "to", "rate", "reverse", "total", "unit", "direction", "status", "exporter", "sampling",
    "time", "date", "end", "duration", "zone",
]  # fmt: skip


class Section(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        """Keys are read in any letter case, and one with no value counts as left out."""
        if data is None:
            return {}
        if not isinstance(data, dict):
            return data
        known = [field.alias or name for name, field in cls.model_fields.items()]
        found = {}
        for key, value in data.items():
            folded = str(key).strip().lower()
            if folded not in known or folded in found:
                if folded in found:
                    problem = f"duplicate key {key!r}. Remove one."
                elif folded in ("on", "off", "true", "false") and "on_for" in known:
                    problem = f"unknown key {key!r}. For bursts, write 'on_for' and 'off_for'."
                elif ENDS_IN_A_LENGTH.search(folded) and value is None:
                    problem = f"stray {key!r}: inside braces a comma ends a value. Put the prefixes in [brackets]."
                elif folded[:1].isdigit() and value is None:
                    # YAML reads {rate: 1,5Mbps} as a rate of 1 and a key "5Mbps".
                    problem = f"stray {key!r}: inside braces a comma ends a value. Write decimals with a point."
                else:
                    problem = f"unknown key {key!r}. {suggestion(folded, known)}"
                raise PydanticCustomError("key", "{problem}", {"problem": problem, "key": key})
            found[folded] = value
        return {key: value for key, value in found.items() if value is not None}


class RouterEntry(Section):
    name: Name
    at: Place | None = None


class AsEntry(Section):
    routers: Annotated[
        list[Annotated[RouterEntry, BeforeValidator(_named)]],
        BeforeValidator(_listed),
        Field(min_length=1, max_length=MAX_ROUTERS_PER_AS),
    ] = []
    at: Place | None = None
    member: bool = True
    deny: Names = []
    asn: Annotated[int, PlainValidator(_as_number)] | None = None
    prefixes: Annotated[int | list[str], PlainValidator(_count_or_prefixes)] = 1
    aggregate: bool = False
    detours: bool = True
    multipath: bool | None = None
    dataplane: Choice[Literal[*ROUTER_KINDS]] = DEFAULT_ROUTER_KIND  # type: ignore[valid-type]


class LinkEntry(Section):
    between: Pair
    capacity: Capacities = []
    via: Name | None = None
    delay: Seconds = 0.0
    buffer: Amount | None = None
    metric: BothWays[Annotated[int, _whole_number(1, MAX_METRIC)]] = [1]
    local_pref: BothWays[Annotated[LocalPref | None, BeforeValidator(_none_for_default)]] = [None]
    prepend: BothWays[Annotated[int, _whole_number(0, MAX_PREPEND)]] = [0]
    risks: Annotated[Names, Field(max_length=MAX_RISKS)] = []
    other_traffic: BothWays[Rate] = []
    measured_load: BothWays[Rate] = []
    price: Annotated[float, PlainValidator(_price)] | None = None
    commit: Rate | None = None


class RelationEntry(Section):
    peers: Pair | None = None
    provider: Name | None = None
    customer: Name | None = None


class TrafficEntry(Section):
    source: Name | None = Field(default=None, alias="from")
    to: Name | None = None
    rate: Rate | None = None
    model: Choice[Literal["linear", "skewed", "gravity", "even", "flash-crowd"]] | None = None
    matrix: str | None = None
    unit: str | None = None
    columns: dict[Choice[ColumnRole], str] = {}
    interval: Annotated[Seconds, AfterValidator(_above_zero)] | None = None
    sampling: Annotated[Number, Field(ge=1)] | None = None
    dates: Choice[Literal["day-first", "month-first"]] | None = None
    rows: Choice[Literal["from", "to"]] | None = None
    add_repeats: bool = False
    speedup: Annotated[Number, AfterValidator(_above_zero)] = 1.0
    first_time: str | None = None
    total: Rate | None = None
    per_router: Rate | None = None
    load: Number | None = None
    largest: int | None = Field(default=None, ge=1)
    protocol: Choice[Literal["udp", "tcp"]] = "udp"
    start: Seconds = 0.0
    stop: Seconds | None = None
    streams: int | None = Field(default=None, ge=1, le=64)
    batch: Annotated[float, PlainValidator(_batch_bytes)] = 0.0
    on_for: Seconds = 0.0  # Not `on` and `off`, which YAML 1.1 reads as true and false.
    off_for: Seconds = 0.0
    slot: Seconds = DEFAULT_SLOT
    seed: int = Field(default=0, ge=0, le=MAX_SEED)


class DailyEntry(Section):
    length: Seconds
    low: Annotated[Number, Field(le=1)] = 0.3


Action = Literal[
    "algorithm",
    "load",
    "flash-crowd",
    "cut",
    "restore",
    "refuse",
    "accept",
    "lie",
    "delay",
    "stop-controller",
    "freeze-controller",
    "isolate-controller",
    "start-controller",
    "stop-ncs",
    "start-ncs",
    "restart-ovs",
    "freeze-ncs",
    "freeze-injector",
    "stop-bgp",
    "start-bgp",
    "withdraw",
    "announce",
]


Subject = Literal["backlog", "loads", LinkFigure]
"""What a lie is about. `loads` is short for `offered` and `sent`."""


class EventEntry(Section):
    at: Seconds
    do: Choice[Action]
    ases: Names = Field(default=[], alias="as")
    router: Name | None = None
    link: Pair | None = None
    number: Annotated[list[Annotated[int, Field(ge=1)]], BeforeValidator(_listed)] = []
    risk: Name | None = None
    exchange: Name | None = None
    name: Name | None = None
    factor: Annotated[Number, Field(le=1000)] | None = None
    rate: Rate | None = None
    lasting: Seconds | None = Field(default=None, alias="for")
    about: Annotated[list[Choice[Subject]], BeforeValidator(_listed), Field(min_length=1)] = ["backlog"]
    withhold_ledger: bool = False


class ControlEntry(Section):
    lifetime_periods: int = Field(default=Settings.lifetime_periods, ge=1, le=1000)
    calm_periods: int = Field(default=Settings.calm_periods, ge=1, le=1000)
    alarm: Amount = Settings.alarm
    safety: Amount = Settings.safety
    forecast: Choice[Literal["window", "adaptive"]] = Settings.forecast
    reporting: Choice[Literal["periodic", "on-congestion"]] = Settings.reporting
    loop_check: Choice[Literal["safe", "paper"]] = Settings.loop_check
    stitch_timeout: Seconds = Settings.stitch_timeout
    gather: Annotated[Number, Field(gt=0, le=0.75)] = Settings.gather
    audit: bool = Settings.audit
    max_drift: Annotated[float, Field(gt=0)] | None = None


class ScenarioFile(Section):
    format: int = FORMAT
    name: Name | None = None
    description: str = Field(default="", max_length=2000)
    period: Seconds = Settings.period
    duration: Seconds = 30.0
    warmup: Seconds | None = None
    buffer: Amount = Size(seconds=0.4)
    queues: Choice[Literal["link", "router"]] = "link"
    memory: Amount = Size(bytes=4e9)
    exits: Choice[Literal["nearest", "single"]] = "nearest"
    multipath: bool = False
    routing: Choice[Literal["static", "bgp"]] = "static"
    reconvergence: Seconds = 3.0
    control: ControlEntry = ControlEntry()
    ases: dict[str | int, AsEntry] = Field(min_length=2, max_length=MAX_ASES)
    exchanges: dict[str | int, dict[str | int, Capacities]] = {}
    links: list[LinkEntry] = Field(min_length=1, max_length=MAX_LINKS)
    relations: list[RelationEntry] = []
    traffic: list[TrafficEntry] = Field(min_length=1)
    daily: DailyEntry | None = None
    events: list[EventEntry] = []


Model = TypeVar("Model", bound=BaseModel)


def validate(model: type[Model], document: Document) -> Model:
    try:
        return model.model_validate(document.data)
    except ValidationError as error:
        details = error.errors()[:MAX_ERRORS_SHOWN]
        problems = [str(document.error(*_explain(detail))) for detail in details]
        raise InputError("\n".join(dict.fromkeys(problems))) from None


def _explain(detail: Any) -> tuple[Location, str]:
    """One of pydantic's errors, in the words of a scenario file."""
    location = detail["loc"]
    kind = detail["type"]
    context = detail.get("ctx", {})
    # The innermost key, since a position in a list would tell the user little.
    key = next((part for part in reversed(location) if isinstance(part, str)), "the file")
    if kind == "key":
        return (*location, str(context["key"])), detail["msg"]
    if kind == "missing":
        return location, f"{key!r} is missing or incomplete. Add it, as docs/scenarios.md shows."
    if kind == "value_error":
        return location, f"{key}: {context['error']}."
    if kind in ("model_type", "dict_type"):
        return location, f"{key} needs keys with values, like 'key: value'. See docs/scenarios.md."
    if kind in ("too_short", "too_long"):
        bound = f"at least {context['min_length']}" if kind == "too_short" else f"at most {context['max_length']}"
        return location, f"{key} must have {bound} entries. See docs/scenarios.md for the form and the limits."
    expected = detail["msg"].replace("Input", "the value")
    given = str(detail["input"])[:40]
    return location, f"{key}: {expected}, not {given!r}."
