"""From a document with the keys of a scenario file to a checked scenario."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bpr.model.network import Network
from bpr.routing.dvr import converge
from bpr.settings import Settings
from topologies.builder.backbone import build_network
from topologies.builder.demands import TrafficBuilder
from topologies.builder.events import build_event
from topologies.builder.located import located
from topologies.builder.preferences import check_convergence
from topologies.model.matrices import with_pops
from topologies.model.scenario import Daily, Scenario
from topologies.model.schema import FORMAT, ScenarioFile, validate
from topologies.parsing.yaml_document import Document

MIN_PERIOD = 0.5
MAX_DURATION = 7 * 24 * 3600
BACKBONE_KEYS = ("buffer", "exits", "multipath", "routing", "ases", "exchanges", "links", "relations")
MOST_LINKS_KEPT = 2000


def scenario_from_dict(data: Mapping[str, Any]) -> Scenario:
    """Build a scenario from data with the keys of a scenario file. Raises InputError."""
    return build_scenario(Document(dict(data), "scenario"), "scenario")


def network_from_backbone(backbone: Mapping[str, Any]) -> Network:
    """From a scenario's `backbone`. Raises InputError."""
    document = Document({**backbone, "traffic": [{}]}, "network")
    return build_network(validate(ScenarioFile, document), document, [])[0]


def _backbone_of(document: Document) -> str:
    keys = {key: value for key, value in document.data.items() if str(key).strip().lower() in BACKBONE_KEYS}
    return json.dumps(keys, default=str)


def with_duration(scenario: Scenario, duration: float) -> Scenario:
    """Raises ValueError with a remedy."""
    if not 1 <= duration <= MAX_DURATION:
        raise ValueError(f"duration must be from 1s to {MAX_DURATION // 3600}h")
    return replace(scenario, duration=duration, duration_chosen=True)


def with_period(scenario: Scenario, period: float) -> Scenario:
    """Raises ValueError with a remedy."""
    if period < MIN_PERIOD:
        raise ValueError(f"period must be at least {MIN_PERIOD:g}s")
    return replace(scenario, settings=replace(scenario.settings, period=period), period_chosen=True)


def build_scenario(document: Document, default_name: str) -> Scenario:
    _check_format(document)
    file = validate(ScenarioFile, document)
    notes: list[str] = []
    network, names = build_network(file, document, notes)
    traffic = TrafficBuilder(network, converge(network), names, document)
    demands = traffic.build(file.traffic)
    network = with_pops(network, demands)
    if traffic.series_end and "duration" not in file.model_fields_set:
        file.duration = _whole_series(traffic.series_end, traffic.speedup, document)
    _check_every_as_is_linked(file, document, network)
    events = []
    for index, entry in enumerate(file.events):
        with located(document, "events", index):
            events.append(build_event(entry, network, names))
    _check_times_and_memory(file, document)
    scenario = Scenario(
        name=file.name or default_name,
        description=file.description.strip(),
        network=network,
        demands=demands,
        settings=_settings(file, document),
        duration=file.duration,
        fixed_warmup=file.warmup,
        router_memory=file.memory.bytes if file.queues == "router" else None,
        reconvergence=file.reconvergence,
        max_drift=file.control.max_drift,
        daily=Daily(file.daily.length, file.daily.low) if file.daily else None,
        events=tuple(sorted(events, key=lambda event: event.at)),
        series_start=traffic.series_start,
        series_end=traffic.series_end,
        has_metrics=any("metric" in entry.model_fields_set for entry in file.links),
        detours_stated=frozenset(
            as_ for as_, entry in enumerate(file.ases.values()) if "detours" in entry.model_fields_set
        ),
        speedup=traffic.speedup,
        clock=traffic.clock,
        has_model_traffic=any(entry.model for entry in file.traffic),
        traffic_follows_capacity=any(entry.load is not None for entry in file.traffic),
        comments=document.comments,
        backbone=_backbone_of(document) if len(network.links) <= MOST_LINKS_KEPT else "",
    )
    with located(document, "period"):
        scenario = with_period(scenario, file.period)
    with located(document, "duration"):
        scenario = with_duration(scenario, file.duration)
    given = file.model_fields_set
    notes += [*check_convergence(scenario, file, document), *traffic.notes]
    return replace(scenario, notes=tuple(notes), period_chosen="period" in given, duration_chosen="duration" in given)


def _whole_series(end: float, speedup: float, document: Document) -> float:
    if end > MAX_DURATION:
        remedy = f"Add 'speedup: {math.ceil(speedup * end / MAX_DURATION)}' beside 'matrix', or give a 'duration'."
        problem = f"the series lasts longer than a run can, {MAX_DURATION // 3600}h. {remedy}"
        raise document.error(("traffic",), problem)
    return max(end, 1.0)


def _check_format(document: Document) -> None:
    """This comes before the schema, which would only complain of another format's keys."""
    if not isinstance(document.data, dict):
        return
    version = str(document.data.get("format", ""))
    if version.isdecimal() and version != str(FORMAT):
        problem = f"this version reads format {FORMAT}, not {version}. Upgrade, or correct it."
        raise document.error(("format",), problem)


def _check_every_as_is_linked(file: ScenarioFile, document: Document, network: Network) -> None:
    for key, exits in zip(file.ases, network.exits_of, strict=True):
        if not len(exits):
            problem = f"no link leads to AS {key!r}. Add a link, or remove the AS."
            raise document.error(("ases", str(key)), problem)


def _check_times_and_memory(file: ScenarioFile, document: Document) -> None:
    if file.daily and file.daily.length < 2 * file.period:
        raise document.error(("daily", "length"), "a day must last at least two periods. Make it longer.")
    if file.memory.seconds or not file.memory.bytes:
        raise document.error(("memory",), "memory must be a number of bytes. Write it like 4GB.")
    if file.warmup is not None and file.warmup >= file.duration:
        raise document.error(("warmup",), "warmup must be shorter than the duration. Shorten it.")


def _settings(file: ScenarioFile, document: Document) -> Settings:
    alarm, safety = file.control.alarm, file.control.safety
    # A level is either bytes or seconds, and only two of a kind can be compared.
    above_alarm = safety.bytes > alarm.bytes > 0 or safety.seconds > alarm.seconds > 0
    if above_alarm and "safety" in file.control.model_fields_set:
        raise document.error(("control", "safety"), "the safety level is above the alarm level. Lower it.")
    control = dict(file.control)
    del control["max_drift"]  # The scenario holds this one itself.
    return Settings(**control)
