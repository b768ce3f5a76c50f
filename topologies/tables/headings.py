"""Tells from its heading what a column holds. A graph's attributes are told in the same way."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeAlias

from topologies.errors import suggestion
from topologies.parsing.units import SECONDS
from topologies.parsing.wording import quoted
from topologies.tables.data_units import PER, PREFIX, Unit, data_unit
from topologies.tables.tools import plain_headings

NO_COLUMN = "none"
WORD_START = r"(?:(?<![a-z])|(?-i:(?<=[a-z])(?=[KMGT][bi])))"  # The second is for names like capacityMbps.
PER_TIME = rf"(?:{PER})[a-z]+"
DATA_UNIT = re.compile(
    rf"{WORD_START}(?:(?:{PREFIX})?bps"
    rf"|(?:(?:{PREFIX})[ _]?)?(?:bit|byte|octet)s?(?:{PER_TIME}|[ _]s(?:ec)?|ps)?"
    rf"|(?:{PREFIX})b(?:{PER_TIME}|_s)?"
    r"|b/s(?:ec)?)(?![a-z])"
    r"|(?<=[(\[])[kmgt](?=[)\]])",
    re.IGNORECASE,
)
MULTIPLIER = re.compile(r"[x×]\s*10|\b10(?:0[0,. ]*|\^\d+)s?\s*(?:of )?[kmgt]?b|thousand|million", re.IGNORECASE)
TIME_UNITS = SECONDS | {"ns": 1e-9, "usec": 1e-6, "msec": 1e-3, "secs": 1.0, "second": 1.0, "seconds": 1.0}
TIME_UNITS |= {"microseconds": 1e-6, "milliseconds": 1e-3, "minute": 60.0, "minutes": 60.0, "hour": 3600.0}
TIME_UNITS |= {"hours": 3600.0, "day": 86400.0, "days": 86400.0}
ANY_TIME_UNIT = rf"(?: in)?(?: ?(?:{'|'.join(TIME_UNITS)}))?"
"""A pattern for the end of a heading."""


@dataclass(frozen=True)
class Heading:
    text: str
    words: str
    """In lower case, joined by spaces, and without the unit of data."""
    unit_text: str
    is_a_tools: bool = False
    """Whether it is a known tool's own heading. The words and the unit are then those of its translation."""

    @classmethod
    @lru_cache(maxsize=10_000)
    def of(cls, text: str) -> "Heading":
        """
        >>> Heading.of("Peak_Rate in Mbit/s")
        Heading(text='Peak_Rate in Mbit/s', words='peak rate', unit_text='Mbit/s', is_a_tools=False)
        """
        plain = unicodedata.normalize("NFKC", text[:200])
        unit_text = ""
        # A rate says more than a volume, as in "bytes (Mbit/s)".
        if found := max(DATA_UNIT.finditer(plain), key=lambda match: "/" in match[0], default=None):
            unit_text = found[0] if len(found[0]) > 1 else f"{found[0]}bps"
            before = re.sub(r"(?<=\w)[ _(]+in[ _]$", "", plain[: found.start()], flags=re.IGNORECASE)
            plain = f"{before} {plain[found.end() :]}"
        return cls(text, " ".join(re.findall(r"[^\W_]+|%", plain.lower())), unit_text)

    def unit(self) -> Unit | None:
        """Raises ValueError if the heading has a unit that cannot be trusted."""
        if MULTIPLIER.search(self.text):
            raise ValueError(f"the heading {self.text!r} counts in multiples of a unit. Use a plain one")
        return data_unit(self.unit_text) if self.unit_text else None

    @property
    def kind(self) -> str:
        """What its unit measures: 'rate', 'volume', 'unclear', or '' if it has none."""
        if not self.unit_text:
            return ""
        try:
            return "rate" if data_unit(self.unit_text).is_rate else "volume"
        except ValueError:
            return "unclear"

    def time_unit(self, after: str = "") -> str:
        """The unit of time that it ends in, if any. `after` is a pattern for a word that the unit may be joined to."""
        joined = f"|(?:{after})(?!s$)" if after else ""  # "Delays" is no delay in seconds.
        match = re.search(rf"(?:^| {joined})({'|'.join(TIME_UNITS)})$", self.words)
        return match[1] if match else ""


@dataclass(frozen=True)
class Like:
    """Headings whose words fit a pattern, and whose unit is of one of these kinds."""

    pattern: str
    kinds: tuple[str, ...] = ("",)

    def fits(self, heading: Heading) -> bool:
        return heading.kind in self.kinds and bool(re.fullmatch(self.pattern, heading.words))


Role: TypeAlias = tuple[Like, ...]
"""The headings that a column can have, from the surest to the least sure."""
Advice: TypeAlias = Callable[[str, str], str]
"""Words the option that gives a role to a heading."""


class Columns:
    """Gives each role a column, and knows which columns are left over. Raises ValueError with a remedy."""

    def __init__(self, names: Iterable[str], chosen: Mapping[str, str], how_to_choose: Advice) -> None:
        """`chosen` has the user's column for a role."""
        texts = list(names)
        self.headings = [
            replace(Heading.of(plain), text=text, is_a_tools=True) if plain else Heading.of(text)
            for text, plain in zip(texts, plain_headings(texts), strict=True)
        ]
        self.chosen = chosen
        self.how_to_choose = how_to_choose
        self.taken: set[int] = set()

    def candidates(self, name: str, role: Role) -> list[int]:
        """The columns that fit the role best."""
        if name in self.chosen:
            return self._chosen(name)
        reserved = {text.casefold() for text in self.chosen.values()}
        free = [
            (column, heading)
            for column, heading in enumerate(self.headings)
            if heading.text and column not in self.taken and heading.text.casefold() not in reserved
        ]
        for like in role:
            if fitting := [column for column, heading in free if like.fits(heading)]:
                return fitting
        return []

    def take(self, name: str, role: Role, plausible: Callable[[int], bool] = lambda column: True) -> int | None:
        """The role's one column. `plausible` looks at a column's cells, to break a tie."""
        fitting = self.candidates(name, role)
        if len(fitting) > 1:
            fitting = list(filter(plausible, fitting)) or fitting
        if len(fitting) > 1:
            texts = self.texts(fitting)
            remedy = f"{self.how_to_choose(name, texts[0])} for the first, or name another"
            raise ValueError(f"more than one column could hold {name!r}: {quoted(texts)}. {remedy}")
        self.taken.update(fitting)
        return fitting[0] if fitting else None

    def take_every(self, name: str, role: Role) -> list[int]:
        """For a role that several columns may have, such as an interface's name and its index."""
        fitting = self.candidates(name, role)
        self.taken.update(fitting)
        return fitting

    def texts(self, columns: Iterable[int]) -> list[str]:
        return [self.headings[column].text for column in columns]

    def ignored(self) -> list[str]:
        return [
            heading.text for column, heading in enumerate(self.headings) if heading.text and column not in self.taken
        ]

    def _chosen(self, name: str) -> list[int]:
        wanted = self.chosen[name]
        texts = [heading.text for heading in self.headings]
        fitting = [column for column, text in enumerate(texts) if text.casefold() == wanted.casefold()]
        if not fitting and wanted.casefold() != NO_COLUMN:
            raise ValueError(f"there is no column {wanted!r} for {name!r}. {suggestion(wanted, filter(None, texts))}")
        return fitting[:1]
