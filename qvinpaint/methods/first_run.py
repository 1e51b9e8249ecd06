"""Compile the kernels of a hole's fill in two processes, by using each on a small picture."""

import numpy as np

from .. import precompiling
from ..imageops.motion import FlowParams, Motion, estimate_motion
from ..jit import is_to_compile, skip_blas_check
from .flow_guided import propagation
from .flow_guided.paths import FLOW
from .spatial.biharmonic import solve_biharmonic
from .spatial.multiscale import fill_spatially


def _small_problem() -> tuple[np.ndarray, np.ndarray]:
    video = np.random.default_rng(0).random((3, 2, 24, 24), np.float32)
    holes = np.zeros(video.shape[1:], bool)
    holes[:, 10:14, 10:14] = True
    return video, holes


def begin() -> None:
    """Set the second process going, unless its work is in the cache."""
    if is_to_compile(propagation.follow):
        precompiling.start()


def compile_largest() -> None:
    """This is the second process. It takes about as long as all other kernels together."""
    skip_blas_check()
    video, holes = _small_problem()
    still = Motion(np.zeros((2, *holes.shape, 2), "f4"), np.zeros((2, len(holes), 3, 3), "f4"))
    params = propagation.PropagationParams(candidates=1, reach=1, cell=4, scale=1.0)
    propagation.propagate(video, holes.astype(np.float32), still, 0, holes[0], [FLOW], params)


def finish() -> None:
    """Compile the other kernels while the second process runs, and then wait for it."""
    if precompiling.is_running():
        video, holes = _small_problem()
        solve_biharmonic(video[0, 0], holes[0], 1)
        estimate_motion(video[0], FlowParams(0, sparse=True), holes)
        fill_spatially(video[:, 0], holes[0])
        precompiling.wait()
