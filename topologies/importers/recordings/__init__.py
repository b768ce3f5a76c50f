"""Makes a scenario from the recordings of one or more NCSes. docs/pilot.md says what it assumes."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from topologies.errors import InputError
from topologies.importers.draft import Draft
from topologies.importers.recordings.backbone import Backbone
from topologies.importers.recordings.reading import Recording, files_of, read_recordings
from topologies.importers.recordings.traffic import Demands, Timeline
from topologies.importers.with_traffic import checked
from topologies.measured import Series
from topologies.model.scenario import Scenario
from topologies.parsing.clock import Clock
from topologies.parsing.units import format_rate
from topologies.parsing.wording import WARNING, counted, span

__all__ = ["files_of", "import_recordings"]

USUAL_INTERVAL = 300.0
SHORTEST_SERIES = 1800.0  # Seconds. A shorter recording becomes one matrix.
MISROUTED = 0.02  # The share of an AS's traffic that may leave otherwise than the scenario has it.
MOST_NAMED = 3


class _Model(NamedTuple):
    backbone: Backbone
    draft: Draft
    scenario: Scenario
    demands: Demands


def import_recordings(
    files: list[Path], interval: float | None, capacity: float | None
) -> tuple[Draft, Scenario, Series]:
    """The network, and its traffic. `capacity` is for the links that no recording describes."""
    notes: list[str] = []
    recordings = read_recordings(files, interval or USUAL_INTERVAL, notes)
    first, last = max(min(own.ends) for own in recordings.values()), min(max(own.ends) for own in recordings.values())
    if first > last:
        raise InputError(f"{files[0]}: the recordings have no time in common. Import each AS's by itself.")
    if interval is None and all(max(own.ends) - min(own.ends) < SHORTEST_SERIES for own in recordings.values()):
        timeline = Timeline.of_means(recordings)
    else:
        timeline = Timeline.of(recordings, interval or USUAL_INTERVAL, notes)

    def model_with(by_link: Collection[int]) -> _Model:
        backbone = Backbone(recordings, capacity, by_link)
        draft = Draft.of(next(iter(recordings.values())).head.site.cluster.name, backbone.keys(), [], model="even")
        scenario = checked(draft, str(files[0]))
        return _Model(backbone, draft, scenario, Demands(timeline, scenario, backbone.arc_beside))

    # A real router shares one AS's traffic among equal routes, prefix by prefix. In a scenario that takes several.
    model = model_with(by_link=())
    misrouted = {as_: share for as_ in recordings if (share := model.demands.misrouted(as_).sum()) > MISROUTED}
    if misrouted:
        finer = model_with(by_link=misrouted).demands
        if helped := [as_ for as_, share in misrouted.items() if finer.misrouted(as_).sum() < share - MISROUTED / 2]:
            model = model_with(by_link=helped)
            names = ", ".join(recordings[as_].name for as_ in helped)
            notes.append(f"Gave each link of {names} a router of its own, so that DVR shares the traffic as recorded.")
    notes += [*map(_summary, recordings.values()), *_assumptions(recordings, model)]
    return replace(model.draft, notes=notes), model.scenario, model.demands.series()


def _summary(recording: Recording) -> str:
    whole = recording.whole()
    last = Clock("date", zone=0).text(round(max(recording.ends)))
    summary = (
        f"{recording.name} recorded {span(whole.seconds)}, in {counted(len(recording.ends), 'period')} up to {last}."
    )
    if whole.doubt.any():
        margin = whole.doubt.sum() / whole.offered.sum()
        summary += f" Its loads are from samples: one period's are within about {margin:.1%}, and a mean's closer."
    if not recording.offers:
        return f"{summary} It was offered no rule."
    prefixes = ", ".join(prefix for prefix, _ in recording.offers.most_common(MOST_NAMED))
    return (
        f"{summary} It was offered rules in {len(recording.periods_with_offers):,} of them, most often for {prefixes}."
    )


def _assumptions(recordings: Mapping[int, Recording], model: _Model) -> Iterator[str]:
    network = model.scenario.network
    if not all(as_.member for as_ in network.ases):
        yield (
            "Assumed that every AS with no recording is an outsider, and sends only what a recorded AS passed on. So"
            " only the links out of the recorded ASes have their true loads."
        )
    if model.backbone.has_assumed_links:
        speed = format_rate(model.backbone.assumed_speed)
        yield f"Assumed {speed} on the links between outsiders. If those are full, the gain is less: see --capacity."
    yield "Assumed that the links inside an AS have room, as they were not recorded."
    for as_, recording in recordings.items():
        misrouted = model.demands.misrouted(as_)
        if misrouted.sum() > MISROUTED:
            link = network.arc_names[network.exits_of[as_][misrouted.argmax()]]
            yield (
                f"{WARNING}{misrouted.sum():.0%} of {recording.name}'s traffic left by another link than DVR's in"
                f" this scenario, most of it by {link}. Give the links the routers' local_pref and prepend."
            )
    if rate := model.demands.without_a_route:
        yield f"{WARNING}Left out {format_rate(rate)} for which the scenario has no route. Check its relations."
