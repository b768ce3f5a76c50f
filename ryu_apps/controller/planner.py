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
PATIENCE = 0.25  # Of what is left of the period. The rest is for fetching and installing the proposals.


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
        self._last = Plan(Rules(), 0.0)
        self._offers_left = 0
        self._warned = False
        try:
            self.needs_loads, self.complete = self._load(algorithm, atlas)
        except AlgorithmError:
            self.close()
            raise

    def rules_for(self, snapshot: Snapshot) -> Rules | None:
        """None if there is nothing to offer. Raises WorkerError if the algorithm has failed."""
        settings = snapshot.settings
        patience = PATIENCE * (1 - settings.gather) * settings.period
        self._collect(settings.lifetime_periods)
        if self._under_way is None:
            self._under_way = in_background(self._plan, snapshot)
            if self._last.seconds <= patience:  # After a slow plan, waiting would only delay the ASes.
                wait([self._under_way], patience)
            self._collect(settings.lifetime_periods)
        if self._under_way and not self._warned:
            self._warned = True
            log.warning("the algorithm took over %.2g s. Whenever it does, its rules come in a later round", patience)
        if not self._offers_left:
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

    def _plan(self, snapshot: Snapshot) -> Plan:
        started = time.monotonic()
        fields = {name: value for name, value in vars(snapshot).items() if name != "atlas"}  # The worker has that.
        return Plan(self._worker.call(_decide_here, fields), time.monotonic() - started)

    def _collect(self, lifetime_periods: int) -> None:
        if self._under_way and self._under_way.done():
            self._last = self._under_way.result()
            self._under_way = None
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


def _decide_here(fields: dict[str, Any]) -> Rules:
    rules = _algorithm.decide(Snapshot(atlas=_atlas, **fields))
    return Rules(rules.arcs, rules.targets, rules.weights)  # The controller could not unpickle a user's subclass.
