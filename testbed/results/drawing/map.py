"""The map's shapes: a label for each AS and exchange, a line for each pair of neighbours, and numbered arrows."""

import unicodedata
from collections import defaultdict
from collections.abc import Collection
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from bpr.arrays import Bools, Floats, ratio
from bpr.model.network import Network
from testbed.results.drawing.arrangement import arrange
from testbed.results.drawing.graph import MapGraph
from testbed.results.drawing.placing import Board

WIDTH = 960.0
NARROW_WIDTH = 400.0  # On a screen of 390 px, the text is then over 12 px.
TALLER_IF_NARROW = 1.6
LEAST_HEIGHT, MOST_HEIGHT, HEIGHT_PER_AS = 300.0, 620.0, 26.0
HEIGHT_PER_PORT = 20.0  # An exchange lies among its members, and its ports need room to be told apart.
FONT_SIZE = 14
LETTER_WIDTH = 0.62 * FONT_SIZE  # In a monospaced font.
LABEL_HEIGHT = 24.0
LONGEST_NAME = 18
MOST_LABELLED = 60  # With more ASes, only those at the bottlenecks have a name.
GAPS = (30.0, 10.0, 2.0)  # Between labels. The widest leaves room for an arrow.
EXCHANGE_GAPS = (60.0, *GAPS)  # An exchange has no place of its own, so it makes room for an arrow and its number.
ARROW_OFFSET = 5.0  # So that the two directions of a link lie side by side.
BENDS = (0, 20, -20, 35, -35, 50, -50, 70, -70)  # How far a link's middle may leave the straight line.
STEP = 3.0  # Along a link.
CLEARANCE = 4.0  # Between a link and a label.


class Box(NamedTuple):
    """With its centre at x and y. One without text is a dot."""

    text: str
    x: float
    y: float
    width: float
    height: float
    urgent: bool = False
    is_exchange: bool = False


class Line(NamedTuple):
    points: str
    """As in an SVG polyline."""
    urgent: bool = False

    @classmethod
    def through(cls, points: Floats, urgent: bool = False) -> "Line":
        return cls(" ".join(f"{x:.1f},{y:.1f}" for x, y in points.tolist()), urgent)


class Map(NamedTuple):
    width: float
    height: float
    by_geography: bool
    labels: list[Box]
    links: list[Line]
    arrows: list[Line]
    badges: list[Box]
    ports: list[Line]
    failed_ports: list[Line]
    font_size: int = FONT_SIZE

    @property
    def has_exchanges(self) -> bool:
        return any(label.is_exchange for label in self.labels)


class Mark(NamedTuple):
    """An arc that gets an arrow."""

    arc: int
    number: int
    urgent: bool


class Backdrop:
    """The labels and the links. Maps that are drawn on the same one can be compared at a glance."""

    def __init__(self, network: Network, important_arcs: list[int], narrow: bool = False) -> None:
        """Only those arcs may be marked later."""
        self._graph = graph = MapGraph.of(network.routers, [(link.a, link.b, link.exchange) for link in network.links])
        names = [*(as_.name for as_ in network.ases), *graph.exchanges]
        exchanges = range(len(network.ases), len(names))
        height = HEIGHT_PER_AS * len(network.ases) + HEIGHT_PER_PORT * len(network.ports)
        height = float(np.clip(height, LEAST_HEIGHT, MOST_HEIGHT))
        self._board = Board(NARROW_WIDTH, TALLER_IF_NARROW * height) if narrow else Board(WIDTH, height)
        arrangement = arrange(graph.routers, graph.lines)
        self._by_geography = arrangement.by_geography
        important = {node for arc in important_arcs for node in graph.nodes_of(arc)}.union(exchanges)
        self._labels = labels = _labels(names, exchanges, np.array(arrangement.points), self._board, important)
        self._links_between: dict[tuple[int, int], set[int]] = defaultdict(set)
        for link, ends in enumerate(graph.ends):
            if ends:
                a, b = sorted(graph.nodes_of(2 * link))
                self._links_between[a, b].add(link)
        pairs = sorted(self._links_between)
        self._ways = {(a, b): _way(labels[a], labels[b], labels, self._board) for a, b in pairs if a != b}

    def marked(self, marks: list[Mark], down: Collection[int] = ()) -> Map:
        """The marks from one node to another share an arrow. `down` are the links that have failed."""
        by_pair: dict[tuple[int, int], list[Mark]] = defaultdict(list)
        for mark in marks:
            by_pair[self._graph.nodes_of(mark.arc)].append(mark)
        board, labels = deepcopy(self._board), self._labels
        arrows, badges = [], []
        for (tail, head), own in by_pair.items():
            urgent = any(mark.urgent for mark in own)
            wanted = np.array([[labels[tail].x, labels[tail].y]])  # An intra-AS link's number goes beside its AS.
            if tail != head:
                way = self._ways[tail, head] if tail < head else self._ways[head, tail][::-1]
                if len(arrow := _arrow(way, labels[tail], labels[head])):
                    arrows.append(Line.through(arrow, urgent))
                    from_the_middle = abs(np.arange(len(arrow)) - 0.45 * len(arrow))
                    wanted = arrow[from_the_middle.argsort()]
            text = ",".join(str(mark.number) for mark in own)
            size = _size(text) - 2
            if (centre := board.place(wanted, size, gap=2)) is not None:
                badges.append(Box(text, *centre, *size)._replace(urgent=urgent))
        links, ports, failed_ports = self._lines(down)
        width, height = board.size.tolist()
        return Map(width, height, self._by_geography, labels, links, arrows[::-1], badges, ports, failed_ports)

    def _lines(self, down: Collection[int]) -> tuple[list[Line], list[Line], list[Line]]:
        """Those between ASes, the ports that work, and those that do not."""
        links, ports, failed_ports = [], [], []
        for (a, b), way in self._ways.items():
            line = Line.through(np.vstack([way[::5], way[-1]]))
            if not self._labels[b].is_exchange:  # Exchanges come last.
                links.append(line)
            elif self._links_between[a, b].issubset(down):
                failed_ports.append(line)
            else:
                ports.append(line)
        return links, ports, failed_ports


