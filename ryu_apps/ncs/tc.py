"""One `tc` that stays running and answers questions. Starting it anew would cost more than the reading itself."""

import json
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

COMMAND = ("tc", "-statistics", "-json", "-batch", "-")
BUFFER_BYTES = 65536  # By default eventlet has no buffer, and would read a line byte by byte.


class Tc:
    """It starts with the first question, and again if it has been killed. It ends when this process does."""

    def __init__(self, command: Sequence[str] = COMMAND) -> None:
        self._command = command
        self._process: subprocess.Popen[bytes] | None = None
        self._questions: Sequence[str] = ()

    def ask(self, *questions: str) -> None:
        """Returns at once, so that several can work at the same time. `answers` has to follow."""
        if self._process is None:
            # In a group of its own, it is out of reach of signals that are meant for its caller.
            self._process = subprocess.Popen(
                self._command, BUFFER_BYTES, stdin=subprocess.PIPE, stdout=subprocess.PIPE, process_group=0
            )
        assert self._process.stdin
        self._questions = questions
        with suppress(BrokenPipeError):  # `answers` finds that it has ended.
            self._process.stdin.write("".join(f"{question}\n" for question in questions).encode())
            self._process.stdin.flush()

    def answers(self) -> list[Any]:
        """One JSON document for each question. Raises OSError if a new tc gives none either."""
        try:
            return self._read()
        except OSError:
            self.ask(*self._questions)
            return self._read()

    def close(self) -> int:
        """Returns its exit status."""
        process, self._process = self._process, None
        assert process
        with suppress(BrokenPipeError):
            process.communicate()
        return process.wait()

    def _read(self) -> list[Any]:
        assert self._process
        assert self._process.stdout
        documents: list[Any] = []
        text = b""
        while len(documents) < len(self._questions):
            line = self._process.stdout.readline()
            if not line:
                raise OSError(f"tc ended with status {self.close()}")
            text += line
            with suppress(ValueError):  # Some versions break a document into lines.
                documents.append(json.loads(text))
                text = b""
        return documents
