"""QRTC and MQRTC with the motion in their objective. The paper has none of this.

The difference in time follows the optical flow, and the low-rank term is on stacks of patches that
are matched along it. Flow and stacks come from the video itself, so the solve has three phases:

1. Rounds of measuring the flow and minimising the smoothness terms along it.
2. Rounds of matching stacks, fitting their factors and minimising their term, with a falling ridge.
3. Iterations on the whole objective, with flow and stacks fixed. In these it never rises.

Where a flag describes the paper's factors of whole frames, they are the low-rank term instead, and
phase 2 is left out.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain, product

import numpy as np

from ...imageops.colour import SQUARED_LEVEL
from ...imageops.motion import FlowParams, estimate_motion
from ...threads import each
from ..base import StageProgress
from ..flow_guided.temporal_least_squares import MAX_WEIGHT, neighbours_of
from ..holdout import Holdout
from ..iterations import after_iteration
from ..spatial.biharmonic import solve_biharmonic
from ..spatial.normalised_blur import fill_with_blur
from . import motion_step, stacks
from .model import Model, StackModel
from .momentum import MomentumSolver
from .motion_step import Link, MotionWeights
from .parameter_search import choose_start
from .stacks import Pull

# The numbers in this file were chosen on crops of akiyo, foreman, news, stefan and mobile.
TIME_SMOOTHNESS = 4.0  # λ₃, for a flow that is fully trusted
CURVATURE = 0.035  # κ
SHIFTS = (1, -2)  # the frames to which each is linked; the links of others give -1 and 2
START_BANDS = 2  # of rows and of columns, in the sample on which the first blur is chosen
START_STEPS = 10  # of conjugate gradients on the curvature alone, before there is any flow
# The stacks' ridge in the first round and in the last, times the share of pixels that is observed.
RIDGES = 18 * SQUARED_LEVEL, 1.2 * SQUARED_LEVEL
MOMENTUM = np.float32(0.5)  # the share of one round's change that is added before the next
HIDDEN_ITERATIONS = 2  # on whole frames, before the hidden pixels are scored and given back
FINAL_STEPS = 1  # of BB-PGM in each iteration on stacks, whose weight makes it converge at once


@dataclass(frozen=True)
class Schedule:
    """How hard a preset works."""

    flows: tuple[FlowParams, ...]  # one for each round of phase 1
    steps: int  # of BB-PGM in each of those rounds
    rounds: int  # of phase 2, with 30% observed
    stacks: StackModel  # with the rank for that share
    max_iter: int


_COARSE, _FINE, _FINEST = FlowParams(1, blur=1.2), FlowParams(0, blur=0.7), FlowParams(0, blur=0.4)
# QRTC's stacks follow the motion through time alone. MQRTC's also search rows and columns.
SCHEDULES = {
    ("qrtc", "fast"): Schedule((_COARSE,), 4, 3, StackModel(16, 6, 0, 4), 1),
    ("mqrtc", "fast"): Schedule((_COARSE,), 4, 3, StackModel(20, 7, 1, 4), 1),
    ("qrtc", "balanced"): Schedule((_COARSE, _FINE), 4, 7, StackModel(18, 7, 0, 3), 2),
    ("mqrtc", "balanced"): Schedule((_COARSE, _COARSE, _FINE), 4, 8, StackModel(24, 8, 1, 3), 2),
    ("qrtc", "best"): Schedule((_COARSE, _FINE, _FINEST), 8, 24, StackModel(18, 8, 0, 2), 3),
    ("mqrtc", "best"): Schedule(
        (_COARSE, _FINE, _FINE, _FINEST), 8, 30, StackModel(28, 12, 2, 2), 3
    ),
}


def _links(grey: np.ndarray, flows: np.ndarray) -> list[Link]:
    def links_of(t: int) -> list[Link]:
        neighbours = neighbours_of(grey, flows, t, SHIFTS)
        return [Link(t, s, flow, weight / np.float32(MAX_WEIGHT)) for s, flow, weight in neighbours]

    return list(chain.from_iterable(each(links_of, range(len(grey)))))


def _weights(model: Model) -> MotionWeights:
    return MotionWeights(model.smoothness, model.curvature, model.time_smoothness)


def _update_video(
    video: np.ndarray,
    missing: np.ndarray,
    pull: Pull,
    links: Sequence[Link],
    model: Model,
    steps: int,
) -> None:
    """Step 1. The colours are smoother than the grey, and take half as many steps."""
    for component, x in enumerate(video):
        own = max(steps // 2, 1) if component else steps
        weighted_target = pull.weighted_target[component]
        motion_step.update_component(
            x, missing, pull.weight, weighted_target, links, _weights(model), own
        )


def _roughness(video: np.ndarray, links: Sequence[Link], model: Model) -> float:
    return sum(motion_step.roughness(x, links, _weights(model)) for x in video)


class FrameSolver(MomentumSolver):
    """The paper's factors of whole frames, with the difference in time along `links`."""

    def __init__(
        self, video: np.ndarray, model: Model, seed: int, links: Sequence[Link], steps: int
    ) -> None:
        super().__init__(video, model, seed)
        self._links, self._steps = links, steps

    def roughness(self) -> float:
        return _roughness(self.video, self._links, self.model)

    def update_video(self, missing: np.ndarray) -> None:
        weight = np.float32(sum(self.model.mode_weights))
        self._target *= weight  # it is formed anew in each iteration
        pull = Pull(np.full(missing.shape, weight), self._target)
        _update_video(self.video, missing, pull, self._links, self.model, self._steps)


