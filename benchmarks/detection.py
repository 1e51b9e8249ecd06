"""What `detect` finds of painted damage: python -m benchmarks.detection [kinds] [videos]"""

import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import cv2
import numpy as np

from .harness import ffmpeg, load_clips, psnr, qvinpaint, read, write
from .painting import PAINTERS, blend, logo

VISIBLE = 25  # levels, in any colour, between the file and the clean video
RIM = np.ones((7, 7), np.uint8)
SEED = 11
LOGOS = 3  # for each clip, where other kinds have many marks in one draw


def files(frames):
    """Yield the frames as a lossless file, and after x264."""
    write("in.mkv", frames)
    yield "in.mkv"
    ffmpeg("-i in.mkv -c:v libx264 -crf 23 -pix_fmt yuv420p in.mp4")
    yield "in.mp4"


def detect(name, kind):
    qvinpaint(f"detect {name} --find {kind.split()[-1]} -o mask.mkv")
    return read("mask.mkv", form="gray") > 0


def moves(clean):
    """Whether most of the picture changes, as it must for a logo to be told from it."""
    return np.median(np.abs(clean[0].astype(int) - clean[-1])) > 4


def counts(clean, kind, rng):
    """Yield for each file the pixels that are found and visible, and right and marked."""
    layer = PAINTERS[kind](clean.shape[:3], rng)
    painted = layer[..., 3] > 0
    near = np.array([cv2.dilate(frame.view(np.uint8), RIM) for frame in painted]) > 0
    for name in files(blend(clean, layer)):
        visible = painted & (np.abs(read(name).astype(np.int16) - clean).max(axis=3) >= VISIBLE)
        mask = detect(name, kind)
        yield mask[visible].sum(), visible.sum(), near[mask].sum(), mask.sum()


def scores(clean, kind, rng, draws):
    """Return the sums of `counts`, and then the share of the clean video that is marked."""
    sums = np.sum([list(counts(clean, kind, rng)) for _ in range(draws)], axis=0)
    return np.column_stack([sums, [detect(name, kind).mean() for name in files(clean)]])


def unblending(clean, rng):
    """Return the PSNR under a 45% logo: unblended and inpainted, for each file."""
    layer = logo(clean.shape[:3], rng, opacity=0.45)
    under = layer[..., 3] > 0
    x, y, width, height = cv2.boundingRect(under[0].view(np.uint8))
    box, row = f"--box {x - 3},{y - 3},{width + 6},{height + 6}", []
    for name in files(blend(clean, layer)):
        for flag in ("--translucent", ""):
            qvinpaint(f"restore {name} {box} -o out.mkv", flag)
            row.append(psnr(read("out.mkv")[under], clean[under]))
    return row


def main(kinds, paths):
    clips = load_clips(paths)
    moving = {name: clip for name, clip in clips.items() if moves(clip)}
    print("| kind | recall | precision | clean marked, median | and at worst |\n|" + "---|" * 5)
    for kind in (kind for kind in PAINTERS if kind in kinds):
        rng, chosen = np.random.default_rng(SEED), moving if "logo" in kind else clips
        draws = LOGOS if kind == "logo" else 1
        table = np.array([scores(clip, kind, rng, draws) for clip in chosen.values()])
        found, visible, right, marked, _ = table.sum(axis=0).T
        recall, precision = found / visible, right / marked
        cells = ["{:.3f} / {:.3f}".format(*pair) for pair in (recall, precision)]
        cells += ["{:.3%} / {:.3%}".format(*f(table[..., 4], axis=0)) for f in (np.median, np.max)]
        print(f"| {kind} |", " | ".join(cells), "|", flush=True)
    if "unblending" not in kinds:
        return
    print("\n| clip | unblended | inpainted | after x264: unblended | inpainted |\n|" + "---|" * 5)
    rng = np.random.default_rng(SEED)
    for name, clip in moving.items():
        print(f"| {name} |", " | ".join(f"{x:.1f}" for x in unblending(clip, rng)), "|", flush=True)


if __name__ == "__main__":
    known = [*PAINTERS, "unblending"]
    videos = [Path(name).resolve() for name in sys.argv[1:] if name not in known]
    with TemporaryDirectory() as folder, chdir(folder):
        main([name for name in sys.argv[1:] if name in known] or known, videos)
