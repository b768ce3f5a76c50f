"""The report's chart of rates and latency over time. Users' text stays out of it: events appear as letters."""

import math
from dataclasses import dataclass
from string import ascii_lowercase
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from testbed.results.drawing.charts import NARROW_INCHES, Chart, drawn_twice, line_style, tidy
from testbed.results.summary import ENGINE_WORDS, RateUnit
from testbed.run.frames import Frame

PANELS = {"delivered_mbps": "Delivered", "offered_mbps": "Offered", "dropped_mbps": "Dropped", "latency_ms": "Latency"}
REFERENCES: dict[str, dict[str, Any]] = {
    "optimum_mbps": {"label": "optimum", "color": "black", "linewidth": 0.9},
    "dvr_mbps": {"label": "dvr, simulated", "color": "#555555", "linewidth": 0.9, "linestyle": "--"},
}
ROOM_FOR_A_LETTER, ROOM_ON_A_PHONE = 0.04, 0.064  # Of the time axis.
LETTERS = [first + second for first in ("", *ascii_lowercase) for second in ascii_lowercase]  # As an HTML list counts.


@dataclass(frozen=True)
class OverTime:
    results: dict[str, Any]
    unit: RateUnit
    series: dict[str, list[Frame]]
    references: list[Frame]
    """The frames that give the optimum."""
    events: list[float]
    left_out: list[tuple[float, float]]
    """The spans that no mean covers."""

    def chart(self) -> Chart:
        return drawn_twice(self._figure)

    def _figure(self, narrow: bool) -> Figure:
        how, duration = ENGINE_WORDS[self.results["engine"]], self.results["duration_s"]
        legend_entries = len(self.series) + len(REFERENCES) + 1  # The last is the shading.
        figure, panels = _narrow_panels(legend_entries) if narrow else _wide_panels()
        room = duration * (ROOM_ON_A_PHONE if narrow else ROOM_FOR_A_LETTER)
        spans = [(start, end - start) for start, end in self.left_out]
        shading: dict[str, Any] = {"color": "#000000", "alpha": 0.06, "linewidth": 0}
        for axes, (key, title) in zip(panels, PANELS.items(), strict=True):
            unit_name, divisor = ("ms", 1.0) if key == "latency_ms" else (self.unit.name, self.unit.mbps)
            for algorithm, frames in self.series.items():
                _plot(axes, frames, key, divisor, **line_style(algorithm))
            for reference, style in REFERENCES.items():
                if key == "delivered_mbps" and any(frame.get(reference) is not None for frame in self.references):
                    _plot(axes, self.references, reference, divisor, **style)
            _, top = axes.get_ylim()
            label = "settling" if self.results.get("live") else "warm-up"
            axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), label=label, **shading)
            _mark_events(axes, self.events, room)
            tidy(axes, f"{title} ({unit_name}, {how})", "Time (s)", narrow)
            axes.set(xlim=(0, duration), ylim=(0, max(1.1 * top, 0.1)))
            axes.xaxis.set_major_locator(MaxNLocator(6))
            axes.yaxis.set_major_locator(MaxNLocator(4))
            axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
        handles, labels = panels[0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="upper center", ncols=2 if narrow else 6, frameon=False)
        return figure


def _wide_panels() -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(11, 6.6))
    margins = {"left": 0.07, "right": 0.98, "top": 0.87, "bottom": 0.08, "hspace": 0.4}
    return figure, list(figure.subplots(2, 2, gridspec_kw=margins).flat)


def _narrow_panels(legend_entries: int) -> tuple[Figure, list[Axes]]:
    """One below the other. Lengths are in inches."""
    above = 0.45 + 0.22 * math.ceil(legend_entries / 2)
    height = above + 2.1 * len(PANELS)
    figure = Figure(figsize=(NARROW_INCHES, height))
    margins = {"left": 0.16, "right": 0.95, "top": 1 - above / height, "bottom": 0.5 / height, "hspace": 0.55}
    return figure, list(figure.subplots(len(PANELS), gridspec_kw=margins))


def _plot(axes: Axes, frames: list[Frame], key: str, divisor: float, **style: Any) -> None:
    times = [frame["time"] for frame in frames]
    values: list[Any] = [None if frame.get(key) is None else frame[key] / divisor for frame in frames]
    axes.plot(times, values, **style)


def _mark_events(axes: Axes, events: list[float], room: float) -> None:
    """Each has a line, and a letter where there is room. One letter needs `room` seconds."""
    axes.vlines(events, 0, 1, transform=axes.get_xaxis_transform(), color="#888888", linewidth=0.8)
    free_from = -math.inf
    for letters, time in zip(LETTERS, events, strict=False):
        if time >= free_from:
            axes.annotate(f" {letters}", (time, 0.93), xycoords=("data", "axes fraction"))
            free_from = time + room * len(letters)