def _energy(video: np.ndarray, missing: np.ndarray, pull: Pull) -> float:
    """Return the value of `pull` on the missing pixels."""

    def of_frame(t: int) -> float:
        x = video[:, t] * missing[t].astype(float)
        return float(np.vdot(x, pull.weight[t] * x / 2 - pull.weighted_target[:, t]))

    return sum(each(of_frame, range(len(missing))))


def iterate_on_stacks(
    video: np.ndarray,
    missing: np.ndarray,
    links: Sequence[Link],
    places: np.ndarray,
    model: Model,
    on_iteration: Callable[[], None],
) -> list[float]:
    """Phase 3. Return the objective after each iteration."""
    assert model.stacks
    start, pull = video.copy(), Pull(np.empty_like(video[0]), np.empty_like(video))
    objectives: list[float] = []
    for _ in range(model.max_iter):
        now = video if objectives else start
        fit = stacks.update_factors(now, start, missing, places, model.stacks, pull)
        constant = fit - _energy(video, missing, pull)
        _update_video(video, missing, pull, links, model, FINAL_STEPS)
        objectives.append(
            constant + _energy(video, missing, pull) + _roughness(video, links, model)
        )
        on_iteration()
        if len(objectives) > 1 and model.has_converged(objectives):
            break
    return objectives


