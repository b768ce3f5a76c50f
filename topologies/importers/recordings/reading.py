"""Reads NCSes' recordings, and adds each one's periods up into intervals."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from bpr.protocol.recording import Entry, HeadEntry, OfferEntry, PeriodEntry
from topologies.errors import InputError
from topologies.parsing.wording import WARNING, counted, span

HEAD_KEY = b'"recording":'
GLANCE_BYTES = 20_000
MAX_LINE_BYTES = 64_000_000
MAX_CELLS = 50_000_000  # Of one AS: intervals, times links, times ASes.
MAX_INTERVALS = 20_000
BOM = b"\xef\xbb\xbf"


class Totals:
    """What one AS recorded in one interval, in bytes."""

    def __init__(self, exits: int, ases: int) -> None:
        self.seconds = 0.0
        self.offered, self.unsteered = np.zeros((2, exits, ases))
        """By exit and destination AS. The second is what no rule moved, while every link was up."""
        self.entered = np.zeros(ases)
        self.other, self.beside, self.lost, self.doubt = np.zeros((4, exits))
        """By exit. The last is the load times its margin."""

    def add_period(self, period: PeriodEntry) -> None:
        """Raises IndexError or ValueError if it is for another network."""
        in_bytes = period.seconds / 8
        offered = np.zeros_like(self.offered)
        for exit_, as_, rate in period.offered_bps:
            offered[exit_, as_] = rate * in_bytes
        for as_, rate in period.entered_bps:
            self.entered[as_] += rate * in_bytes
        self.seconds += period.seconds
        self.offered += offered
        for totals, rates in (
            (self.other, period.other_bps),
            (self.beside, period.beside_bps),
            (self.lost, period.lost_bps),
        ):
            if rates:
                totals += np.array(rates) * in_bytes
        if period.margin:
            self.doubt += offered.sum(axis=1) * period.margin
        if not period.down:
            offered[:, period.steered] = 0
            self.unsteered += offered

    def add(self, other: "Totals") -> None:
        for name, amount in vars(other).items():
            setattr(self, name, getattr(self, name) + amount)


@dataclass
class Recording:
    """One AS's."""

    head: HeadEntry
    """The last that was read."""
    file: Path
    intervals: dict[int, Totals] = field(default_factory=dict)
    """By their number since 1970."""
    ends: set[float] = field(default_factory=set)
    """Of its periods."""
    offers: Counter[str] = field(default_factory=Counter)
    """By prefix: in how many periods it was offered a rule."""
    periods_with_offers: set[float] = field(default_factory=set)

    @property
    def name(self) -> str:
        return self.head.site.cluster.ases[self.head.site.own].name

    def blank(self) -> Totals:
        return Totals(len(self.head.site.exits), len(self.head.site.cluster.ases))

    def whole(self) -> Totals:
        whole = self.blank()
        for totals in self.intervals.values():
            whole.add(totals)
        return whole


def files_of(source: Path) -> list[Path]:
    """Those of a recording, or of all that a folder holds. There are none if it is something else."""
    if source.is_dir():
        # A numbered file is an NCS's, even if its first line has been damaged.
        files = sorted(source.rglob("*.jsonl"))
        return [file for file in files if _is_recording(file) or (file.stem.isdecimal() and file.stat().st_size)]
    return [source] if _is_recording(source) else []


def _is_recording(file: Path) -> bool:
    if not file.is_file():
        return False
    try:
        with file.open("rb") as opened:
            start = opened.readline(GLANCE_BYTES)
    except OSError as error:
        if file.suffix == ".jsonl":
            raise InputError(f"{file}: cannot read it: {error.strerror}. Run this as the NCS's user.") from None
        return False
    text = start.replace(b"\0", b"")
    is_recording = HEAD_KEY in text and b'"site":' in text
    if is_recording and text != start:
        raise InputError(f"{file}: it has been saved again as UTF-16 or UTF-32. Give it as the NCS wrote it.")
    return is_recording


def read_recordings(files: Iterable[Path], interval: float, notes: list[str]) -> dict[int, Recording]:
    """By AS."""
    recordings: dict[int, Recording] = {}
    for file in dict.fromkeys(files):
        recording = None
        damaged = []
        for number, entry in _entries(file):
            place = f"{file}, line {number}"
            if isinstance(entry, HeadEntry):
                recording = _recording_for(entry, recordings, file, place)
            elif recording is None:
                raise InputError(
                    f"{place}: this head is damaged, or from a later release. Leave the file out, or upgrade."
                )
            elif entry is None:
                damaged.append(number)
            else:
                _add(entry, recording, interval, place)
        if damaged:
            notes.append(
                f"{WARNING}Left out {counted(len(damaged), 'damaged line')} of {file.name}, from line {damaged[0]}."
            )
    for recording in recordings.values():
        if not recording.ends:
            raise InputError(f"{recording.file}: it holds no period yet. Let the NCS run for longer.")
    return dict(sorted(recordings.items()))


def _entries(file: Path) -> Iterator[tuple[int, Entry | None]]:
    """With their line numbers. None stands for a damaged one."""
    with file.open("rb") as opened:
        for number, line in enumerate(iter(lambda: opened.readline(MAX_LINE_BYTES), b""), start=1):
            line = line.removeprefix(BOM)
            kind = HeadEntry if HEAD_KEY in line else OfferEntry if b'"rules":' in line else PeriodEntry
            try:
                if line.strip():
                    yield number, kind.model_validate_json(line)
            except ValidationError:
                if line.endswith(b"\n") or number == 1:  # The last one may have been on its way to the disk.
                    yield number, None


def _recording_for(head: HeadEntry, recordings: dict[int, Recording], file: Path, place: str) -> Recording:
    if len(head.capacity_bps) != len(head.site.exits):
        raise InputError(f"{place}: it does not give a speed for each link. Leave the file out.")
    for other in recordings.values():
        if _links_of(other.head) != _links_of(head):
            raise InputError(
                f"{place}: its ASes or links are not those of {other.file}. Import the two apart, or give every NCS"
                " a file from one run of `bpr configure`."
            )
    recording = recordings.setdefault(head.site.own, Recording(head, file))
    recording.head = head
    return recording


def _links_of(head: HeadEntry) -> object:
    cluster = head.site.cluster
    return [as_.name for as_ in cluster.ases], [(link.between, link.ports) for link in cluster.links]


def _add(entry: PeriodEntry | OfferEntry, recording: Recording, interval: float, place: str) -> None:
    if isinstance(entry, OfferEntry):
        if entry.end not in recording.periods_with_offers:
            recording.periods_with_offers.add(entry.end)
            recording.offers.update(entry.rules.keys())
        return
    if entry.end in recording.ends:  # A copy of a file.
        return
    if entry.seconds > interval:
        raise InputError(f"{place}: its period is {span(entry.seconds)}. Give an --interval of at least that.")
    number = int((entry.end - entry.seconds / 2) // interval)
    if number not in recording.intervals:
        recording.intervals[number] = recording.blank()
        require_within_limits(len(recording.intervals), recording, place)
    recording.ends.add(entry.end)
    try:
        recording.intervals[number].add_period(entry)
    except (IndexError, ValueError):
        raise InputError(f"{place}: it names a link or an AS that the file's head does not. Remove the line.") from None


def require_within_limits(intervals: int, recording: Recording, place: object) -> None:
    site = recording.head.site
    if intervals * len(site.exits) * len(site.cluster.ases) > MAX_CELLS or intervals > MAX_INTERVALS:
        raise InputError(f"{place}: the recording is too long. Give a longer --interval, or only some of its files.")
