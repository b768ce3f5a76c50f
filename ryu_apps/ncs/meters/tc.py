"""One `tc` that stays running and answers questions. Starting it anew would cost more than the reading itself."""

import json
import os
import socket
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from typing import IO, Any

COMMAND = ("tc", "-statistics", "-json", "-batch", "-")


class Tc:
    """It starts with the first question, and again if it has been killed. It ends when this process does."""

    def __init__(self, command: Sequence[str] = COMMAND) -> None:
        self._command = command
        self._process: subprocess.Popen[bytes] | None = None

    def ask(self, *questions: str) -> list[Any]:
        """One JSON document for each. Raises OSError if a new tc gives none either."""
        try:
            return self._ask(questions)
        except OSError:
            self.close()
            return self._ask(questions)

    def close(self) -> None:
        if self._process:
            self._channel.close()
            self._process.wait()
            self._process = None

    def _ask(self, questions: Sequence[str]) -> list[Any]:
        if self._process is None:
            self._start()
        self._channel.sendall("".join(f"{question}\n" for question in questions).encode())
        with self._channel.makefile("rb") as answers:
            return [_next_document(answers) for _ in questions]

    def _start(self) -> None:
        # Not pipes: eventlet would write for ever to one whose reader has died.
        self._channel, theirs = socket.socketpair()
        with theirs:
            os.set_blocking(theirs.fileno(), True)  # Under eventlet no socket blocks.
            # In a group of its own, it is out of reach of signals that are meant for its caller.
            self._process = subprocess.Popen(
                self._command, stdin=theirs.fileno(), stdout=theirs.fileno(), process_group=0
            )


def _next_document(answers: IO[bytes]) -> Any:
    text = b""
    while line := answers.readline():
        text += line
        with suppress(ValueError):  # It may go on in the next line.
            return json.loads(text)
    raise OSError("tc ended without an answer")
