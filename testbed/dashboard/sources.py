"""Where the dashboard's frames come from: a run in progress, or saved timelines."""

import json
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from bpr.algorithms import BUILT_IN
from testbed.results.folder import FORMAT
from testbed.results.outline import outline
from testbed.run.frames import Frame, brief
from topologies.builder.events import parse_event
from topologies.errors import InputError
from topologies.model.cuts import parts_of
from topologies.model.scenario import Event, Scenario

LIVE_FRAMES = 300
BASELINE_FRAMES = 5
PER_AS = ("as_forwarded_mbps", "as_received_mbps")


class Source(Protocol):
    outline: dict[str, Any]
    """Its `dvr_figure` says where the frames' `dvr_mbps` is from: "calculated", a "track" of its own, or None."""

    def wait(self, after: float, seconds: float) -> None:
        """Until there is a frame later than `after`, if one may yet come, but no longer than `seconds`."""

    def series(self, track: int, after: float) -> list[Frame]:
        """The chart's points later than `after`."""

    def frame(self, track: int, time: float) -> Frame | None:
        """The frame at `time`, with its detail and the routes in force, and each AS's traffic under DVR as `before`."""

    def command(self, data: dict[str, Any]) -> None:
        """Raises InputError if the event is wrong, or the source takes none."""


def _baseline(frames: list[Frame]) -> Frame | None:
    """Each AS's mean traffic over these frames."""
    if not frames:
        return None
    baseline = {"time": frames[-1]["time"]}
    for key in PER_AS:
        baseline[key] = np.mean([frame[key] for frame in frames], axis=0).tolist()
    return baseline


def _carry_routes(frames: list[Frame]) -> None:
    """A timeline holds the routes only where they change. Give each detail those in force."""
    routes = None
    for frame in frames:
        if "detail" in frame:
            routes = frame["detail"].setdefault("routes", routes)


def _track_order(path: Path) -> tuple[int, str]:
    """The built-in algorithms in their usual order, then any others by name."""
    rank = BUILT_IN.index(path.stem) if path.stem in BUILT_IN else len(BUILT_IN)
    return rank, path.stem


class Live:
    """Keeps only the last few minutes, so that memory stays flat."""

    def __init__(self, scenario: Scenario, engine: str, inject: Callable[[Event], None]) -> None:
        self.outline = outline(scenario, engine) | {"live": True, "algorithms": list(BUILT_IN), "tracks": []}
        self.outline["dvr_figure"] = "calculated"
        parts = parts_of(scenario.network)
        self.outline["parts"] = [{"kind": part.kind, "name": part.name, "keys": part.keys} for part in parts]
        self._scenario = scenario
        self._inject = inject
        self._series: deque[Frame] = deque(maxlen=LIVE_FRAMES)
        self._under_dvr: deque[Frame] = deque(maxlen=BASELINE_FRAMES)
        self._latest: Frame | None = None
        self._routes: list[list[int]] | None = None
        self._news = threading.Condition()

    def add(self, frame: Frame) -> None:
        with self._news:
            self._series.append(brief(frame))
            if frame["algorithm"] == "dvr":
                self._under_dvr.append({key: frame[key] for key in ("time", *PER_AS)})
            self._routes = frame["detail"].get("routes", self._routes)
            detail = frame["detail"] | {"routes": self._routes}
            self._latest = frame | {"detail": detail, "before": _baseline(list(self._under_dvr))}
            self._news.notify_all()

    def wait(self, after: float, seconds: float) -> None:
        with self._news:
            self._news.wait_for(lambda: self._latest and self._latest["time"] > after, seconds)

    def series(self, track: int, after: float) -> list[Frame]:
        with self._news:
            return [frame for frame in self._series if frame["time"] > after]

    def frame(self, track: int, time: float) -> Frame | None:
        return self._latest

    def command(self, data: dict[str, Any]) -> None:
        self._inject(parse_event(data | {"at": "0s"}, self._scenario.network, self._scenario.scale))


class Replay:
    def __init__(self, folder: Path) -> None:
        paths = sorted((folder / "timelines").glob("*.jsonl"), key=_track_order)
        if not paths:
            raise InputError(f"{folder}: no saved run is here. Give a folder written by `run`, `simulate` or `live`.")
        heads, self._tracks = zip(*map(self._read, paths), strict=True)
        self.outline = heads[0] | {"live": False, "algorithms": [], "tracks": [path.stem for path in paths]}
        self._under_dvr = [frame for track in self._tracks for frame in track if frame["algorithm"] == "dvr"]
        for track in self._tracks:
            _carry_routes(track)
        self.outline["dvr_figure"] = self._add_dvr_figure()

    def _add_dvr_figure(self) -> str | None:
        """Give each frame what the `dvr` track delivered at its time. Returns where the figure is from."""
        frames = [frame for track in self._tracks for frame in track]
        if "dvr" not in self.outline["tracks"]:
            return "calculated" if any(frame.get("dvr_mbps") is not None for frame in frames) else None
        dvr_track = self._tracks[self.outline["tracks"].index("dvr")]
        # An event may have switched that run to another algorithm.
        delivered = {frame["time"]: frame["delivered_mbps"] for frame in dvr_track if frame["algorithm"] == "dvr"}
        for frame in frames:
            frame["dvr_mbps"] = delivered.get(frame["time"])
        return "track"

    @staticmethod
    def _read(path: Path) -> tuple[dict[str, Any], list[Frame]]:
        """A timeline's first line is the outline, and each of the others a frame."""
        records = []
        with path.open("rb") as lines:
            for number, line in enumerate(lines, 1):
                try:
                    record = json.loads(line)
                    records.append(record)
                    if number > 1:
                        brief(record)  # Raises if it lacks what the charts need.
                    elif record["format"] != FORMAT:
                        raise InputError.at(path, 1, f"this version reads format {FORMAT} only. Upgrade.")
                except (ValueError, KeyError, TypeError):
                    raise InputError.at(path, number, "this line is damaged. Remove the file, or run again.") from None
        if not any("detail" in frame for frame in records[1:]):
            raise InputError.at(path, None, "it holds nothing to play. Remove the file, or run for longer.")
        return records[0], records[1:]

    def _frames(self, track: int) -> list[Frame]:
        frames: list[Frame] = self._tracks[track % len(self._tracks)]
        return frames

    def wait(self, after: float, seconds: float) -> None:
        """All its frames are here already."""

    def series(self, track: int, after: float) -> list[Frame]:
        return [brief(frame) for frame in self._frames(track) if frame["time"] > after]

    def frame(self, track: int, time: float) -> Frame | None:
        frames = self._frames(track)
        current = next((frame for frame in reversed(frames) if frame["time"] <= time), frames[0])
        # A large run keeps its detail only now and then.
        with_detail = [frame for frame in frames if "detail" in frame]
        detailed = min(with_detail, key=lambda frame: abs(frame["time"] - current["time"]))
        dvr_so_far = [frame for frame in self._under_dvr if frame["time"] <= current["time"]]
        before = _baseline(dvr_so_far[-BASELINE_FRAMES:])
        return current | {"detail": detailed["detail"], "detail_time": detailed["time"], "before": before}

    def command(self, data: dict[str, Any]) -> None:
        raise InputError("a saved run cannot be changed.")
