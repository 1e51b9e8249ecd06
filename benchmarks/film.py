"""Clean old film, which has no original to compare with: python -m benchmarks.film videos

A speck is counted where a pixel is lighter or darker than everything near it in the frames on
either side, along Farneback's flow. Some fast motion is counted too, so the count never reaches
nought. With no videos, the samples are given grain, flicker and weave, with and without dirt.
"""

import sys
from contextlib import chdir
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from .harness import load_clips, qvinpaint, read, write

SPECK, AGREEMENT, CHANGED = 14, 8, 8  # levels


def pictures(film):
    """Return the numbers of the frames that do not repeat the last."""
    steps = np.array([cv2.absdiff(a, b).mean() for a, b in pairwise(film)])
    usual = np.array([steps[max(t - 2, 0) : t + 3].max() for t in range(len(steps))])
    return [0, *np.flatnonzero(steps > usual / 6) + 1]


def specks(film):
    count, grid = 0, np.dstack(np.indices(film.shape[1:], np.float32)[::-1])
    details = [cv2.blur(frame, (3, 3)) - cv2.blur(frame, (41, 41)) for frame in film.astype("f4")]
    for t in range(1, len(film) - 1):
        sides = []
        for other in t - 1, t + 1:
            flow = cv2.calcOpticalFlowFarneback(
                film[t], film[other], None, 0.5, 4, 25, 3, 5, 1.1, 0
            )
            sides.append(cv2.remap(details[other], grid + flow, None, cv2.INTER_LINEAR))
        calm = cv2.blur(cv2.absdiff(*sides), (11, 11)) < AGREEMENT
        for sign in 1, -1:
            most = cv2.dilate(np.max(sign * np.array(sides), axis=0), None)
            found = (calm & (sign * details[t] > most + SPECK))[10:-10, 10:-10]
            count += cv2.connectedComponents(found.astype(np.uint8))[0] - 1
    return count


def flicker(film):
    """Return the median jump, in levels, of the light in each ninth of the picture."""
    parts = np.array(
        [cv2.resize(f, (3, 3), interpolation=cv2.INTER_AREA) for f in film.astype("f4")]
    )
    return np.median(np.abs(np.diff(parts, 2, axis=0))) / 2


def row(name, path):
    film = read(path, form="gray")
    run = qvinpaint("restore", path, "--detect dust,scratches -o clean.mkv")
    qvinpaint("restore", path, "--deflicker -o even.mkv")
    clean, even, kept = (
        read("clean.mkv", form="gray"),
        read("even.mkv", form="gray"),
        pictures(film),
    )
    changed = np.mean(
        [np.mean(cv2.absdiff(a, b) > CHANGED) for a, b in zip(film, clean, strict=True)]
    )
    print(
        f"| {name} | {specks(film[kept])} | {specks(clean[kept])} | {changed:.3%} | "
        f"{len(film) / run.seconds:.1f} | {flicker(film[kept]):.1f} | {flicker(even[kept]):.1f} |",
        flush=True,
    )


def aged(clip):
    rng, frames = np.random.default_rng(1), []
    for frame in clip.mean(axis=3, dtype=np.float32):
        frame = cv2.getRectSubPix(
            frame, frame.shape[::-1], np.divide(frame.shape[::-1], 2) + rng.normal(0, 0.5, 2)
        )
        frames.append(
            frame * rng.normal(0.9, 0.03) + cv2.blur(rng.normal(0, 7, frame.shape), (2, 2))
        )
    return np.repeat(np.clip(frames, 0, 255).astype(np.uint8)[..., None], 3, axis=3)


def main(paths):
    print("| film | specks | left | changed | frames a second | flicker | left |\n|" + "---|" * 7)
    for path in paths:
        row(path.stem, path)
    for name, clip in ({} if paths else load_clips([])).items():
        write("aged.mkv", aged(clip))
        qvinpaint("degrade aged.mkv --damage film-dust,film-scratches -o dirty.mkv")
        row(f"{name}, clean", Path("aged.mkv"))
        row(f"{name}, painted", Path("dirty.mkv"))


if __name__ == "__main__":
    videos = [Path(name).resolve() for name in sys.argv[1:]]
    with TemporaryDirectory() as folder, chdir(folder):
        main(videos)
