"""Evictions, by the AS's name, on disk so that they outlast the controller.

Each has a file of its own. The controller only ever adds files and an operator only removes them, so the two
need no lock.
"""

import hashlib
import re
from pathlib import Path
from typing import Literal

from pydantic import ValidationError

from ryu_apps.config import ConfigError, Section, write_private
from ryu_apps.process import log


class Record(Section):
    format: Literal[1] = 1
    name: str
    finding: str
    rules_until: float
    """The Unix time until which a rule from before the eviction can be alive."""


class EvictionStore:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.records: dict[str, Record] = {}
        self._files: dict[str, Path] = {}
        try:
            for file in sorted(folder.iterdir()) if folder.exists() else ():
                if file.suffix == ".json":
                    self._load(file)
        except OSError as error:
            raise ConfigError(f"evictions: cannot read {error.filename}: {error.strerror}. Check its owner.") from None

    def add(self, record: Record) -> None:
        self.records[record.name] = record
        file = self.folder / _file_name(record.name)
        try:
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_private(file, record.model_dump_json(indent=1))
        except OSError as error:
            log.error("a restart will forget this eviction: %s. Set 'evictions' to a writable folder.", error)
        else:
            self._files[record.name] = file

    def remove(self, name: str) -> None:
        """The operator's side: a running controller notices within a moment."""
        self._files[name].unlink(missing_ok=True)

    def take_readmitted(self) -> list[str]:
        """The ASes whose files have been removed since the last call."""
        readmitted = [name for name, file in self._files.items() if _is_gone(file)]
        for name in readmitted:
            del self.records[name], self._files[name]
        return readmitted

    def _load(self, file: Path) -> None:
        try:
            record = Record.model_validate_json(file.read_bytes())
        except ValidationError:
            raise ConfigError(f"evictions: {file} is damaged. Restore it, or remove it to readmit that AS.") from None
        self.records[record.name] = record
        self._files[record.name] = file


def _file_name(name: str) -> str:
    """Readable, yet safe and distinct whatever the AS is called."""
    readable = re.sub(r"[^A-Za-z0-9]+", "_", name)[:40]
    return f"{readable}-{hashlib.sha256(name.encode()).hexdigest()[:8]}.json"


def _is_gone(file: Path) -> bool:
    try:
        file.stat()
    except FileNotFoundError:
        return True
    except OSError:
        pass  # A failing disk readmits nobody.
    return False
