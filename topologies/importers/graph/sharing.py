"""Tells which attributes name what a link shares with others: a risk, such as a duct, or an Internet exchange."""

import re

from topologies.importers.graph.attributes import AttributeTable, is_missing
from topologies.importers.graph.drawing import attribute_advice
from topologies.measured.directory import FLOAT_SUFFIX
from topologies.model.schema import MAX_RISKS, clean_name
from topologies.tables.headings import Like, Role

RISK = "srlg|srg|(?:shared ?)?(?:risk(?: ?link)?(?: ?group)?|duct|conduit|trench)|fate ?sharing(?: ?group)?"
RISKS: Role = (Like(rf"(?:{RISK})s?(?: ?(?:ids?|names?|list|values?|groups?))?(?: ?\d+)?"),)
EXCHANGE: Role = (Like("(?:via ?)?(?:ixp?|(?:internet ?)?exchange(?: ?point)?)(?: ?name)?"),)
VIA: Role = (Like("via"),)
LIKE_AN_EXCHANGE = re.compile(r"ixp?\b|\bix|linx|exchange", re.IGNORECASE)
NO_NAME = re.compile("no|false|private|pni|direct", re.IGNORECASE)
RATING = re.compile("yes|y|n|true|(?:very )?(?:low|high)|medium|moderate|critical", re.IGNORECASE)


def risk_columns(table: AttributeTable) -> list[int]:
    return _of_names(table, "risks", table.columns.candidates("risks", RISKS))


def exchange_columns(table: AttributeTable) -> list[int]:
    """A link can also go 'via' a town or a carrier."""
    via = [
        one for one in table.columns.candidates("exchange", VIA) if any(map(LIKE_AN_EXCHANGE.search, table.values(one)))
    ]
    return _of_names(table, "exchange", table.columns.candidates("exchange", EXCHANGE) or via)[:1]


def _of_names(table: AttributeTable, role: str, columns: list[int]) -> list[int]:
    """Two links whose risk is 'high', or whose duct is 'yes', need have nothing in common."""

    def has_names(column: int) -> bool:
        return any(name_in(cell) and not RATING.fullmatch(cell) for cell in table.values(column))

    return columns if role in table.columns.chosen else list(filter(has_names, columns))


def name_in(cell: str) -> str:
    """Empty if the cell says that there is none."""
    return "" if is_missing(cell) or NO_NAME.fullmatch(cell) else " ".join(cell.removeprefix("'").split())


def risks_in(cells: dict[str, str]) -> tuple[str, ...]:
    """`cells` has one link's, by their headings. Raises ValueError with a remedy."""
    kinds = {heading: re.sub(r"[\W\d_]+$", "", heading) for heading in cells}
    risks = []
    for heading, cell in cells.items():
        # Names can have spaces in them, but routers list their SRLGs' numbers with only spaces between.
        separator = r"[,;|\s]" if re.fullmatch(r"[\d,;|\s]+", cell) else r"[,;|\n]"
        for part in re.split(separator, FLOAT_SUFFIX.sub("", cell)):
            name = name_in(part.strip())
            if name.isdecimal() and len(set(kinds.values())) > 1:  # Duct 7 is not SRLG 7.
                name = f"{kinds[heading]} {name}"
            risks += [_checked(name, heading)] if name else []
    if len(set(risks)) > MAX_RISKS:
        raise ValueError(f"this link has {len(set(risks))} risks; the limit is {MAX_RISKS}. Keep those that it shares")
    return tuple(dict.fromkeys(risks))


def _checked(name: str, heading: str) -> str:
    try:
        return clean_name(name)
    except ValueError as error:
        or_ignore = f"{attribute_advice('risks', 'none')} to ignore the column"
        raise ValueError(f"under {heading!r}, {error}. {or_ignore}") from None
