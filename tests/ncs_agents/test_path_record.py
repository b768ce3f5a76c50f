"""From probes' answers to a path's loss and wait."""

import pytest

from ncs_agents.path_record import LOSS_WHEN_FULL, Answer, PathRecord


def periods(*answers_by_period, longest_delay=100.0):
    record, figures = PathRecord(longest_delay), []
    for answers in answers_by_period:
        for answer in answers:
            record.answered(Answer(*answer))
        figures.append(record.close_period())
    return figures


def test_only_the_way_there_counts_as_loss():
    """Probe 3 is lost on the way there, and the answer to probe 5 on the way back."""
    assert periods([(1, 1, 0), (2, 2, 0)], [(4, 3, 0)], [(6, 5, 0)]) == [(0, 0), (0.5, 0), (0, 0)]


def test_the_wait_needs_no_common_clock_and_a_passing_queue_is_none():
    waits = [wait for _, wait in periods([(1, 1, -7.0)], [(2, 2, -6.9), (3, 3, -7.0)], [(4, 4, -6.8), (5, 5, -6.7)])]
    assert waits == pytest.approx([0, 0, 0.2])


def test_a_queue_that_was_always_full_is_found_from_the_longest_possible_delay():
    figures = periods([(1, 1, 0.31), (2, 2, 0.31)], [(3, 3, 0.31), (4, 4, 0.31)], longest_delay=0.01)
    assert figures[-1] == pytest.approx((LOSS_WHEN_FULL, 0.3))


def test_silence_is_never_room():
    assert periods([], [], [], []) == [None, None, None, (1, 0)]
    assert periods([(1, 1, 0)], [], [], [])[-1] == (1, 0)


def test_an_answer_that_was_overtaken_changes_nothing():
    assert periods([(1, 1, 0)], [(3, 3, 0), (2, 2, -5)]) == [(0, 0), (0, 0)]
