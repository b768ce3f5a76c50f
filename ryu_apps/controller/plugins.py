"""Finds an algorithm by name."""

import importlib.util
import sys
from pathlib import Path

from bpr.algorithms import CONTROLLED, Algorithm


def make_algorithm(name: str) -> Algorithm:
    """A new instance of a built-in algorithm, or of a user's own given as FILE.py:CLASS."""
    if name in CONTROLLED:
        return CONTROLLED[name]()
    file, _, attribute = name.rpartition(":")
    spec = importlib.util.spec_from_file_location(f"bpr_plugin_{Path(file).stem}", file)
    if spec is None or spec.loader is None:
        raise LookupError(f"{name!r} is neither FILE.py:CLASS nor one of {', '.join(CONTROLLED)}")
    module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    found = getattr(module, attribute, None)
    if not (isinstance(found, type) and issubclass(found, Algorithm)):
        raise LookupError("the file has no subclass of bpr.algorithms.Algorithm by that name")
    return found()
