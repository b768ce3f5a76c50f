"""Runs the algorithm in a process of its own, so that however slow it is, it holds up no request."""

import time
from concurrent.futures import Future, wait
from typing import Any, NamedTuple

from bpr.algorithms import Algorithm, Snapshot
from bpr.atlas import Atlas
from bpr.messages import Rules
from ryu_apps.controller.plugins import AlgorithmError, make_algorithm
from ryu_apps.controller.workers import ForkServer, WorkerError
from ryu_apps.process import in_background, log

LOAD_SECONDS = 60.0

# Shares of the time from a round's close to the end of its period. The rest is for installing the proposals.
QUICK = 0.5  # An algorithm whose last plan took no more than this...
PATIENCE = 0.75  # ...is waited for this long, as the machine may be busy. A slower one is not waited for.
FIRST_PATIENCE = 0.5  # Before any plan, its speed is unknown.


class Plan(NamedTuple):
    rules: Rules
    seconds: float


class Planner:
    """A round gets its own plan if that comes in time, and otherwise the last one that was finished.

    The controller vets either against that round's reports, so a late plan is as safe as a fresh one.
    """

    def __init__(self, workers: ForkServer, algorithm: str, atlas: Atlas) -> None:
        """Raises AlgorithmError."""
        self._worker = workers.new_worker()
        self._under_way: Future[Plan] | None = None
        self._last: Plan | None = None
        self._offers_left = 0
        self._warned = False
        self.rounds_waited = 0
        """For the plan that is under way."""
        try:
            self.needs_loads, self.complete = self._load(algorithm, atlas)
        except AlgorithmError:
            self.close()
            raise

    def rules_for(self, snapshot: Snapshot) -> Rules | None:
        """None if there is nothing to offer. Raises WorkerError if the algorithm has failed."""
        settings = snapshot.settings
        self._collect(settings.lifetime_periods)
        if self._under_way is None:
            fields = {name: value for name, value in vars(snapshot).items() if name != "atlas"}  # The worker has it.
            self._under_way = in_background(self._worker.call, _decide_here, fields)
            wait([self._under_way], self._patience(seconds_left=(1 - settings.gather) * settings.period))
            self._collect(settings.lifetime_periods)
        self.rounds_waited += self._under_way is not None
        if self._under_way and not self._warned:
            self._warned = True
            log.warning("the algorithm has missed its round. Whenever it does, its rules come in a later one")
        if self._last is None or not self._offers_left:
            return None
        self._offers_left -= 1
        return self._last.rules

    def close(self) -> None:
        self._worker.close()

    def _load(self, algorithm: str, atlas: Atlas) -> tuple[bool, bool]:
        loading = in_background(self._worker.call, _load_here, algorithm, atlas)
        try:
            outcome = loading.result(LOAD_SECONDS)
        except TimeoutError:
            raise AlgorithmError(f"{algorithm} took over {LOAD_SECONDS:g} s to load. Check its imports.") from None
        except WorkerError as error:
            raise AlgorithmError(f"{algorithm} cannot be loaded: {error}. See examples/own_algorithm.py.") from None
        if isinstance(outcome, AlgorithmError):
            raise outcome
        return outcome

    def _patience(self, seconds_left: float) -> float:
        if self._last is None:
            return FIRST_PATIENCE * seconds_left
        return PATIENCE * seconds_left if self._last.seconds <= QUICK * seconds_left else 0.0

    def _collect(self, lifetime_periods: int) -> None:
        if self._under_way and self._under_way.done():
            self._last = self._under_way.result()
            self._under_way = None
            self.rounds_waited = 0
            # A complete plan is renewed until the next comes, but not for ever: the algorithm may have hung.
            self._offers_left = lifetime_periods if self.complete else 1


# The rest runs in the worker, which serves one algorithm on one atlas.
_algorithm: Algorithm
_atlas: Atlas


def _load_here(name: str, atlas: Atlas) -> tuple[bool, bool] | AlgorithmError:
    global _algorithm, _atlas
    try:
        _algorithm = make_algorithm(name)
    except AlgorithmError as error:
        return error
    _atlas = atlas
    return bool(_algorithm.needs_loads), bool(_algorithm.complete)


def _decide_here(fields: dict[str, Any]) -> Plan:
    started = time.monotonic()
    rules = _algorithm.decide(Snapshot(atlas=_atlas, **fields))
    # The controller could not unpickle a user's subclass.
    plain = Rules(rules.arcs, rules.targets, rules.weights, rules.marks)
    return Plan(plain, time.monotonic() - started)
