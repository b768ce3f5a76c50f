"""Makes scenarios from public topology files. docs/importing.md describes the formats and the assumptions."""

from pathlib import Path

from topologies.errors import InputError
from topologies.importers.caida import Recipe, import_caida
from topologies.importers.draft import Draft
from topologies.importers.graph import draft_from_graph
from topologies.importers.lines import caida_kind
from topologies.importers.topohub import PREFIX, import_topohub
from topologies.importers.zoo import read_graph

__all__ = ["Draft", "Recipe", "import_sources"]


def import_sources(sources: list[str], recipe: Recipe, capacity: float | None = None) -> Draft:
    """Tells each format by its content. `capacity` is for links that have no speed. Raises InputError."""
    kinds = [None if _is_topohub(source) else caida_kind(Path(source)) for source in sources]
    if all(kinds):
        files = [(str(kind), Path(source)) for kind, source in zip(kinds, sources, strict=True)]
        return import_caida(files, recipe)
    other = sources[kinds.index(None)]
    if len(sources) > 1:
        raise InputError(f"{other}: this is not a CAIDA file, and only those go together. Import it on its own.")
    if recipe != Recipe():
        raise InputError(f"{other}: --ases and --region are for CAIDA files. Leave them out.")
    if _is_topohub(other):
        return import_topohub(other, capacity)
    return draft_from_graph(read_graph(Path(other)), other, capacity)


def _is_topohub(source: str) -> bool:
    return source.lower().startswith(PREFIX)
