"""Where the report is drawn. Matplotlib takes as long to load as a short simulation takes to run."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, TypeAlias

from testbed.running.frames import Frame

Renderer: TypeAlias = Callable[[dict[str, Any], dict[str, list[Frame]]], str]


def in_this_process(results: dict[str, Any], series: dict[str, list[Frame]]) -> str:
    from testbed.results.report import render_report

    return render_report(results, series)


@contextmanager
def in_second_process() -> Iterator[Renderer]:
    """Gives a renderer for one report, whose libraries load on another core meanwhile. Enter it before any thread."""
    ours, theirs = multiprocessing.Pipe()
    helper = multiprocessing.get_context("fork").Process(target=_serve, args=(theirs, ours), daemon=True)
    with closing(theirs):
        helper.start()

    def render(results: dict[str, Any], series: dict[str, list[Frame]]) -> str:
        try:
            ours.send((results, series))
            return str(ours.recv())
        except (EOFError, OSError):  # Ctrl-C ends the helper too, and the finished runs still get their report.
            return in_this_process(results, series)

    try:
        yield render
    finally:
        helper.kill()
        helper.join()
        ours.close()


def _serve(connection: Connection, parents_end: Connection) -> None:
    parents_end.close()  # So that the parent's death ends the wait below.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    from testbed.results.report import render_report

    with suppress(EOFError, OSError):
        connection.send(render_report(*connection.recv()))
