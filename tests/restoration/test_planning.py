import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from skimage import data

from qvinpaint.analysis.cuts import mark_cuts
from qvinpaint.graph.executor import solve
from qvinpaint.media.frame import Frame
from qvinpaint.media.video_format import Layout, VideoFormat
from qvinpaint.methods import METHODS, Method
from qvinpaint.methods.base import Problem, Solution
from qvinpaint.methods.settings import Settings
from qvinpaint.restoration.fill.memory import MemoryPlan, plan_memory
from qvinpaint.restoration.fill.runner import Runner
from qvinpaint.restoration.fill.tiles import plan_tiles
from qvinpaint.restoration.fill.windows import held_frames, split
from tests.clips import SAMPLES, pan, read

FLOATS = Layout("rgb", 32)


def as_frames(video, missing):
    for index, (pixels, mask) in enumerate(zip(video, missing, strict=True)):
        planes = list(np.moveaxis(pixels, -1, 0))
        yield Frame(planes, Fraction(index), Fraction(1), mask if mask.any() else None)


def cuts(video, missing=None):
    missing = np.zeros(video.shape[:3], bool) if missing is None else missing
    return [
        t for t, (_, cut) in enumerate(mark_cuts(as_frames(video, missing), Layout("rgb"))) if cut
    ]


@pytest.fixture
def run_with(monkeypatch):
    """Run the real runner, in place, with a method that the test supplies."""

    def run(fill, video, missing, plan):
        problems = []

        def solve(problem, settings):
            problems.append(problem)
            return Solution(fill(problem, len(problems)).astype(np.float32), ["test"])

        monkeypatch.setattr(Method, "load", lambda self: solve)
        runner = Runner(VideoFormat(video.shape[2], video.shape[1], FLOATS), Settings(), plan)
        assert sum(1 for _ in runner.run(as_frames(video, missing))) == len(video)
        return problems

    return run


