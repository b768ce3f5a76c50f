"""Checks the keys that make a traffic entry bursty."""

from topologies.model.bursts import Bursts
from topologies.model.scenario import Demand
from topologies.model.schema import TrafficEntry
from topologies.parsing.yaml_document import Document

BURST_KEYS = ("batch", "on_for", "off_for", "slot", "seed")
SHORTEST_SLOT = 0.01
LONGEST_SLOT = 3600
LONGEST_ON_OR_OFF = 168 * 3600
MAX_ENTRIES = 1000
MAX_SOURCES = 100_000
MAX_BATCHES_PER_SLOT = 1e12  # With a `load` event's factor, it stays within what NumPy can draw.


def bursts_of(entry: TrafficEntry, index: int, document: Document) -> Bursts | None:
    """None if the entry is smooth. Raises InputError."""
    given = [key for key in BURST_KEYS if key in entry.model_fields_set]
    if not given:
        return None
    for key in given:
        if problem := _problem(entry, key, given):
            raise document.error(("traffic", index, key), problem)
    return Bursts(entry.batch, entry.on_for, entry.off_for, entry.slot, entry.seed, index)


def _problem(entry: TrafficEntry, key: str, given: list[str]) -> str | None:
    if given[0] in ("slot", "seed"):
        return f"{key!r} does nothing for smooth traffic. Add 'batch', or 'on_for' and 'off_for', or remove it."
    if key == "slot" and not SHORTEST_SLOT <= entry.slot <= LONGEST_SLOT:
        return "slot is out of range. Give a time from 10ms to 1h."
    if key in ("on_for", "off_for"):
        if not {"on_for", "off_for"}.issubset(given):
            return "'on_for' and 'off_for' go together. Give both mean times, like on_for: 2s, off_for: 6s."
        if getattr(entry, key) < entry.slot:
            return f"{key} is shorter than the slot of {entry.slot:g}s. Make it longer, or give a shorter 'slot'."
        if getattr(entry, key) > LONGEST_ON_OR_OFF:
            return f"{key} is longer than any run. Give at most 168h."
    return None


class BurstLimits:
    """Keeps count of a scenario's bursty traffic, since all of it is drawn anew in every slot."""

    def __init__(self) -> None:
        self._entries = 0
        self._sources = 0

    def add(self, bursts: Bursts, demands: list[Demand]) -> None:
        """One entry's demands. Raises ValueError with a remedy."""
        self._entries += 1
        if self._entries > MAX_ENTRIES:
            raise ValueError(f"more than {MAX_ENTRIES:,} entries have bursts. Put their demands in one 'matrix'")
        pairs = {demand.pair for demand in demands}
        self._sources += sum(len(routers) for routers, *_ in pairs)
        if self._sources > MAX_SOURCES:
            raise ValueError(
                f"more than {MAX_SOURCES:,} pairs of a router and a destination have bursts. Keep fewer with 'largest'"
            )
        fastest = max((demand.rate for demand in demands), default=0.0) / bursts.duty
        if bursts.batch and fastest * bursts.slot / bursts.batch > MAX_BATCHES_PER_SLOT:
            raise ValueError(f"a demand has over {MAX_BATCHES_PER_SLOT:g} batches in a slot. Make 'batch' larger")
