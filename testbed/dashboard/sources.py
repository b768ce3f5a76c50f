"""Where the dashboard's frames come from: a run in progress, or saved timelines."""

import json
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

from bpr.algorithms import BUILT_IN
from testbed.dashboard.menu import menu_of_parts
from testbed.dashboard.why import Explainer
from testbed.results.folder import FORMAT
from testbed.results.outline import network_in, outline
from testbed.run.frames import Frame, brief
from topologies.builder.events import parse_event
from topologies.errors import InputError
from topologies.model.scenario import Event, Scenario

LIVE_FRAMES = 300
UNDER_DVR = {
    "dvr_mbps": "delivered_mbps",
    "dvr_received_mbps": "as_received_mbps",
    "dvr_forwarded_mbps": "as_forwarded_mbps",
}
"""Each figure for DVR, and the key that it has in DVR's own run."""


class Source(Protocol):
    outline: dict[str, Any]
    """Its `dvr_figure` says where the frames' `dvr_mbps` is from: "calculated", a "track" of its own, or None."""
    explainer: Explainer

    def wait(self, after: float, seconds: float) -> None:
        """Until there is a frame later than `after`, if one may yet come, but no longer than `seconds`."""

    def series(self, track: int, after: float) -> list[Frame]:
        """The chart's points later than `after`."""

    def frame(self, track: int, time: float) -> Frame | None:
        """The frame at `time`, with its detail and the routes in force."""

    def command(self, data: dict[str, Any]) -> None:
        """Raises InputError if the event is wrong, or the source takes none."""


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
        self.outline["parts"] = menu_of_parts(scenario.network)
        self.explainer = Explainer(scenario.network)
        self._scenario = scenario
        self._inject = inject
        self._series: deque[Frame] = deque(maxlen=LIVE_FRAMES)
        self._latest: Frame | None = None
        self._routes: list[list[int]] | None = None
        self._news = threading.Condition()

    def add(self, frame: Frame) -> None:
        with self._news:
            self._series.append(brief(frame))
            self._routes = frame["detail"].get("routes", self._routes)
            detail = frame["detail"] | {"routes": self._routes}
            self._latest = frame | {"detail": detail}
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
        network = self._scenario.network
        event = parse_event(data | {"at": "0s"}, network, self._scenario.scale)
        if event.action in ("refuse", "accept") and not any(network.ases[as_].member for as_ in event.ases):
            raise InputError(f"{network.ases[event.ases[0]].name} has not joined, so it gets no proposals.")
        self._inject(event)


class Replay:
    def __init__(self, folder: Path) -> None:
        paths = sorted((folder / "timelines").glob("*.jsonl"), key=_track_order)
        if not paths:
            raise InputError(f"{folder}: no saved run is here. Give a folder written by `run`, `simulate` or `live`.")
        heads, self._tracks = zip(*map(self._read, paths), strict=True)
        self.explainer = Explainer(network_in(heads[0]))
        self.outline = {key: value for key, value in heads[0].items() if key != "network"}
        self.outline |= {"live": False, "algorithms": [], "tracks": [path.stem for path in paths]}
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
        by_time = {frame["time"]: frame for frame in dvr_track if frame["algorithm"] == "dvr"}
        for frame in frames:
            frame |= {key: by_time.get(frame["time"], {}).get(own_key) for key, own_key in UNDER_DVR.items()}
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
        return current | {"detail": detailed["detail"], "detail_time": detailed["time"]}

    def command(self, data: dict[str, Any]) -> None:
        raise InputError("a saved run cannot be changed.")