class MotionRun:
    """One solve. Afterwards, `model` and `objective` are those of phase 3."""

    def __init__(self, name: str, model: Model, schedule: Schedule, seed: int) -> None:
        self._name, self._schedule, self._seed = name, schedule, seed
        self.model, self.objective = model, list[float]()

    @property
    def steps(self) -> int:
        """The number of progress steps that it reports."""
        rounds = self._schedule.rounds if self.model.stacks else 0
        return 3 * len(self._schedule.flows) + rounds + self.model.max_iter

    def _follow_motion(
        self, video: np.ndarray, missing: np.ndarray, progress: StageProgress
    ) -> np.ndarray:
        """Phase 1. Return the last flows."""
        fill_with_blur(video, missing, self.model.start_blur, self.model.start_reach)
        if not self.model.start_reach:  # or this would wipe out what the other frames gave
            planes = product(range(3), range(len(missing)))
            each(lambda at: solve_biharmonic(video[at], missing[at[1]], START_STEPS), planes)
        nothing, schedule = np.zeros_like(video[0]), self._schedule
        for number, flow_params in enumerate(schedule.flows, 1):
            flows = estimate_motion(video[0], flow_params).flows
            # The flow needs only the grey.
            own = video if number == len(schedule.flows) else video[:1]
            pull = Pull(nothing, np.broadcast_to(nothing, video.shape))
            _update_video(own, missing, pull, _links(video[0], flows), self.model, schedule.steps)
            after_iteration(video, opponent=True)
            progress.advance("motion" if len(missing) > 1 else self._name, steps=3)
        return flows

    def _refine_stacks(
        self,
        video: np.ndarray,
        missing: np.ndarray,
        flows: np.ndarray,
        holdout: Holdout,
        ridges: Sequence[float],
        progress: StageProgress,
    ) -> float | None:
        """Phase 2. Return the error of the hidden pixels, which the last round has back."""
        assert self.model.stacks
        last, pull = video.copy(), Pull(np.empty_like(video[0]), np.empty_like(video))
        unknown, error = missing | holdout.hidden, None

        def move(t: int) -> None:
            x, weight = video[:, t], pull.weight[t]
            x += (pull.weighted_target[:, t] - weight * x) * (unknown[t] / np.maximum(weight, 1e-9))
            change, last[:, t] = (x - last[:, t]) * unknown[t], x
            x += MOMENTUM * change

        for number, ridge in enumerate(ridges, 1):
            params = replace(self.model.stacks, ridge=ridge)
            places = stacks.match(video[0], unknown, flows, params, number)
            stacks.update_factors(video, video, unknown, places, params, pull)
            each(move, range(len(missing)))
            if number == len(ridges) - 1:
                error = holdout.error(last) if len(holdout) else None
                holdout.score_and_reveal(video)
                unknown = missing
            after_iteration(last, opponent=True)
            # The steps were counted before the number of rounds was known.
            done = self._schedule.rounds * np.array([number - 1, number]) // len(ridges)
            progress.advance(self._name, steps=int(done[1] - done[0]))
        return error

    def solve(
        self, video: np.ndarray, missing: np.ndarray, progress: StageProgress
    ) -> float | None:
        """Fill `video` (3, frames, height, width); return the estimated error, if there is one."""
        blur, reach = choose_start(video, missing, START_BANDS, self._seed)
        self.model = replace(self.model, start_blur=blur, start_reach=reach)
        holdout = Holdout.for_estimate(video, missing, self._seed)
        flows = self._follow_motion(video, missing | holdout.hidden, progress)

        def on_iteration() -> None:
            after_iteration(video, opponent=True)
            progress.advance(self._name)

        if self.model.stacks is None:
            links = _links(video[0], flows)
            solver = FrameSolver(video, self.model, self._seed, links, self._schedule.steps)
            if len(holdout):
                solver.run(missing | holdout.hidden, HIDDEN_ITERATIONS, lambda: None)
            error = holdout.score_and_reveal(video)
            self.objective = solver.run(missing, self.model.max_iter, on_iteration)
            return error
        # More observed pixels tell more factors apart, repay more rounds and need less of a ridge.
        share = min(max(1 - float(missing.mean()), 0.05), 0.5)
        effort = 0.55 + 1.5 * share
        rank, rounds = round(self.model.stacks.rank * effort), round(self._schedule.rounds * effort)
        *ridges, ridge = (np.geomspace(*RIDGES, rounds + 1) / share).tolist()
        params = replace(self.model.stacks, rank=rank, ridge=ridge)
        self.model = replace(self.model, stacks=params, rank=rank, ridge=ridge)
        error = self._refine_stacks(video, missing, flows, holdout, ridges, progress)
        places, links = stacks.match(video[0], missing, flows, params, 0), _links(video[0], flows)
        del flows
        self.objective = iterate_on_stacks(video, missing, links, places, self.model, on_iteration)
        return error
