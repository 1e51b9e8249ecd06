"""Quick ways to blur and to average, each against a library's plain one."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter
from skimage import data
from skimage.transform import downscale_local_mean

from qvinpaint.analysis import cuts
from qvinpaint.imageops.push_pull import local_mean
from qvinpaint.imageops.resample import reduce_by

PHOTO = data.astronaut()[40:168, 150:310].astype(np.float32) / 255


@pytest.mark.parametrize("sigma", [1.5, 3, 6, 12])
def test_a_local_mean_is_gaussian_at_any_width(sigma):
    grey, weight = PHOTO[:127, :, 1], np.random.default_rng(0).random((127, 160), np.float32)
    total, cover = (gaussian_filter(x, sigma, mode="mirror") for x in (grey * weight, weight))
    inner = np.s_[:, :-30]  # a side of even length is mirrored a pixel sooner when it is halved
    assert_allclose(local_mean(grey, weight, sigma)[inner], (total / cover)[inner], atol=0.005)


@pytest.mark.parametrize("factor", [2, 4, 8])
def test_colours_are_reduced_to_the_means_of_their_blocks(factor):
    assert_allclose(
        reduce_by(PHOTO, factor), downscale_local_mean(PHOTO, (factor, factor, 1)), atol=1e-6
    )


@pytest.mark.parametrize("shape", [(128, 160), (67, 101), (5, 9)])
def test_the_cells_for_cuts_are_means_by_area(shape):
    grey = np.ascontiguousarray(PHOTO[: shape[0], : shape[1], 0])
    size = np.minimum(cuts.GRID, shape[::-1]).tolist()
    assert_allclose(
        cuts._means(grey), cv2.resize(grey, size, interpolation=cv2.INTER_AREA), atol=1e-5
    )
