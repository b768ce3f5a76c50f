"""Finds an algorithm by its name: that of a built-in, or FILE.py:CLASS for a user's own."""

import sys
from pathlib import Path
from types import ModuleType

from bpr.algorithms import CONTROLLED, Algorithm


class AlgorithmError(Exception):
    """Names the cause and the remedy."""


def is_plugin(name: str) -> bool:
    return ".py:" in name


def label(name: str) -> str:
    """The name under which an algorithm's results appear."""
    return name.rpartition(":")[2]


def file_of(plugin: str) -> Path:
    return Path(plugin.rpartition(":")[0]).resolve()


def absolute(plugin: str) -> str:
    """A name that holds in any working folder."""
    return f"{file_of(plugin)}:{label(plugin)}"


def make_algorithm(name: str) -> Algorithm:
    """A new instance. A user's file is read afresh each time."""
    if name in CONTROLLED:
        return CONTROLLED[name]()
    if not is_plugin(name):
        raise AlgorithmError(f"{name!r} is unknown. Use FILE.py:CLASS, or one of {', '.join(CONTROLLED)}.")
    file, _, class_name = name.rpartition(":")
    try:
        return _class_in(file, class_name)()
    except (Exception, SystemExit) as error:  # The file is the user's program, and can fail in any way.
        cause = error if isinstance(error, AlgorithmError | OSError) else f"{type(error).__name__}: {error}"
        raise AlgorithmError(f"{file}: cannot load {class_name!r}: {cause}. See examples/own_algorithm.py.") from None


def _class_in(file: str, class_name: str) -> type[Algorithm]:
    path = Path(file).resolve()
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # It may import what lies beside it. Last, so that this hides no package.
    module = ModuleType(f"bpr_plugin_{path.stem}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # Dataclasses look their module up there.
    # Not through importlib: its cache of bytecode would miss an edit made within the same second.
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    found = getattr(module, class_name, None)
    if not (isinstance(found, type) and issubclass(found, Algorithm)):
        raise AlgorithmError("the file has no subclass of bpr.algorithms.Algorithm by that name")
    if found.decide is Algorithm.decide:
        raise AlgorithmError("it has no method `decide`")
    return found
