"""The `import` command."""

from collections.abc import Callable, Sequence
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any, TypeVar, get_args

import typer

T = TypeVar("T")
LARGEST = 1e15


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
    " Or, in place of both, the recordings of one or more NCSes."
)
ATTRIBUTE_HELP = "The attribute or column for from, to, speed, status, metric, risks, as…, or 'none'. Repeat it."
COLUMN_HELP = "The column for from, to, rate, reverse, total, time, to-peer…, or 'none'. Repeat it for each."
INTERVAL_HELP = "Over how long the bytes were counted, or how long to average over."
EXPORTER_HELP = "The router or AS that exported the flows. For several, repeat it as ADDRESS=ROUTER."
DROP_REPEATS_HELP = "Exporters with the same pair and time saw the same traffic. Count it once."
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
AddRepeats = Annotated[bool, _for_traffic("--add-repeats", help="Add up all rows for the same pair and time.")]
DropRepeats = Annotated[bool, _for_traffic("--drop-repeats", help=DROP_REPEATS_HELP)]
TimeZone = Annotated[str | None, _for_traffic(metavar="ZONE", help="Of local times, like Europe/Berlin or UTC.")]
OwnAs = Annotated[str | None, _for_traffic(metavar="AS", help="The AS that the export calls AS 0, as under iBGP.")]
OneWay = Annotated[bool, _for_traffic("--one-way", help="SNDlib: pairs that are listed once run one way only.")]
Exporter = Annotated[list[str] | None, _for_traffic(metavar="NAME", help=EXPORTER_HELP)]
RestOfInternet = Annotated[str | None, _for_traffic(metavar="AS", help=REST_HELP)]
LeaveOut = Annotated[bool, _for_traffic("--leave-out", help="Go on, although over 5% of the traffic has no place.")]
WorstHour = Annotated[bool, _for_traffic("--worst-hour", help="Keep only the hour in which DVR fares worst.")]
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
    drop_repeats: DropRepeats = False,
    time_zone: TimeZone = None,
    own_as: OwnAs = None,
    worst_hour: WorstHour = False,
) -> None:
    """Make a scenario that runs as it is from a network and its traffic."""
    from testbed.cli.import_files import check_target, write_scenario
    from topologies.importers import Choices, GraphOptions, Recipe, import_sources
    from topologies.importers.graph import drawing, loads, speeds
    from topologies.measured import TrafficOptions
    from topologies.measured.reading.hints import HINT_ROLES
    from topologies.model.schema import ColumnRole
    from topologies.parsing import units
    from topologies.parsing.wording import WARNING, counted
    from topologies.tables.data_units import data_unit
    from topologies.tables.zones import zone_named

    check_target(output, sources)
    series_path = output.with_name(f"{output.stem}.traffic.csv")
    _parsed("--speed-unit", speed_unit, speeds.speed_unit)
    _parsed("--load-unit", load_unit, loads.load_unit)
    _parsed("--unit", unit, data_unit)
    _parsed("--time-zone", time_zone, zone_named)
    if add_repeats and drop_repeats:
        raise _refusal("--add-repeats and --drop-repeats contradict each other. Give one.")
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
        drop_repeats=drop_repeats,
        time_zone=time_zone,
        own_as=own_as,
        one_way=one_way,
        rest_of_internet=rest_of_internet,
        exporters=tuple(exporter or ()),
        leave_out=leave_out,
    )
    rate = _above_zero("--capacity", _parsed("--capacity", capacity, units.rate))
    choices = Choices(graph, traffic, _above_zero("--speedup", speedup), series_path.name, metrics, worst_hour)
    draft = import_sources(sources, Recipe(ases, region), rate, choices)

    if draft.series_rows:
        check_target(series_path, sources)
    write_scenario(output, draft.text(), series_path, draft.series_rows, force)
    print(*draft.notes, sep="\n")
    counts = draft.counts
    held = f"{counts['ases']} ASes, {counts['routers']} routers, {counts['peering_links']} peering links"
    if exchanges := draft.data.get("exchanges"):
        held += f", {counted(len(exchanges), 'exchange')}"
    print(f"Wrote {output}: {held}.")
    if draft.series_rows:
        print(f"Its traffic is in {series_path}. Keep the two files together.")
    if warnings := sum(note.startswith(WARNING) for note in draft.notes):
        print(f"Check the {counted(warnings, 'warning').removeprefix('1 ')} at the top.")


def _refusal(problem: str) -> Exception:
    from topologies import InputError

    return InputError(problem)


def _parsed(option: str, text: str | None, parse: Callable[[str], T]) -> T | None:
    try:
        return None if text is None else parse(text)
    except ValueError as error:
        raise _refusal(f"{option}: {error}.") from None


def _above_zero(option: str, number: float | None) -> float | None:
    if number is not None and not 0 < number <= LARGEST:
        raise _refusal(f"{option}: it must be above 0, and at most {LARGEST:g}.")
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
