"""The estimate of the time that is left, on jobs whose pace is planted."""

import numpy as np
import pytest

from qvinpaint.jobs import time_left


def estimates(monkeypatch, frames, steps):
    """Return the estimate at each of the `steps`, which are pairs of a time and the frames done."""
    now = [0.0]
    monkeypatch.setattr(time_left.time, "monotonic", lambda: now[0])
    estimate = time_left.TimeLeft(frames)
    return [estimate.seconds(done) for now[0], done in steps]


def test_a_slow_start_is_not_taken_for_the_pace(monkeypatch):
    done = np.arange(1, 3601)
    times = 25 + done / 10  # after compiling
    found = estimates(monkeypatch, 3600, [(0, 0), *zip(times, done, strict=True)])[1:]
    assert found[:200] == [None] * 200
    assert found[360:] == pytest.approx(times[-1] - times[360:])


def test_what_a_resumed_run_had_done_took_no_time(monkeypatch):
    steps = [(1, 300), (1.01, 700), *((1.01 + n, 700 + n) for n in range(1, 100))]
    assert estimates(monkeypatch, 1000, steps)[-1] == pytest.approx(201)


def test_progress_in_leaps_is_foreseen_from_a_tenth_of_the_way(monkeypatch):
    ends = np.cumsum(np.random.default_rng(0).uniform(0.7, 1.3, 100))
    found = estimates(monkeypatch, 2800, zip(ends, range(28, 2801, 28), strict=True))
    assert found[:9] == [None] * 9
    assert found[9:] == pytest.approx(ends[-1] - ends[9:], rel=0.3)
