"""What a file format has to provide."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from topologies.importers.graph.drawing import Drawing, GraphOptions
from topologies.importers.graph.graph import Graph
from topologies.measured import Records, TrafficOptions

NOT_TRAFFIC = "this is a network, not traffic. Give one network, and then its traffic."


class NetworkFile(NamedTuple):
    path: Path
    text: str
    """Decoded, with Unix line ends, however it was saved."""
    options: GraphOptions
    traffic_options: TrafficOptions
    """For a format that holds demands too."""


class Format(NamedTuple):
    """A reader raises InputError for a bad file."""

    sign: re.Pattern[str]
    """What tells a file of this format from the others. It is searched for in the text."""
    read_network: Callable[[NetworkFile], Drawing | Graph]
    """From a `Drawing`, the import works out which attributes are speeds, ASes and places. A `Graph` says so itself."""
    read_traffic: Callable[[Path, str, TrafficOptions], Records] | None = None
    edge_sign: re.Pattern[str] | None = None
    """What each edge has once. A file with too many is then refused before it is parsed."""
