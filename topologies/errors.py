"""The error for anything that the user can put right."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

MAX_CHOICES_SHOWN = 20


class InputError(Exception):
    """Bad input. The message names the file, the place and the remedy."""

    @classmethod
    def at(cls, file: Path | str, line: int | None, problem: str) -> "InputError":
        problem = problem.removesuffix(".") if problem.endswith(("?.", "..")) else problem
        return cls(f"{file}:{line}: {problem}" if line else f"{file}: {problem}")


def suggestion(word: str, known: Iterable[str]) -> str:
    """A remedy for a misspelt word: the closest known one, or else a few of them."""
    choices = list(dict.fromkeys(known))
    folded = {choice.casefold(): choice for choice in choices}
    if close := get_close_matches(word[:100].casefold(), folded, n=1):
        return f"Did you mean {folded[close[0]]!r}?"
    shown = ", ".join(choices[:MAX_CHOICES_SHOWN])
    if len(choices) > MAX_CHOICES_SHOWN:
        shown += ", …"
    return f"Use one of: {shown}."