class Maps(NamedTuple):
    """The page's style shows one or the other."""

    wide: Map
    narrow: Map


class Backdrops:
    """One for a wide screen, and one for a phone."""

    def __init__(self, network: Network, important_arcs: list[int]) -> None:
        self._both = [Backdrop(network, important_arcs, narrow) for narrow in (False, True)]

    def marked(self, marks: list[Mark], down: Collection[int] = ()) -> Maps:
        return Maps(*(backdrop.marked(marks, down) for backdrop in self._both))


def _labels(whole_names: list[str], exchanges: range, shares: Floats, board: Board, important: set[int]) -> list[Box]:
    """By node. The important ones choose their spots first."""
    names = [_shortened(name) for name in whole_names]
    margin = np.array([max(_size(name)[0] for name in names), LABEL_HEIGHT]) / 2 + 4
    homes = margin + shares * (board.size - 2 * margin)
    labels = [Box("", x, y, 7, 7, is_exchange=node in exchanges) for node, (x, y) in enumerate(homes.tolist())]
    labelled = important if len(names) > MOST_LABELLED else range(len(names))
    for node in sorted(labelled, key=lambda node: (node not in important, node in exchanges)):
        size = _size(names[node])
        for gap in EXCHANGE_GAPS if node in exchanges else GAPS:
            if (centre := board.place(homes[[node]], size, gap)) is not None:
                labels[node] = Box(names[node], *centre, *size)._replace(is_exchange=node in exchanges)
                break
    return labels


def _way(one: Box, other: Box, labels: list[Box], board: Board) -> Floats:
    """Points from centre to centre. A link that passed under a third label would seem to end there, so it bends."""
    start, end = np.array([one.x, one.y]), np.array([other.x, other.y])
    along = np.linspace(0, 1, int(np.hypot(*(end - start)) / STEP) + 2)[:, None]
    bulge = 4 * along * (1 - along) * _to_the_right(end - start)
    ways = [start + along * (end - start) + bend * bulge for bend in BENDS]
    third_labels = [label for label in labels if label.text and label not in (one, other)]
    if not _covered(ways[0], third_labels).any():
        return ways[0]
    on_the_map = [way for way in ways if ((way >= 0) & (way <= board.size)).all()]
    return min(on_the_map, key=lambda way: _covered(way, third_labels).sum())


def _arrow(way: Floats, tail: Box, head: Box) -> Floats:
    """The part of the way that lies between the labels, moved a little to its right."""
    beside = way + ARROW_OFFSET * _to_the_right(way[-1] - way[0])
    return beside[~_covered(beside, [tail, head])]


def _to_the_right(direction: Floats) -> Floats:
    return ratio(np.array([-direction[1], direction[0]]), float(np.hypot(*direction)))


def _covered(points: Floats, boxes: list[Box]) -> Bools:
    centres = np.array([(box.x, box.y) for box in boxes]).reshape(-1, 2)
    sizes = np.array([(box.width, box.height) for box in boxes]).reshape(-1, 2)
    in_x, in_y = (abs(points[:, [axis]] - centres[:, axis]) < sizes[:, axis] / 2 + CLEARANCE for axis in (0, 1))
    return np.asarray((in_x & in_y).any(axis=1))


def _shortened(name: str) -> str:
    """The end is kept, as long names often differ only there."""
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 7]}…{name[-6:]}"


def _size(text: str) -> Floats:
    letters = sum(2 if unicodedata.east_asian_width(letter) in "WF" else 1 for letter in text)
    return np.array([max(letters * LETTER_WIDTH + 12, LABEL_HEIGHT), LABEL_HEIGHT])
