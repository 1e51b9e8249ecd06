"""Hide a moving subject under a fixed box: python -m benchmarks.moving VIDEO...

Each in.mp4 needs the subject's true masks beside it, as in.mask.mkv.
"""

import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from .harness import psnr, read, restore
from .removal import contrast

FRAMES, HEIGHT, WIDTH = 40, 56, 150


def scores(video):
    """The box is around the mean place of the subject."""
    clean = read(video, FRAMES)
    subject = read(video.with_suffix(".mask.mkv"), FRAMES, "gray") > 127
    middle = np.argwhere(subject).mean(axis=0)[1:]
    top, left = np.maximum(middle - (HEIGHT / 2, WIDTH / 2), 0).astype(int)
    box = np.zeros_like(subject)
    box[:, top : top + HEIGHT, left : left + WIDTH] = True
    result, _ = restore(clean, box)
    detail = contrast(result, box) / contrast(clean, box)
    return psnr(result[box & subject], clean[box & subject]), psnr(result[box], clean[box]), detail


def main(videos):
    print("| clip | PSNR of the subject | PSNR of the box | detail |\n|" + "---|" * 4)
    rows = {video.stem: scores(video) for video in videos}
    for name, row in (rows | {"mean": np.mean(list(rows.values()), axis=0)}).items():
        print("| {} | {:.1f} | {:.1f} | {:.2f} |".format(name, *row))


if __name__ == "__main__":
    paths = [Path(name).resolve() for name in sys.argv[1:]] or sys.exit(__doc__)
    with TemporaryDirectory() as folder, chdir(folder):
        main(paths)
