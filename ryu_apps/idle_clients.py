"""Keeps clients that connect and say nothing from using up a server's open files."""

import errno
import resource
import socket
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

MOST_CONNECTIONS = 2048  # Each can have a thread.
SHARE_OF_FILES = 0.75  # The rest is for the server's own files and pipes.
PAUSE = 0.001  # Seconds, in which a dropped connection's thread can close it.

Accept = Callable[[], tuple[Any, Any]]


class IdleClients:
    """When too many connections are open, the oldest that has not shown its business makes way for a new one."""

    def __init__(self, most: int = MOST_CONNECTIONS) -> None:
        files, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
        self._most = most if files == resource.RLIM_INFINITY else min(most, int(SHARE_OF_FILES * files))
        self._lock = threading.Lock()
        # By the client's host and port, the oldest first.
        self._idle: dict[tuple[str, int], Any] = {}
        self._vouched_for: dict[tuple[str, int], Any] = {}

    def shedding(self, accept: Accept) -> Accept:
        """To use in place of a listener's own `accept`."""

        def accept_when_there_is_room() -> tuple[Any, Any]:
            while True:
                try:
                    connection, address = accept()
                except OSError as error:
                    if error.errno not in (errno.EMFILE, errno.ENFILE):
                        raise
                    self._drop_one()
                    continue
                if self._is_full():
                    self._drop_one()
                with self._lock:
                    self._idle[address[:2]] = connection
                return connection, address

        return accept_when_there_is_room

    def vouch_for(self, host: str, port: int) -> None:
        """This client is known. It is dropped only when no other is left."""
        with self._lock:
            if connection := self._idle.pop((host, port), None):
                self._vouched_for[host, port] = connection

    def vouch_for_request(self, environ: Mapping[str, Any]) -> None:
        """Likewise, from a WSGI request."""
        self.vouch_for(environ.get("REMOTE_ADDR", ""), int(environ.get("REMOTE_PORT", 0)))

    def _is_full(self) -> bool:
        with self._lock:
            if len(self._idle) + len(self._vouched_for) < self._most:
                return False
            self._idle, self._vouched_for = map(_still_open, (self._idle, self._vouched_for))
            return len(self._idle) + len(self._vouched_for) >= self._most

    def _drop_one(self) -> None:
        with self._lock:
            if connections := self._idle or self._vouched_for:
                with suppress(OSError):  # It has just closed.
                    _hang_up(connections.pop(next(iter(connections))))
        time.sleep(PAUSE)


def _hang_up(connection: Any) -> None:
    """Below any TLS, whose own `shutdown` would pull its state from under the thread that is reading."""
    if isinstance(connection, socket.SocketType):
        socket.SocketType.shutdown(connection, socket.SHUT_RDWR)
    else:  # Eventlet's wrapper around a plain socket.
        connection.shutdown(socket.SHUT_RDWR)


def _still_open(connections: dict[tuple[str, int], Any]) -> dict[tuple[str, int], Any]:
    return {address: connection for address, connection in connections.items() if connection.fileno() >= 0}
