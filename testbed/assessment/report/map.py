"""The map's shapes: a label for each AS, a line for each pair of neighbours, and numbered arrows on the bottlenecks."""

import unicodedata
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from bpr.arrays import Floats
from bpr.network import Network
from testbed.assessment.findings import Bottleneck
from testbed.assessment.report.placing import Board, positions

WIDTH = 960.0
LEAST_HEIGHT, MOST_HEIGHT, HEIGHT_PER_AS = 300.0, 620.0, 26.0
FONT_SIZE = 14
LETTER_WIDTH = 0.62 * FONT_SIZE  # In a monospaced font.
LABEL_HEIGHT = 24.0
LONGEST_NAME = 18
MOST_LABELLED = 60  # With more ASes, only those at the bottlenecks have a name.
GAPS = (30.0, 10.0, 2.0)  # Between labels. The widest leaves room for an arrow.
ARROW_OFFSET = 5.0  # So that the two directions of a link lie side by side.
ALONG_THE_ARROW = np.array([0.5, 0.4, 0.6, 0.3, 0.7, 0.2, 0.8])


class Box(NamedTuple):
    """With its centre at x and y. One without text is a dot."""

    text: str
    x: float
    y: float
    width: float
    height: float
    urgent: bool = False


class Line(NamedTuple):
    x1: float
    y1: float
    x2: float
    y2: float
    urgent: bool = False


class Map(NamedTuple):
    width: float
    height: float
    by_geography: bool
    labels: list[Box]
    links: list[Line]
    arrows: list[Line]
    badges: list[Box]
    font_size: int = FONT_SIZE


def draw(network: Network, bottlenecks: list[Bottleneck]) -> Map:
    """A bottleneck is urgent if DVR would have to add to it, or if it is the first."""
    ranks: dict[tuple[int, int], list[int]] = defaultdict(list)
    for rank, link in enumerate(bottlenecks):
        ranks[network.tail.item(link.arc), network.head.item(link.arc)].append(rank)
    height = float(np.clip(HEIGHT_PER_AS * len(network.systems), LEAST_HEIGHT, MOST_HEIGHT))
    board = Board(WIDTH, height)
    shares, by_geography = positions(network)
    labels = _labels(network, shares, board, important={system for pair in ranks for system in pair})

    pairs = {(min(ends), max(ends)) for ends in zip(network.tail.tolist(), network.head.tolist(), strict=True)}
    links = [Line(labels[a].x, labels[a].y, labels[b].x, labels[b].y) for a, b in sorted(pairs) if a != b]
    arrows, badges = [], []
    for (tail, head), own in ranks.items():
        urgent = own[0] == 0 or bottlenecks[own[0]].add_mbps > 0
        if tail == head:  # An inner link: its number goes beside its AS.
            wanted = np.array([[labels[tail].x, labels[tail].y]])
        else:
            start, end = _between(labels[tail], labels[head])
            arrows.append(Line(start[0], start[1], end[0], end[1], urgent))
            wanted = start + ALONG_THE_ARROW[:, None] * (end - start)
        text = ",".join(str(rank + 1) for rank in own)
        size = _size(text) - 2
        if (centre := board.place(wanted, size, gap=2)) is not None:
            badges.append(Box(text, *centre, *size)._replace(urgent=urgent))
    return Map(WIDTH, height, by_geography, labels, links, arrows[::-1], badges)


def _labels(network: Network, shares: Floats, board: Board, important: set[int]) -> list[Box]:
    """By AS. The important ones choose their spots first."""
    names = [_shortened(system.name) for system in network.systems]
    margin = np.array([max(_size(name)[0] for name in names), LABEL_HEIGHT]) / 2 + 4
    homes = margin + shares * (board.size - 2 * margin)
    labels = [Box("", x, y, 7, 7) for x, y in homes.tolist()]
    labelled = important if len(names) > MOST_LABELLED else range(len(names))
    for system in sorted(labelled, key=lambda system: system not in important):
        size = _size(names[system])
        for gap in GAPS:
            if (centre := board.place(homes[[system]], size, gap)) is not None:
                labels[system] = Box(names[system], *centre, *size)
                break
    return labels


def _between(tail: Box, head: Box) -> tuple[Floats, Floats]:
    """From the edge of one box to the edge of the other, a little to the right of the line between their centres."""
    start, end = np.array([tail.x, tail.y]), np.array([head.x, head.y])
    direction = (end - start) / max(float(np.hypot(*(end - start))), 1e-9)
    aside = ARROW_OFFSET * np.array([-direction[1], direction[0]])

    def to_edge(box: Box, way: Floats) -> float:
        room = np.array([box.width, box.height]) / 2 + 2 - np.sign(way) * aside
        return float((room / np.maximum(abs(way), 1e-9)).min())

    return start + aside + to_edge(tail, direction) * direction, end + aside - to_edge(head, -direction) * direction


def _shortened(name: str) -> str:
    """The end is kept, as long names often differ only there."""
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 7]}…{name[-6:]}"


def _size(text: str) -> Floats:
    letters = sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)
    return np.array([max(letters * LETTER_WIDTH + 12, LABEL_HEIGHT), LABEL_HEIGHT])
