"""The `import` command."""

import filecmp
import math
import tempfile
from collections.abc import Callable, Iterator, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import typer

T = TypeVar("T")


class DateOrder(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"


class Side(StrEnum):
    FROM = "from"
    TO = "to"


class Metrics(StrEnum):
    INVERSE_CAPACITY = "inverse-capacity"
    HOPS = "hops"


def _for_network(*names: str, **settings: Any) -> Any:
    return typer.Option(*names, rich_help_panel="The network, where its file leaves something open", **settings)


def _for_traffic(*names: str, **settings: Any) -> Any:
    return typer.Option(*names, rich_help_panel="The traffic, where its file leaves something open", **settings)


SOURCES_HELP = (
    "A network: a list of links as CSV or XLSX, GraphML, GML, GEXF, node-link JSON, SNDlib, REPETITA, containerlab,"
    " topohub:GROUP/NAME or CAIDA's files. Then, if you have it, its traffic: a sheet, a flow export or demands."
)
ATTRIBUTE_HELP = "The attribute or column for from, to, speed, metric, measured-load, risks, as…, or 'none'. Repeat it."
COLUMN_HELP = "The column for from, to, rate, time, duration, to-peer…, or 'none'. Repeat it for each."
INTERVAL_HELP = "Over how long the bytes were counted, or how long to average over."
EXPORTER_HELP = "The router or AS that exported the flows. For several, repeat it as ADDRESS=ROUTER."
REST_HELP = "The AS that outside ASes lie behind, where an export does not say which link a flow crossed."

Sources = Annotated[list[str], typer.Argument(metavar="NETWORK [TRAFFIC]...", help=SOURCES_HELP)]
Output = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The scenario file to write.")]
Force = Annotated[bool, typer.Option("--force", help="Replace FILE if it exists.")]
Capacity = Annotated[str | None, _for_network(metavar="RATE", help="For links that have no speed.")]
Ases = Annotated[int, _for_network(min=2, max=1000, help="CAIDA: how many of the best connected ASes to keep.")]
Region = Annotated[str | None, _for_network(help="CAIDA ITDK: EU (the default), NA,SA, country:DE,FR or all.")]
Attribute = Annotated[list[str] | None, _for_network(metavar="ROLE=NAME", help=ATTRIBUTE_HELP)]
SpeedUnit = Annotated[str | None, _for_network(metavar="UNIT", help="Of speeds that are bare numbers, like Gbps.")]
DelayUnit = Annotated[str | None, _for_network(metavar="UNIT", help="Of delays that are bare numbers, like ms.")]
LoadUnit = Annotated[str | None, _for_network(metavar="UNIT", help="Of bare loads: percent, fraction or like Mbps.")]
Directed = Annotated[
    bool | None, _for_network("--directed/--undirected", help="Whether A to B and B to A are one link, or two.")
]
MetricsOption = Annotated[Metrics | None, _for_network(help="Route by these, in place of the file's own metrics.")]
Unit = Annotated[str | None, _for_traffic("--unit", metavar="UNIT", help="Of bare numbers, like Mbps or GB.")]
Column = Annotated[list[str] | None, _for_traffic(metavar="ROLE=HEADING", help=COLUMN_HELP)]
Interval = Annotated[str | None, _for_traffic(metavar="TIME", help=INTERVAL_HELP)]
Sampling = Annotated[float | None, _for_traffic(metavar="N", help="One packet in N was counted.")]
Dates = Annotated[DateOrder | None, _for_traffic(help="For dates like 01/02/2024.")]
Rows = Annotated[Side | None, _for_traffic(help="What a square has down its side.")]
AddRepeats = Annotated[bool, _for_traffic("--add-repeats", help="Add up a sheet's rows for the same pair.")]
OneWay = Annotated[bool, _for_traffic("--one-way", help="SNDlib: pairs that are listed once run one way only.")]
Exporter = Annotated[list[str] | None, _for_traffic(metavar="NAME", help=EXPORTER_HELP)]
RestOfInternet = Annotated[str | None, _for_traffic(metavar="AS", help=REST_HELP)]
LeaveOut = Annotated[bool, _for_traffic("--leave-out", help="Go on, although over 5% of the traffic has no place.")]
Speedup = Annotated[
    float | None, _for_traffic(metavar="N", help="Play a series N times as fast. Default: ten periods a matrix.")
]


def import_(
    sources: Sources,
    output: Output,
    capacity: Capacity = None,
    ases: Ases = 25,
    region: Region = None,
    force: Force = False,
    attribute: Attribute = None,
    speed_unit: SpeedUnit = None,
    delay_unit: DelayUnit = None,
    load_unit: LoadUnit = None,
    directed: Directed = None,
    metrics: MetricsOption = None,
    unit: Unit = None,
    column: Column = None,
    interval: Interval = None,
    sampling: Sampling = None,
    dates: Dates = None,
    rows: Rows = None,
    add_repeats: AddRepeats = False,
    one_way: OneWay = False,
    exporter: Exporter = None,
    rest_of_internet: RestOfInternet = None,
    leave_out: LeaveOut = False,
    speedup: Speedup = None,
) -> None:
    """Make a scenario that runs as it is from a network and its traffic."""
    from topologies.importers import Choices, GraphOptions, Recipe, import_sources
    from topologies.importers.graph import drawing, loads, speeds
    from topologies.measured import TrafficOptions
    from topologies.measured.outside.hints import HINT_ROLES
    from topologies.model.schema import ColumnRole
    from topologies.parsing import units
    from topologies.parsing.wording import counted
    from topologies.tables.data_units import data_unit

    _check_target(output, sources)
    series_path = output.with_name(f"{output.stem}.traffic.csv")
    _parsed("--speed-unit", speed_unit, speeds.speed_unit)
    _parsed("--load-unit", load_unit, loads.load_unit)
    _parsed("--unit", unit, data_unit)
    graph = GraphOptions(
        attributes=_roles("--attribute", attribute, drawing.ROLES),
        speed_unit=speed_unit,
        delay_unit=_parsed("--delay-unit", delay_unit, _time_unit),
        directed=directed,
        load_unit=load_unit,
    )
    traffic = TrafficOptions(
        unit=unit,
        columns=_roles("--column", column, [*get_args(ColumnRole), *HINT_ROLES]),
        interval=_above_zero("--interval", _parsed("--interval", interval, units.seconds)),
        sampling=_above_zero("--sampling", sampling),
        dates=dates,
        rows=rows,
        add_repeats=add_repeats,
        one_way=one_way,
        rest_of_internet=rest_of_internet,
        exporters=tuple(exporter or ()),
        leave_out=leave_out,
    )
    rate = _above_zero("--capacity", _parsed("--capacity", capacity, units.rate))
    choices = Choices(graph, traffic, _above_zero("--speedup", speedup), series_path.name, metrics)
    draft = import_sources(sources, Recipe(ases, region), rate, choices)

    if draft.series_rows:
        _check_target(series_path, sources)
    _write(output, draft.text(), series_path, draft.series_rows, force)
    print(*draft.notes, sep="\n")
    counts = draft.counts
    held = f"{counts['ases']} ASes, {counts['routers']} routers, {counts['peering_links']} peering links"
    if exchanges := draft.data.get("exchanges"):
        held += f", {counted(len(exchanges), 'exchange')}"
    print(f"Wrote {output}: {held}.")
    if draft.series_rows:
        print(f"Its traffic is in {series_path}. Keep the two files together.")


def _refusal(problem: str) -> Exception:
    from topologies import InputError

    return InputError(problem)


def _parsed(option: str, text: str | None, parse: Callable[[str], T]) -> T | None:
    try:
        return None if text is None else parse(text)
    except ValueError as error:
        raise _refusal(f"{option}: {error}.") from None


def _above_zero(option: str, number: float | None) -> float | None:
    if number is not None and not (math.isfinite(number) and number > 0):
        raise _refusal(f"{option}: it must be above 0.")
    return number


def _time_unit(text: str) -> str:
    from topologies.tables.headings import TIME_UNITS

    unit = text.strip().lower().replace("\N{MICRO SIGN}", "u")
    if unit not in TIME_UNITS:
        raise ValueError(f"{text[:40]!r} is not a unit of time. Use us, ms or s")
    return unit


def _roles(option: str, given: list[str] | None, known: Sequence[str]) -> dict[str, str]:
    chosen = {}
    for text in given or ():
        role, _, name = (part.strip() for part in text.partition("="))
        if role.lower() not in known or not name:
            raise _refusal(f"{option}: write ROLE=NAME, where ROLE is one of: {', '.join(known)}.")
        chosen[role.lower()] = name
    return chosen


def _check_target(target: Path, sources: list[str]) -> None:
    from topologies.tables import file_of

    if target.is_dir() or any(target.resolve() == file_of(Path(source)).resolve() for source in sources):
        raise _refusal(f"{target}: this is a folder, or the source itself. Give -o a new file name.")


def _write(
    output: Path, text: str, series_path: Path, series_rows: Iterator[Sequence[str]] | None, force: bool
) -> None:
    """Neither file is touched unless both may be."""
    from testbed.results.files import whole_file, write_csv

    exists = "the file exists. Choose another name, or add --force to replace it."
    if output.exists() and not force and output.read_bytes() != text.encode():
        raise _refusal(f"{output}: {exists}")
    output.parent.mkdir(parents=True, exist_ok=True)
    if series_rows:
        with tempfile.TemporaryDirectory(dir=output.parent) as scratch:
            new = Path(scratch, series_path.name)
            write_csv(new, next(series_rows), series_rows)
            if series_path.exists() and not force and not filecmp.cmp(new, series_path, shallow=False):
                raise _refusal(f"{series_path}: {exists}")
            new.replace(series_path)
    with whole_file(output) as file:
        file.write(text)
