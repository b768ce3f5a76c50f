"""Simulated frames for the page, whose time the test moves on."""

import threading
from contextlib import contextmanager
from dataclasses import replace

from testbed.dashboard.sources import Live
from testbed.simulation.runner import simulation

SQUARE = ["A-B 10", "B-Z 20", "A-C 10", "C-Z 20"]


def frames_of(scenario, algorithm, seconds):
    return list(simulation(replace(scenario, duration=seconds, live=True), algorithm).frames())


def live(scenario, frames, injected=None, engine="simulation"):
    source = Live(scenario, engine, ([] if injected is None else injected).append)
    for frame in frames:
        source.add(frame)
    return source


def settled(scenario, algorithm="dvr", injected=None):
    return live(scenario, frames_of(scenario, algorithm, 8), injected)


@contextmanager
def running(scenario, algorithm):
    """A source that obeys the controls, at ten times the real speed."""
    runner = simulation(replace(scenario, duration=3600, live=True), algorithm)
    source, over = Live(scenario, "simulation", runner.inject), threading.Event()

    def play():
        for frame in runner.frames():
            source.add(frame)
            if over.wait(0.1):
                break

    (player := threading.Thread(target=play)).start()
    try:
        yield source
    finally:
        over.set()
        player.join()
