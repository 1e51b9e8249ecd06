"""Flicker goes, and real changes of light stay."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from skimage import data

from tests.clips import write
from tests.films import aged, cleaned, scene

pytestmark = pytest.mark.usefixtures("run")
COUNT = 22
STEADY = scene(COUNT)


def deflickered(frames):
    return cleaned(frames, None, deflicker=True)


def flicker(frames, truth):
    """Return how much the light of twelve parts of the picture jumps from frame to frame."""
    parts = (x.reshape(len(x), 3, 48, 4, 48).mean(axis=(2, 4)) for x in (frames, truth))
    return np.diff(np.divide(*parts), axis=0).std()


def test_flicker_goes_all_over_the_picture():
    film = aged(STEADY, weave=0)
    assert flicker(deflickered(film), STEADY) < 0.2 * flicker(film, STEADY)


@pytest.mark.parametrize("flickers", [0, 0.02])
@pytest.mark.parametrize(
    "light",
    [
        np.interp(range(COUNT), [6, 18], [1, 0]),
        np.where(np.arange(COUNT) < 11, 0.5, 1),
        np.where(np.arange(COUNT) // 2 == 5, 1.1, 0.6),
    ],
    ids=["fade", "lamp", "lightning"],
)
def test_a_real_change_of_light_stays(light, flickers):
    truth = STEADY * light[:, None, None].astype(np.float32)
    result = deflickered(aged(truth, grain=0.5, flicker=flickers, weave=0))
    errors = np.abs((result - truth).mean(axis=(1, 2))) / STEADY.mean()
    assert errors.max() < 0.005 + 2.5 * flickers


def test_shots_and_passing_things_keep_their_light():
    truth = np.concatenate([STEADY[:10], scene(10, photo=data.astronaut) / 2])
    for t in range(10):
        truth[t, :, 20 * t :][:, : 50 * (t % 10 < 7)] = 15
    film = aged(truth, grain=0, flicker=0, weave=0)
    assert np.abs(deflickered(film).astype(int) - film).mean(axis=(1, 2)).max() < 1


def test_bars_stay_black_and_repeats_stay_alike():
    film = aged(STEADY[:10]).repeat(2, axis=0)
    film[:, :12] = 0
    result = deflickered(film)
    assert_array_equal(result[::2], result[1::2])
    assert not result[:, :12].any()


def test_it_is_off_by_default_and_rewrites_images(run):
    film = aged(STEADY[:8])
    Path("reel").mkdir()
    for t, frame in enumerate(film):
        Image.fromarray(frame).save(f"reel/{t}.png")
    assert "deflickered in" in run("restore reel --deflicker -o even/").out
    result = np.array([Image.open(path) for path in sorted(Path("even").iterdir())])
    assert_array_equal(result, deflickered(film))
    write("in.mkv", film)
    report = json.loads(run("restore in.mkv --detect dust --json").out)
    assert (report["settings"]["deflicker"], report["stages"]) == (False, ["mend"])
