"""Records what an NCS saw and what it was offered, for `bpr import`. bpr/protocol/recording.py gives the format."""

import errno
import os
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from bpr.arrays import Floats
from bpr.messages import Proposals, Verdict
from bpr.protocol.recording import Entry, HeadEntry, OfferEntry, PeriodEntry
from ncs_agents.reporter import Measurement
from ryu_apps.config import ConfigError
from ryu_apps.ncs.config import NcsConfig, Recording
from ryu_apps.process import emit, log, warn_once

SEGMENTS = 16  # A full recording drops one at a time.
SEGMENT_NAME = re.compile(r"\d{8}\.jsonl")


class Recorder:
    def __init__(self, config: NcsConfig, recording: Recording, own_file: Path) -> None:
        """Raises ConfigError."""
        self.config = config
        self._site = recording.site
        self._write: Callable[[bytes, bytes], None] = _ToSupervisor().write
        if recording.folder is not None:
            self._write = Segments(own_file.parent / recording.folder, recording.max_bytes).write
        self._steered: set[int] = set()
        """The destination ASes that have had a rule at any time in this period."""
        self._head: tuple[NcsConfig, bytes] | None = None

    def measured(self, round_: int, measurement: Measurement, down: set[int]) -> None:
        """A period that was not measured is left out, so that it cannot pass for an idle one."""
        reading, profile = measurement.reading, self.config.profile
        per_as = profile.prefixes.per_as
        at_its_end = set(np.flatnonzero(per_as(measurement.weights).any(axis=0)).tolist())
        steered, self._steered = self._steered | at_its_end, at_its_end
        if not reading.current:
            return

        def in_bps(amounts: Floats) -> Floats:
            return (8 * amounts / reading.seconds).round()

        offered, entered = in_bps(per_as(reading.offered)), in_bps(per_as(reading.entered))
        entered[profile.as_] = 0
        entry = PeriodEntry(
            end=self._end_of(round_),
            seconds=self.config.settings.period,
            offered_bps=[(exit_, as_, offered.item(exit_, as_)) for exit_, as_ in np.argwhere(offered > 0).tolist()],
            entered_bps=[(as_, entered.item(as_)) for as_ in np.flatnonzero(entered > 0).tolist()],
            lost_bps=_unless_zero(in_bps((reading.offered - reading.sent).sum(axis=1).clip(0))),
            other_bps=_unless_zero(in_bps(reading.other.offered)) if reading.other else [],
            beside_bps=_unless_zero(in_bps(np.asarray(reading.other.beside))) if reading.other else [],
            margin=[] if reading.margin is None else _unless_zero(reading.margin.round(4)),
            down=sorted(map(profile.arcs.index, down)),
            steered=sorted(steered),
        )
        self._record(entry)

    def offered(self, proposals: Proposals, verdict: Verdict) -> None:
        rules, names = proposals.rules, self.config.profile.prefixes.names
        shares: dict[str, list[tuple[int, float]]] = {}
        for arc, target, weight in zip(
            rules.arcs.tolist(), rules.targets.tolist(), rules.weights.tolist(), strict=True
        ):
            shares.setdefault(names[target], []).append((arc, round(weight, 3)))
        accepted = set(rules.targets.tolist()) - verdict.rejected.keys()
        self._steered.update(self.config.profile.prefixes.origin[list(accepted)].tolist())
        if shares:
            rejected = {names[target]: reason for target, reason in verdict.rejected.items()}
            self._record(OfferEntry(end=self._end_of(proposals.round), rules=shares, rejected=rejected))

    def _end_of(self, round_: int) -> float:
        late = self.config.feeds.late if self.config.feeds else 0.0
        return round((self.config.origin or 0.0) + round_ * self.config.settings.period - late, 3)

    def _record(self, entry: Entry) -> None:
        if self._head is None or self._head[0] is not self.config:
            profile = self.config.profile
            head = HeadEntry(
                recording=1, site=self._site, capacity_bps=(8 * profile.capacities).tolist(), detours=profile.detours
            )
            self._head = self.config, head.encode() + b"\n"
        self._write(self._head[1], entry.encode() + b"\n")


def _unless_zero(by_exit: Floats) -> list[float]:
    return by_exit.clip(0).tolist() if by_exit.any() else []


class _ToSupervisor:
    def __init__(self) -> None:
        self._head = b""

    def write(self, head: bytes, line: bytes) -> None:
        emit("recorded", text=(line if head == self._head else head + line).decode())
        self._head = head


class Segments:
    """Numbered files, each of which can be read by itself. Every line goes to the kernel at once."""

    def __init__(self, folder: Path, max_bytes: int) -> None:
        self._folder, self._max_bytes = folder, max_bytes
        self._file: int | None = None
        self._size = 0
        self._head = b""
        self._is_failing = False
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            if error.errno not in (errno.ENOSPC, errno.EDQUOT):
                raise ConfigError(f"recording.folder: cannot make {folder}: {error.strerror}. Name another.") from None

    def write(self, head: bytes, line: bytes) -> None:
        """`head` is the line that has to come before it in its file."""
        text = line if head == self._head and self._size else head + line
        try:
            if self._file is None or (self._size and self._size + len(text) > self._max_bytes // SEGMENTS):
                text = head + line
                self._file = self._new_segment(room=max(len(text), self._max_bytes // SEGMENTS))
            self._append(self._file, text)
        except OSError as error:
            self._failed(error)
            return
        self._head = head
        if self._is_failing:
            self._is_failing = False
            log.info("recording again")

    def _new_segment(self, room: int) -> int:
        if self._file is not None:
            os.close(self._file)
        self._file, self._size = None, 0
        if room > self._max_bytes:
            raise OSError(errno.EFBIG, "one period takes more than recording.max_bytes")
        self._folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        segments = sorted(path for path in self._folder.iterdir() if SEGMENT_NAME.fullmatch(path.name))
        number = int(segments[-1].stem) + 1 if segments else 1
        used = sum(path.stat().st_size for path in segments)
        while used + room > self._max_bytes:
            oldest = segments.pop(0)
            used -= oldest.stat().st_size
            oldest.unlink()
            warn_once(f"the recording has reached recording.max_bytes, so its oldest periods go from {self._folder}")
        return os.open(self._folder / f"{number:08}.jsonl", os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)

    def _append(self, file: int, text: bytes) -> None:
        """All of it, or nothing."""
        written = 0
        try:
            while written < len(text):
                written += os.pwrite(file, text[written:], self._size + written)
        except OSError:
            os.ftruncate(file, self._size)
            raise
        self._size += written

    def _failed(self, error: OSError) -> None:
        if not self._is_failing:
            log.warning("cannot record in %s: %s. The NCS goes on, and tries each period", self._folder, error.strerror)
        self._is_failing = True
