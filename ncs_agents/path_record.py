"""From the answers to one path's probes to its loss and its wait.

An answer gives the delay on the way there, and how many of the path's probes have arrived. So the way back counts in
neither figure. The wait is the delay beyond the least that the path has had, so the two clocks need not agree.
"""

from collections import deque
from typing import NamedTuple

from bpr.messages import STANDING_QUEUE

PROBES_A_PERIOD = 2
PATIENCE = 3  # Periods. A path that has not answered for so long loses everything.

# A queue that is counted in bytes still takes a small probe when it drops full-sized packets. So one that is long, and
# neither grows nor drains, is taken to lose this much.
FULL_QUEUE, LOSS_WHEN_FULL = 5 * STANDING_QUEUE, 0.03
STEADY = 0.1  # Of the wait.


class Answer(NamedTuple):
    sent: int
    """The probe's number, from 1."""
    arrived: int
    """How many had arrived by then."""
    delay: float


class PathRecord:
    def __init__(self, longest_delay: float) -> None:
        """The path's delay with no queue is at most `longest_delay`. That tells of a queue that was always there."""
        self._least_delay = longest_delay
        self._latest: deque[Answer] = deque(maxlen=PROBES_A_PERIOD)
        self._counted: Answer | None = None
        self._silent_periods = 0
        self._wait = 0.0

    def answered(self, answer: Answer) -> None:
        if self._latest and answer.sent <= self._latest[-1].sent:
            return  # It was overtaken.
        self._latest.append(answer)
        self._least_delay = min(self._least_delay, answer.delay)
        self._counted = self._counted or answer
        self._silent_periods = 0

    def close_period(self) -> tuple[float, float] | None:
        """The loss and the wait, or None while it is too early to say."""
        self._silent_periods += 1
        if self._silent_periods > PATIENCE:
            return 1.0, 0.0
        if not self._counted:
            return None
        before, now = self._counted, self._latest[-1]
        self._counted = now
        loss = 1 - (now.arrived - before.arrived) / (now.sent - before.sent) if now.sent > before.sent else 0.0

        # The least of them, as a queue that comes and goes is no congestion.
        wait_before, self._wait = self._wait, min(answer.delay for answer in self._latest) - self._least_delay
        is_full = self._wait > FULL_QUEUE and abs(self._wait - wait_before) < STEADY * self._wait
        return min(max(loss, LOSS_WHEN_FULL * is_full), 1.0), self._wait
