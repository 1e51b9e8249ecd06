"""Follow an object from its first box: python -m benchmarks.following VIDEO...

Each in.mp4 needs its true masks beside it, as in.mask.mkv.
QVINPAINT_FOLLOWER chooses the follower.
"""

import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from .harness import qvinpaint, read

WHOLE = 0.97  # the share of the object that must be masked in a frame


def scores(video):
    truth = read(video.with_suffix(".mask.mkv"), form="gray") > 127
    box = ",".join(map(str, cv2.boundingRect(truth[0].view(np.uint8))))
    seconds = qvinpaint("detect", video, f"--follow {box}@0f -o mask.mkv").seconds
    mask = read("mask.mkv", form="gray") > 127
    size, masked, both = (m.sum(axis=(1, 2)) for m in (truth, mask, truth & mask))
    whole = np.mean(both >= WHOLE * size)
    return both.sum() / size.sum(), whole, masked.sum() / size.sum(), len(truth) / seconds


def main(videos):
    print("| clip | covered | whole | area | frames a second |\n|" + "---|" * 5)
    rows = {video.stem: scores(video) for video in videos}
    for name, row in (rows | {"mean": np.mean(list(rows.values()), axis=0)}).items():
        print("| {} | {:.3f} | {:.2f} | {:.2f} | {:.1f} |".format(name, *row))


if __name__ == "__main__":
    paths = [Path(name).resolve() for name in sys.argv[1:]] or sys.exit(__doc__)
    with TemporaryDirectory() as folder, chdir(folder):
        main(paths)
