"""QRTC and MQRTC, of Qin, Ming, Sun and Zhang (arXiv:2403.16480), as methods."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...imageops.colour import OPPONENT, to_opponent, to_rgb
from ..base import Problem, Solution, StageProgress
from ..holdout import Holdout
from ..iterations import after_iteration
from ..mask_shapes import split_by_shape
from ..settings import Settings
from ..spatial.normalised_blur import fill_with_blur, fitting_blur
from .model import TIME_ALONE, Model
from .momentum import MomentumSolver
from .parameter_search import SEARCH_PARAMS, tune
from .solver import Solver

if TYPE_CHECKING:
    from .along_motion import MotionRun

FACTOR_FIELDS = {"rank", "ridge", "mode_weights", "mu"}  # they describe the factors of whole frames
MOST_SOLID = 0.01  # the share of the missing pixels that chance may leave in solid holes
TUNED_WEIGHTS = (0.5, 0.5, 1.0)  # the mode weights from which the search for MQRTC's starts
MOMENTUM = 0.7
START_NOISE = 0.1  # with a small ridge, a larger first B would keep A too small for many iterations
# The settings for the pixels of a hole that no other frame showed. Their first guess has sharp
# edges already, which more smoothness would blur.
FINISHING: dict[str, Any] = {"ridge": 0.8, "smoothness": 0.002, "time_smoothness": 0.02}


class _Completion:
    """One method on one problem. It keeps the model and the objective of its last solve."""

    def __init__(self, name: str, settings: Settings) -> None:
        self._name, self._seed, self._given = name, settings.seed, settings.model_choices
        self.objective: list[float] = []
        self.model = Model(mode_weights=TIME_ALONE) if name == "qrtc" else Model()
        if settings.preset != "paper":
            self._search = SEARCH_PARAMS[settings.preset]
            weights = TIME_ALONE if name == "qrtc" else TUNED_WEIGHTS
            self.model = Model(
                mode_weights=weights,
                max_iter=self._search.max_iter,
                momentum=MOMENTUM,
                start_noise=START_NOISE,
            )
        self.model = self._base = replace(self.model, **self._given)
        self._along: MotionRun | None = None
        self.solver: Solver | None = None  # of its last solve, if it `keeps_solver`
        self.keeps_solver = False

    def follow_motion(self, preset: str) -> None:
        """Have `scattered` use the model that follows the motion."""
        from . import along_motion  # loaded late, since --preset paper does not need it

        schedule = along_motion.SCHEDULES[self._name, preset]
        defaults: dict[str, Any] = {
            "rank": self._search.rank,
            "ridge": FINISHING["ridge"],
            "smoothness": 0.0,
            "time_smoothness": along_motion.TIME_SMOOTHNESS,
        }
        if not self._given.keys() & FACTOR_FIELDS:
            defaults |= {"stacks": schedule.stacks, "max_iter": schedule.max_iter}
        if "smoothness" not in self._given:  # or it is the only smoothness within a frame
            defaults["curvature"] = along_motion.CURVATURE
        model = replace(self._base, motion=True, **(defaults | self._given))
        self._along = along_motion.MotionRun(self._name, model, schedule, self._seed)

    @property
    def scattered_steps(self) -> int:
        if self._along:
            return self._along.steps
        return self._search.trials + self._search.iterations + self._base.max_iter

    def _iterate(self, solver: Solver, missing: np.ndarray, progress: StageProgress) -> None:
        def on_iteration() -> None:
            after_iteration(solver.video, opponent=True)
            progress.advance(self._name)

        self.objective = solver.run(missing, self.model.max_iter, on_iteration)
        self.solver = solver if self.keeps_solver else None

    def as_printed(self, video: np.ndarray, missing: np.ndarray, progress: StageProgress) -> None:
        """Run the paper's algorithm with the paper's settings."""
        fill_with_blur(video, missing, self.model.start_blur)
        self._iterate(Solver(video, self.model, self._seed), missing, progress)

    def scattered(
        self, video: np.ndarray, missing: np.ndarray, progress: StageProgress
    ) -> float | None:
        """Complete the video. Return the estimated mean squared error, if any."""
        if not self._along:
            return self._tuned(video, missing, progress)
        error = self._along.solve(video, missing, progress)
        self.model, self.objective = self._along.model, self._along.objective
        return error

    def _tuned(
        self, video: np.ndarray, missing: np.ndarray, progress: StageProgress
    ) -> float | None:
        """Search for the settings of the model with no motion, and then solve."""
        search, seed = self._search, self._seed
        self.model = tune(
            video, missing, self._base, self._given, search, seed, lambda: progress.advance("tune")
        )
        holdout = Holdout.for_estimate(video, missing, seed)
        unknown = missing | holdout.hidden
        fill_with_blur(video, unknown, self.model.start_blur, self.model.start_reach)
        solver = MomentumSolver(video, self.model, seed)
        solver.run(unknown, search.iterations, progress.advance)
        error = holdout.score_and_reveal(video)
        self._iterate(solver, missing, progress)
        return error

    def finish(self, video: np.ndarray, unseen: np.ndarray, progress: StageProgress) -> None:
        """Refine the `unseen` pixels of holes, from the guess that they hold."""
        self.model = replace(self._base, **(FINISHING | self._given))
        self._iterate(MomentumSolver(video, self.model, self._seed), unseen, progress)


def _follows_motion(problem: Problem, settings: Settings) -> bool:
    """No flow can be measured in a solid hole that is left to the model alone."""
    if not settings.motion or settings.preset == "paper":
        return False
    if settings.borrows:
        return True
    return split_by_shape(problem.missing).solid.sum() < MOST_SOLID * problem.missing.sum()


def _solve(run: _Completion, problem: Problem, settings: Settings) -> Solution:
    if _follows_motion(problem, settings):
        run.follow_motion(settings.preset)
    if settings.borrows:
        from ..auto import run_stages  # loaded late, since --preset paper does not need it

        fill, finish = (run.scattered, run.scattered_steps), (run.finish, run.model.max_iter)
        solution = run_stages(problem, settings, fill, finish)
    else:
        video, error = to_opponent(problem.frames, problem.missing), None
        if settings.preset == "paper":
            progress = StageProgress(problem.progress, run.model.max_iter)
            run.as_printed(video, problem.missing, progress)
        else:
            progress = StageProgress(problem.progress, run.scattered_steps)
            error = run.scattered(video, problem.missing, progress)
        solution = Solution(to_rgb(video), progress.stages, estimated_error=error)
    parameters = asdict(run.model) if run.objective else {}
    return replace(solution, parameters=parameters, objective=run.objective)


def qrtc(problem: Problem, settings: Settings) -> Solution:
    """Complete with a low gQt-rank along time."""
    return _solve(_Completion("qrtc", settings), problem, settings)


def mqrtc(problem: Problem, settings: Settings) -> Solution:
    """Complete with a low gQt-rank in all three modes."""
    return _solve(_Completion("mqrtc", settings), problem, settings)


def with_factors(
    problem: Problem, settings: Settings
) -> tuple[Solution, dict[int, tuple[np.ndarray, np.ndarray]]]:
    """Run QRTC or MQRTC at the paper's preset, and return the tensors A and B of each mode too.

    The solver never forms A in the spatial modes, so each A is the best one for its last B.
    """
    from ...quaternion import inverse_qdft, qdft
    from .reference import update_a

    run = _Completion(settings.chosen_method, settings)
    run.keeps_solver = True
    solution, model, factors = _solve(run, problem, settings), run.model, {}
    assert run.solver
    c = np.insert(np.moveaxis(solution.frames, 0, 2).astype(float), 0, 0, axis=-1)
    for (mode, weight), own in zip(model.modes.items(), run.solver.factors, strict=True):
        b = own.b_slices().astype(float)
        b[..., 1:] = b[..., 1:] @ OPPONENT  # to RGB
        slices = np.moveaxis(qdft(c, mu=model.mu, mode=mode), mode - 1, 0)
        a = update_a(slices, np.zeros((*slices.shape[:2], b.shape[1], 4)), b, weight, model.ridge)
        a, b = (inverse_qdft(np.moveaxis(x, 0, mode - 1), mu=model.mu, mode=mode) for x in (a, b))
        factors[mode] = a, b
    return solution, factors


def qrtc_1(problem: Problem, settings: Settings) -> Solution:
    """The paper's QRTC with no ridge and no smoothness, which it sets beside TCTF."""
    settings = replace(settings, method="qrtc", preset="paper", ridge=0, smoothness=0)
    run = _Completion("qrtc", settings)
    run.model = replace(run.model, start_blur=fitting_blur(problem.missing))
    return _solve(run, problem, settings)
