"""Makes scenarios from files of networks and of traffic. docs/importing.md has the formats and the assumptions."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from topologies.errors import InputError
from topologies.importers.caida.lines import caida_kind
from topologies.importers.caida.recipe import Recipe, import_caida
from topologies.importers.draft import Draft
from topologies.importers.formats import read_network, read_traffic
from topologies.importers.formats.base import NOT_TRAFFIC
from topologies.importers.formats.topohub import read_topohub
from topologies.importers.graph.drawing import GraphOptions
from topologies.importers.graph.graph import Graph, draft_from_graph
from topologies.importers.plausibility import USUAL_CAUSES
from topologies.importers.recordings import files_of, import_recordings
from topologies.importers.with_metrics import with_metrics
from topologies.importers.with_other_traffic import interfaces_of, with_other_traffic
from topologies.importers.with_traffic import checked, overloaded_capacity, with_model_traffic, with_own_traffic
from topologies.importers.worst_hour import worst_hour
from topologies.measured import Matcher, Series, TrafficOptions, records_in, series_of
from topologies.model.scenario import Scenario
from topologies.model.schema import TOPOHUB
from topologies.parsing.wording import WARNING, counted
from topologies.tables import file_of, is_workbook
from topologies.tables.headings import NO_COLUMN
from topologies.tables.numbers import LARGEST

__all__ = ["Choices", "Draft", "GraphOptions", "Recipe", "import_sources"]


@dataclass(frozen=True)
class Choices:
    graph: GraphOptions = field(default_factory=GraphOptions)
    traffic: TrafficOptions = field(default_factory=TrafficOptions)
    speedup: float | None = None
    series_file: str = "traffic.csv"
    """The name of the file beside the scenario that a series goes in."""
    metrics: str | None = None
    """Either `hops` or `inverse-capacity`, in place of any that the file has."""
    worst_hour: bool = False
    """Keep only that hour of a series."""


def import_sources(
    sources: list[str], recipe: Recipe, capacity: float | None = None, choices: Choices | None = None
) -> Draft:
    """The network's files and then any of traffic, or recordings. `capacity` is for links that have no speed."""
    is_recording = any(files_of(Path(source)) for source in sources if not _is_topohub(source))
    draft = (_from_recordings if is_recording else _imported)(sources, recipe, capacity, choices or Choices())
    return replace(draft, notes=sorted(draft.notes, key=lambda note: not note.startswith(WARNING)))


def _from_recordings(sources: list[str], recipe: Recipe, capacity: float | None, choices: Choices) -> Draft:
    files = []
    for source in sources:
        if not (own := files_of(Path(source))):
            raise InputError(f"{source}: this is no recording, and a recording brings its own network. Leave it out.")
        files += own
    interval = choices.traffic.interval
    if (recipe, choices.graph, choices.traffic, choices.metrics) != (
        Recipe(),
        GraphOptions(),
        TrafficOptions(interval=interval),
        None,
    ):
        raise InputError(f"{sources[0]}: a recording takes only --interval, --capacity, --speedup and --worst-hour.")
    draft, scenario, series = import_recordings(files, interval, capacity)
    _require_traffic(series, sources[-1])
    return _with_series(replace(draft, notes=[*draft.notes, series.summary()]), scenario, series, choices, sources[0])


def _imported(sources: list[str], recipe: Recipe, capacity: float | None, choices: Choices) -> Draft:
    by_capacity = choices.metrics == "inverse-capacity"
    if stray := next(filter(_is_topohub, sources[1:]), None):
        raise InputError(f"{stray}: {NOT_TRAFFIC}")
    kinds = {source: _caida_kind(source) for source in sources}
    caida_files = [(kind, Path(source)) for source in sources if (kind := kinds[source])]
    graph: Graph | None = None
    if kinds[sources[0]]:
        draft = import_caida(caida_files, recipe)
        traffic_files = [source for source in sources if not kinds[source]]
    else:
        if caida_files:
            raise InputError(
                f"{sources[0]}: this is not a CAIDA file, and only those go together. Import it on its own."
            )
        if recipe != Recipe():
            raise InputError(f"{sources[0]}: --ases and --region are for CAIDA files. Leave them out.")
        graph = _graph(sources[0], choices, capacity)
        draft = draft_from_graph(graph, sources[0], capacity)
        traffic_files = sources[1:]

    draft = with_metrics(draft, by_capacity)
    scenario = checked(draft, sources[0])
    interfaces = interfaces_of(draft, scenario.network)
    matcher = Matcher(scenario.network, scenario.routes, choices.traffic, draft.aliases, interfaces)
    notes = []
    empty = [source for source in traffic_files if not file_of(Path(source)).stat().st_size]
    if 0 < len(empty) < len(traffic_files):  # A collector may leave one in a quiet interval.
        notes.append(f"Left out {counted(len(empty), 'empty file')}, such as {Path(empty[0]).name}.")
        traffic_files = [source for source in traffic_files if source not in empty]
    records = [read_traffic(Path(source), choices.traffic, matcher.is_name) for source in traffic_files]
    if graph and (graph.demands or graph.traffic) and records:
        notes.append(f"Left out the demands that {Path(sources[0]).name} has of its own.")
    elif graph and graph.demands:
        records = [graph.demands]
    elif graph and graph.traffic:
        records = [records_in([graph.traffic], choices.traffic, matcher.is_name)]
    if not records:
        if choices.traffic != TrafficOptions() or choices.speedup or choices.worst_hour:
            raise InputError(f"{sources[0]}: some options are for traffic, and there is none. Add its file.")
        return with_model_traffic(draft, scenario)

    series = series_of(records, matcher, notes)
    _require_traffic(series, sources[-1])
    notes.append(series.summary())
    if graph and graph.is_sized_to_traffic and not capacity:
        draft = draft_from_graph(graph, sources[0], overloaded_capacity(series, scenario))
        draft = with_metrics(draft, by_capacity)
        scenario = checked(draft, sources[0])
        notes.append(
            "The links have no speeds, so the assumed one was sized to be overloaded. --capacity sets another speed."
        )
    return _with_series(replace(draft, notes=draft.notes + notes), scenario, series, choices, sources[0])


def _require_traffic(series: Series, source: str) -> None:
    if not len(series.rates):
        raise InputError(f"{source}: every rate is zero. Give a file with some traffic.")
    if 8 * series.rates.max() > LARGEST:
        raise InputError(f"{source}: a rate passes {LARGEST:g} bit/s. {USUAL_CAUSES}")


def _with_series(draft: Draft, scenario: Scenario, series: Series, choices: Choices, source: str) -> Draft:
    if choices.worst_hour:
        series, note = worst_hour(series, scenario)
        _require_traffic(series, source)
        draft = replace(draft, notes=[*draft.notes, note])
    draft = with_other_traffic(draft, scenario, series)
    if series.other_traffic is not None:
        scenario = checked(draft, source)
    return with_own_traffic(draft, scenario, series, choices.speedup, choices.series_file)


def _is_topohub(source: str) -> bool:
    return source.lower().startswith(TOPOHUB)


def _caida_kind(source: str) -> str | None:
    return None if _is_topohub(source) or is_workbook(Path(source)) else caida_kind(file_of(Path(source)))


def _graph(source: str, choices: Choices, capacity: float | None) -> Graph:
    if _is_topohub(source):
        return read_topohub(source, choices.traffic)
    options = replace(choices.graph, capacity=capacity)
    if choices.metrics:
        options = replace(options, attributes={**options.attributes, "metric": NO_COLUMN})
    return read_network(Path(source), options, choices.traffic)
