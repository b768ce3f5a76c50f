"""Tells which attribute holds the edges' routing metrics, and makes whole numbers of them."""

import re

from bpr.model.network import MAX_METRIC
from topologies.importers.graph.attributes import AttributeTable, is_missing
from topologies.importers.graph.drawing import attribute_advice
from topologies.parsing.wording import assignment
from topologies.tables.headings import Like, Role
from topologies.tables.numbers import Notation

PROTOCOL = "(?:igp|ospf(?:v[23])?|is ?is|bgp|routing)(?: ?(?:l|level) ?[12])?"
METRIC: Role = (
    Like(f"(?:link ?)?{PROTOCOL} ?(?:link ?|wide ?)?(?:metric|cost|weight)s?|(?:metric|cost|weight) ?{PROTOCOL}"),
    Like("(?:link ?|edge ?|admin ?)?metrics?|igp|ospf|is ?is"),
)
COST: Role = (Like("(?:link ?|edge ?)?costs?"),)
WEIGHT: Role = (Like("(?:link ?|edge ?)?weights?"),)
CURRENCY = re.compile(r"[$€£¥]|\b(?:eur|usd|gbp|chf|jpy)\b", re.IGNORECASE)
OR_IGNORE = f"or {attribute_advice('metric', 'none').removeprefix('Add ')} to ignore it"
MOST_DECIMALS = 6


def metric_column(table: AttributeTable, has_speeds_and_lengths: bool) -> int | None:
    """Raises ValueError with a question, where the column could hold something else."""
    if (column := table.columns.take("metric", METRIC)) is not None or "metric" in table.columns.chosen:
        return column
    for column in table.columns.candidates("metric", COST):
        if any(map(CURRENCY.search, [table.name(column), *table.values(column)])):
            continue
        if not _all_whole(table.values(column)):
            advice = attribute_advice("metric", table.name(column))
            raise ValueError(f"{table.name(column)!r} could be a routing metric or a price. {advice}, {OR_IGNORE}")
        return _taken(table, column)
    for column in table.columns.candidates("metric", WEIGHT):
        values = table.values(column)
        if all(is_missing(value) or re.fullmatch(r"1(?:[.,]0)?", value) for value in values):
            continue  # Graph editors write 1 where there is no weight.
        if has_speeds_and_lengths and _all_whole(values):
            return _taken(table, column)
        name = table.name(column)
        raise ValueError(
            f"{name!r} could be a routing metric, a distance or a speed. {attribute_advice('metric', name)} if routes"
            f" follow it, {assignment('--attribute', 'speed', name)} if it is the speed, {OR_IGNORE}"
        )
    return None


def _taken(table: AttributeTable, column: int) -> int:
    table.columns.taken.add(column)
    return column


def _all_whole(values: list[str]) -> bool:
    return all(is_missing(value) or re.fullmatch(r"\d+(?:[.,]0)?", value) for value in values)


def written_metric(text: str, notation: Notation) -> float:
    """Raises ValueError with a remedy."""
    number, unit = notation.quantity(text, f"a metric. Write it like 10, {OR_IGNORE}")
    if unit or not 0 < number <= MAX_METRIC:
        raise ValueError(f"{text[:40]!r} is not a metric. Give a number above 0, up to {MAX_METRIC:,}, {OR_IGNORE}")
    return number


def whole_metrics(written: list[float | None], notes: list[str]) -> list[int | None]:
    """Fractions are scaled by a power of ten, which changes no route."""
    given = [number for number in written if number]
    factor = 1
    while given and factor < 10**MOST_DECIMALS and 10 * factor * max(given) <= MAX_METRIC:
        if all(abs(factor * number - round(factor * number)) < 1e-6 for number in given):
            break
        factor *= 10
    if any(not number.is_integer() for number in given):
        notes.append(f"Multiplied the metrics by {factor:,} and rounded them, as routers take only whole numbers.")
    return [None if number is None else max(round(factor * number), 1) for number in written]
