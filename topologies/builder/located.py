"""Blames an error on its place in a scenario file."""

from collections.abc import Iterator
from contextlib import contextmanager

from topologies.parsing.yaml_document import Document


@contextmanager
def located(document: Document, *location: str | int) -> Iterator[None]:
    """Turn a ValueError into an error at this place in the file."""
    try:
        yield
    except ValueError as error:
        problem = str(error)
        if not problem.endswith("?"):
            problem = problem.rstrip(".") + "."
        raise document.error(location, problem) from None
