"""Gives a scenario's ASes their real prefixes and AS numbers, checking that no two claim the same."""

from dataclasses import replace

from bpr.model.network import AutonomousSystem
from bpr.model.prefix_claims import ClaimError, checked_claims
from bpr.model.prefixes import target_count
from topologies.model.schema import ScenarioFile
from topologies.parsing.yaml_document import Document


def with_addressing(file: ScenarioFile, document: Document, ases: list[AutonomousSystem]) -> list[AutonomousSystem]:
    _check_numbers(file, document)
    announced = _real_prefixes(file, document, ases)
    completed = []
    for as_, entry, prefixes in zip(ases, file.ases.values(), announced, strict=True):
        count = entry.prefixes if isinstance(entry.prefixes, int) else target_count(len(prefixes))
        completed.append(replace(as_, asn=entry.asn, prefixes=count, announces=prefixes))
    return completed


def _check_numbers(file: ScenarioFile, document: Document) -> None:
    owners: dict[int, str] = {}
    for key, entry in file.ases.items():
        if entry.asn is None:
            continue
        if owner := owners.get(entry.asn):
            place = _place(document, "ases", owner, "asn")
            problem = f"asn: {owner!r} also has AS number {entry.asn}, at {place}. Give each AS a number of its own."
            raise document.error(("ases", str(key), "asn"), problem)
        owners[entry.asn] = str(key)


def _real_prefixes(file: ScenarioFile, document: Document, ases: list[AutonomousSystem]) -> list[tuple[str, ...]]:
    keys = [str(key) for key in file.ases]
    listed = [[] if isinstance(entry.prefixes, int) else entry.prefixes for entry in file.ases.values()]

    def place_of(as_: int, position: int) -> str:
        return _place(document, "ases", keys[as_], "prefixes", position)

    try:
        return checked_claims(listed, [repr(as_.name) for as_ in ases], place_of)
    except ClaimError as error:
        raise document.error(("ases", keys[error.as_], "prefixes", error.position), f"prefixes: {error}") from None


def _place(document: Document, *location: str | int) -> str:
    """Such as "net.yaml:12": how an error at this location would begin."""
    return str(document.error(location, "")).removesuffix(": ")
