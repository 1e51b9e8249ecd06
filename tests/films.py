"""Short films with grain, flicker and weave, and the damage that `degrade` gives them."""

import cv2
import numpy as np
from skimage import data

import qvinpaint
from tests.clips import pan, read, write

HEIGHT, WIDTH = 144, 192


def scene(frames=12, speed=1, photo=data.coffee):
    """Return a soft, grey pan as floats (frames, height, width)."""
    greys = pan(frames, HEIGHT, WIDTH, photo, speed=speed).mean(axis=3, dtype=np.float32)
    return np.array([cv2.GaussianBlur(grey, (0, 0), 1) for grey in greys]) * 0.7 + 40


def aged(greys, grain=2.0, flicker=0.04, weave=0.5):
    rng, frames = np.random.default_rng(0), []
    for grey in greys:
        move = np.hstack([np.eye(2), rng.normal(0, weave, (2, 1))])
        grey = cv2.warpAffine(grey, move, grey.shape[::-1], borderMode=cv2.BORDER_REPLICATE)
        light = cv2.resize(
            rng.normal(rng.normal(1, flicker), flicker / 2, (2, 3)), grey.shape[::-1]
        )
        frames.append(grey * light + rng.normal(0, grain, grey.shape))
    return np.rint(frames).clip(0, 255).astype(np.uint8)


def degraded(run, clean, kinds):
    write("clean.mkv", clean)
    run(f"degrade clean.mkv --damage {kinds} -o damaged.mkv --mask-out truth.mkv --overwrite")
    return read("damaged.mkv", "gray"), read("truth.mkv", "gray") > 0


def cleaned(frames, detect="dust,scratches", form="gray", **options):
    """Restore in the current folder."""
    write("in.mkv", frames)
    qvinpaint.restore_file("in.mkv", "out.mkv", detect=detect, overwrite=True, **options)
    return read("out.mkv", form)


def error_left(result, damaged, clean, where=np.s_[:]):
    """Return the share of the squared error that is left."""
    after, before = (
        np.square(x[where] - clean[where].astype(float)).sum() for x in (result, damaged)
    )
    return after / before
