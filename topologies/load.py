"""Finds a scenario by what the user calls it: a file, a built-in name, or a network of TopoHub's."""

from dataclasses import replace
from pathlib import Path

from topologies.builder.scenario import build_scenario, scenario_from_dict
from topologies.errors import InputError
from topologies.generators.synthetic import paper_document
from topologies.model.scenario import Scenario
from topologies.model.schema import TOPOHUB
from topologies.parsing.yaml_document import Document, read_document

SHIPPED = Path(__file__).parent / "scenarios"
BUILT_IN = ("demo", "legacy", "cluster", "paper")


def load_scenario(source: str | Path) -> Scenario:
    """Read a scenario file. If none has that name, a built-in scenario or topohub:GROUP/NAME. Raises InputError."""
    path = Path(source)
    if str(source).lower().startswith(TOPOHUB) and not path.is_file():
        return _imported(str(source))
    if str(source) in BUILT_IN and not path.is_file():
        built_in = scenario_from_dict(paper_document()) if str(source) == "paper" else _shipped(str(source))
        return replace(built_in, period_chosen=False, duration_chosen=False)
    if not path.exists():
        remedy = f"Give a scenario file, or a built-in name: {', '.join(BUILT_IN)}."
        raise InputError.at(source, None, f"no such file. {remedy}")
    return build_scenario(read_document(path), path.stem)


def _shipped(name: str) -> Scenario:
    return load_scenario(SHIPPED / f"{name}.yaml")


def _imported(source: str) -> Scenario:
    from topologies.importers import Recipe, import_sources  # They take long to load, and are seldom needed.

    draft = import_sources([source], Recipe())
    return build_scenario(Document(draft.data, source, comments=tuple(draft.notes)), source)
