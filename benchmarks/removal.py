"""Scores for a large object that is laid over real video: python -m benchmarks.removal [videos]"""

import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from .harness import load_clips, psnr, qvinpaint, read, write

MISSED = 15  # a frame
# For each case: whether it has a fringe and a shadow, whether the mask misses it, and the flags.
CASES = {
    "an exact mask": (False, False, ""),
    "the same, `--no-texture`": (False, False, "--no-texture"),
    "a fringe and a shadow": (True, False, ""),
    "the same, `--shadows`": (True, False, "--shadows"),
    "a missed frame": (False, True, ""),
}


def spoil(clean, shadow):
    """Return the frames with a figure that crosses them, its mask, and the mask of its shadow."""
    count, height, width = clean.shape[:3]
    figure, shade = np.zeros((2, count, height, width), np.float32)
    for t in range(count):
        x, y = int(width * (0.25 + 0.5 * t / count)), height // 2
        cv2.ellipse(figure[t], (x, y), (height // 10, height // 5), 0, 0, 360, 1, -1)
        cv2.ellipse(shade[t], (x, y + height // 5), (height // 7, height // 14), 0, 0, 360, 1, -1)
    masks = figure > 0, (shade > 0) & (figure == 0)
    if shadow:
        figure, shade = (np.array([cv2.blur(p, (5, 5)) for p in part]) for part in (figure, shade))
    ground = clean * (1 - 0.55 * shadow * shade[..., None])
    spoiled = ground + figure[..., None] * (np.array([200, 40, 60]) - ground)
    return spoiled.round().astype(np.uint8), *masks


def contrast(frames, mask):
    greys = frames.mean(axis=3, dtype=np.float32)
    bands = [cv2.GaussianBlur(g, (0, 0), 0.8) - cv2.GaussianBlur(g, (0, 0), 2.4) for g in greys]
    inner = np.array([cv2.erode(part.view(np.uint8), np.ones((9, 9))) for part in mask]) > 0
    return np.abs(bands)[inner].mean()


def scores(clean, shadow, missed, flags):
    spoiled, mask, shade = spoil(clean, shadow)
    mask[MISSED] &= not missed
    write("in.mkv", spoiled)
    write("mask.mkv", mask)
    run = qvinpaint("restore in.mkv --mask mask.mkv -o out.mkv --quiet", flags)
    result = read("out.mkv")
    detail = contrast(result, mask) / contrast(clean, mask)
    around = psnr(result[shade], clean[shade]) if shadow else np.nan
    return psnr(result[mask], clean[mask]), detail, around, run.seconds


def main(paths):
    clips = load_clips(paths).values()
    print("| case | PSNR | detail | PSNR of the shadow | seconds |\n" + "|---" * 5 + "|")
    for name, case in CASES.items():
        inside, detail, around, seconds = np.mean([scores(clip, *case) for clip in clips], axis=0)
        shadow = "" if np.isnan(around) else f"{around:.1f}"
        print(f"| {name} | {inside:.1f} | {detail:.2f} | {shadow} | {seconds:.0f} |", flush=True)


if __name__ == "__main__":
    videos = [Path(name).resolve() for name in sys.argv[1:]]
    with TemporaryDirectory() as folder, chdir(folder):
        main(videos)