@given(st.lists(st.integers(1, 90), min_size=1, max_size=4), st.sampled_from([1, 2, 4, 8, 32]))
def test_windows_cover_every_frame_and_never_cross_a_cut(shots, length):
    frames = [((shot, t), t == 0 and shot > 0) for shot, n in enumerate(shots) for t in range(n)]
    stream, finished, carried = iter(frames), [], []
    for window in split(stream, lambda: (length, 0)):
        assert {shot for shot, _ in window.frames} == {window.shot}
        assert min(shots[window.shot], length // 3) <= len(window.frames) <= length
        assert (window.start, window.frames[: window.shared]) == (len(finished), carried)
        assert window.shared <= window.final
        assert len(frames) - stream.__length_hint__() - window.start <= held_frames(length)
        finished, carried = finished + window.frames[: window.final], window.frames[window.final :]
    assert finished == [frame for frame, _ in frames]


@given(st.lists(st.integers(1, 150), min_size=1, max_size=3), st.sampled_from([12, 24]))
def test_reference_frames_are_of_the_same_shot_and_at_their_stated_distances(shots, reach):
    frames = [((shot, t), t == 0 and shot > 0) for shot, n in enumerate(shots) for t in range(n)]
    stream = iter(frames)
    for window in split(stream, lambda: (32, reach)):
        (shot, first), (_, last) = window.frames[0], window.frames[-1]
        assert window.earlier == {gap: (shot, first - gap) for gap in window.earlier}
        assert window.later == {gap: (shot, last + gap) for gap in window.later}
        for gaps, there in ((window.earlier, first), (window.later, shots[shot] - 1 - last)):
            assert min(gaps, default=1) >= 1
            assert min(there, reach) - 3 <= max(gaps, default=0) <= min(there, reach + 2)
        held = len(frames) - stream.__length_hint__() - window.start + len(window.earlier)
        assert held <= held_frames(32, reach)


@pytest.mark.parametrize("kept", [1, 0.1])
def test_cuts_are_found_from_observed_pixels_alone(kept):
    video = np.concatenate(
        [pan(9, 144, 192, photo, 3) for photo in (data.astronaut, data.coffee, data.chelsea)]
    )
    rng = np.random.default_rng(0)
    missing = rng.random(video.shape[:3]) >= kept
    missing[4] = missing[9] = missing[12:15, :, :90] = True
    video[missing] = (
        rng.integers(2, size=len(video)).repeat(missing.sum(axis=(1, 2)))[:, None] * 255
    )
    assert cuts(video, missing) == [10, 18]


def test_motion_a_fade_and_a_flash_are_not_cuts():
    clip = read(SAMPLES / "realshort.mp4")
    assert cuts(clip) == cuts(clip[::3]) == []
    light = np.linspace(1, 0.1, len(clip))
    light[20] = 1
    assert cuts((clip * light[:, None, None, None]).astype(np.uint8)) == []


def test_only_the_surroundings_of_holes_are_solved(run_with):
    video, missing = np.zeros((100, 200, 300, 3), np.float32), np.zeros((100, 200, 300), bool)
    missing[40:42, :5, :5] = missing[45, -1, -1] = True
    problems = run_with(
        lambda problem, _: problem.frames + 1, video, missing, MemoryPlan(32, 2**18, 1)
    )
    assert [problem.missing.shape for problem in problems] == [(30, 80, 80), (31, 72, 76)]
    assert_array_equal(video[..., 0], missing)


@given(st.integers(0, 999), st.integers(1, 700), st.integers(1, 700), st.integers(128**2, 300**2))
def test_tiles_stay_in_the_budget_and_their_weights_sum_to_one(seed, height, width, most):
    rng = np.random.default_rng(seed)
    mask = rng.random((height, width)) < rng.choice([1e-4, 1e-3, 0.5])
    canvas = np.full(mask.shape, 1e6)
    for tile in plan_tiles([mask], most):
        assert tile.pixels <= most
        share, part = tile.share(1), tile.box.of(canvas)
        part[:] = 1 if share is None else share + part * (1 - share)
    assert_allclose(canvas[mask], 1)


def test_tiles_and_windows_that_disagree_leave_no_seam(run_with):
    video = np.zeros((70, 230, 330, 3), np.float32)
    missing = np.ones(video.shape[:3], bool)
    missing[:, 0] = missing[:, -1] = False
    levels = np.random.default_rng(0).random(99)
    problems = run_with(
        lambda p, n: p.frames * 0 + levels[n], video, missing, MemoryPlan(32, 150**2, 1)
    )
    fill, used = video[:, 1:-1, :, 0], levels[1 : len(problems) + 1]
    assert len(problems) == 18
    assert used.min() - 1e-6 <= fill.min() <= fill.max() <= used.max() + 1e-6
    steepest = [np.abs(np.diff(fill, axis=axis)).max() for axis in range(3)]
    assert (np.array(steepest) < [0.4, 0.05, 0.05]).all()


def test_what_no_tile_or_window_shows_is_spread_or_held(run_with):
    video = np.full((30, 300, 300, 3), 0.25, np.float32)
    missing = np.zeros(video.shape[:3], bool)
    missing[:, 8:, 8:] = missing[10:] = True
    video[missing] = 1
    run_with(lambda problem, _: problem.frames * 0 + 0.25, video, missing, MemoryPlan(8, 128**2, 1))
    assert_allclose(video, 0.25, atol=1e-5)


def test_less_memory_means_smaller_tiles_and_then_shorter_windows():
    video_format = VideoFormat(1920, 1080, Layout("rgb"))
    roomy, tight, least = (
        plan_memory(video_format, 9999, mib * 2**20, Settings(), distant_references=False)
        for mib in (2048, 1300, 700)
    )
    assert roomy.window == tight.window > least.window
    assert roomy.tile_pixels > tight.tile_pixels


def test_tiles_of_a_real_solve_score_as_one_tile_does():
    clean = pan(6, 200, 230) / np.float32(255)
    missing = np.random.default_rng(0).random(clean.shape[:3]) < 0.6
    errors, tiles = [], []
    for tile_pixels in (2**20, 128**2):
        video, plan = clean * ~missing[..., None], MemoryPlan(32, tile_pixels, 1)
        runner = Runner(VideoFormat(230, 200, FLOATS), Settings(preset="fast"), plan)
        assert len(list(runner.run(as_frames(video, missing)))) == 6
        errors.append(np.square(video - clean).mean(axis=(0, 3)))
        tiles.append(runner.stats.windows[0].tiles)
    assert tiles[0] == 1 < 4 <= tiles[1]
    assert 10 * np.log10(errors[1].mean() / errors[0].mean()) < 0.5
    for axis in (0, 1):  # no row or column, such as a seam, is much worse
        assert (errors[1].mean(axis) < 2 * errors[0].mean(axis) + errors[0].mean()).all()


def peak_bytes(work):
    """Return the most memory that NumPy and Python hold for `work`, once all has been loaded."""
    work()
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("method", "solid"), [("auto", True), ("auto", False), ("mqrtc", False), ("tnn", False)]
)
@pytest.mark.slow
def test_a_method_keeps_to_the_memory_that_is_planned_for_it(method, solid):
    video = pan(16, 192, 256) / np.float32(255)
    missing = np.random.default_rng(0).random(video.shape[:3]) < 0.6 * (not solid)
    missing[:, 30:60, 40:80] |= solid
    settings = Settings(method, "fast", max_iter=None if method == "auto" else 2)
    peak = peak_bytes(lambda: solve(Problem(video, missing), settings)) + video.nbytes
    assert 0.2 < peak / missing.size / METHODS[method].bytes_per_pixel < 1


@pytest.mark.slow
def test_memory_does_not_grow_with_the_length():
    still, hole = pan(1)[0], np.eye(48, 64, dtype=bool)

    def stream(count):
        frames = as_frames((still.copy() for _ in range(count)), [hole] * count)
        runner = Runner(
            VideoFormat(64, 48, Layout("rgb")), Settings("telea"), MemoryPlan(32, 9999, 1)
        )
        assert sum(1 for _ in runner.run(frames)) == count

    assert peak_bytes(lambda: stream(600)) < 1.1 * peak_bytes(lambda: stream(120))
