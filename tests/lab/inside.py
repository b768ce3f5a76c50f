"""Runs a test's own code inside a lab."""

import tempfile
from pathlib import Path

from testbed.emulation.jobs import build
from testbed.emulation.sandbox.isolation import Lab
from topologies.builder.events import parse_event


class Running:
    def __init__(self, scenario, algorithm, folder):
        self.engine, self.runner = build(scenario, algorithm, folder, None)
        self.fabric, self.network, self._frames = self.engine.fabric, scenario.network, self.runner.frames()

    def play(self, seconds):
        return [next(self._frames) for _ in range(seconds)]

    def until(self, condition, seconds=20):
        for _ in range(seconds):
            if condition(frame := next(self._frames)):
                return frame
        raise AssertionError(f"the condition never held: {frame}")

    def arc(self, name):
        return self.network.arc_names.index(name)


def happen(lab, action, **fields):
    lab.runner.inject(parse_event({"at": 0, "do": action} | fields, lab.network))


def _job(channel, function, scenario, algorithm, folder):
    channel.send("seen", function(Running(scenario, algorithm, folder)))


def observed(function, scenario, algorithm):
    """What `function`, which has to be at module level, returns when it is given the running lab."""
    with tempfile.TemporaryDirectory() as folder, Lab(_job, function, scenario, algorithm, Path(folder)) as lab:
        return dict(lab.messages())["seen"]
