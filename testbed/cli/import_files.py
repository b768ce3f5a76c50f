"""Writes an imported scenario, and the file of traffic that goes with it."""

import filecmp
import tempfile
from collections.abc import Iterator, Sequence
from os.path import realpath
from pathlib import Path

from testbed.results.files import blaming, whole_file, write_csv
from topologies import InputError
from topologies.tables import file_of


def check_target(target: Path, sources: list[str]) -> None:
    with blaming(target):
        if target.is_dir() or any(realpath(target) == realpath(file_of(Path(source))) for source in sources):
            raise InputError(f"{target}: this is a folder, or the source itself. Give -o a new file name.")


def write_scenario(
    output: Path, text: str, series_path: Path, series_rows: Iterator[Sequence[str]] | None, force: bool
) -> None:
    """Neither file is touched unless both are ready, and both may be replaced."""
    targets = [series_path, output] if series_rows else [output]
    with blaming(output):
        output.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=output.parent) as scratch:
            with whole_file(Path(scratch, output.name)) as file:
                file.write(text)
            if series_rows:
                write_csv(Path(scratch, series_path.name), next(series_rows), series_rows)
            for target in reversed(targets):
                if target.exists() and not force and not filecmp.cmp(Path(scratch, target.name), target, shallow=False):
                    raise InputError(f"{target}: the file exists. Choose another name, or add --force to replace it.")
            for target in targets:
                Path(scratch, target.name).replace(target)
