"""Poisson reconstruction: recover a picture from its gradients by weighted least squares."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


def differences(shape: tuple[int, ...]) -> sparse.csr_array:
    """Return the matrix that takes a flattened plane to its steps across, and then down."""
    down, across = (
        sparse.diags_array([-1.0, 1.0], offsets=[0, 1], shape=(n - 1, n)) for n in shape
    )
    rows, columns = (sparse.eye_array(n) for n in shape)
    return sparse.vstack([sparse.kron(rows, across), sparse.kron(down, columns)], "csr", "f4")


def integrate(region: np.ndarray, steps: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the picture, zero outside `region`, whose `differences` best fit `steps`."""
    matrix = differences(region.shape)[:, np.flatnonzero(region)].astype(float)
    weighted = matrix.T @ sparse.diags_array(weights)
    system = weighted @ matrix + 1e-6 * sparse.eye_array(matrix.shape[1])
    picture = np.zeros((*region.shape, steps.shape[1]), np.float32)
    picture[region] = splu(system.tocsc(), "MMD_AT_PLUS_A").solve(weighted @ steps)
    return picture
