"""Paint text and marks on small clips, with Pillow's own font."""

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont
from skimage import data

from tests.clips import ffmpeg, read, write

HEIGHT, WIDTH, FRAMES = 160, 256, 24
WHITE, BLACK = (255, 255, 255), (0, 0, 0)


def drift(photo=data.chelsea, frames=FRAMES):
    """Return a pan that runs across and a little down, over a photograph."""
    whole = cv2.resize(photo(), (WIDTH + 3 * frames, HEIGHT + frames), interpolation=cv2.INTER_AREA)
    return np.stack([whole[t : t + HEIGHT, 3 * t : 3 * t + WIDTH] for t in range(frames)])


MOVING = drift()
STILL = MOVING[:1].repeat(FRAMES, axis=0)


def text(words, at=(128, 138), size=17, fill=WHITE, edge=BLACK, width=1, anchor="mm", **layout):
    """Return an RGBA layer."""
    layer = Image.new("RGBA", (WIDTH, HEIGHT), (*(edge if width else fill), 0))
    font = ImageFont.load_default(size)
    draw = ImageDraw.Draw(layer)
    draw.text(
        at,
        words,
        fill,
        font,
        anchor,
        align="center",
        stroke_width=width,
        stroke_fill=edge,
        **layout,
    )
    return np.array(layer)


def badge(x, y):
    layer = text("Reel", (x + 24, y + 12), 20, edge=WHITE, anchor="lm")
    return cv2.circle(layer, (x + 11, y + 12), 8, (*WHITE, 255), 3, cv2.LINE_AA)


def over(frame, layer, opacity=1.0):
    alpha = layer[..., 3] * np.float32(opacity / 255)
    return cv2.blendLinear(frame, np.ascontiguousarray(layer[..., :3]), 1 - alpha, alpha)


def painted(clip, paint):
    """`paint(frame, t)` returns a frame. Return them all, and where they visibly changed."""
    out = np.stack([paint(frame.copy(), t) for t, frame in enumerate(clip)])
    return out, np.array(
        [np.max(cv2.split(cv2.absdiff(a, b)), 0) > 12 for a, b in zip(out, clip, strict=True)]
    )


def save(clip, lossy=True):
    write("in.mkv", clip)
    if lossy:
        ffmpeg("-i in.mkv -crf 20 -preset veryfast -pix_fmt yuv420p in.mp4")
    return "in.mp4" if lossy else "in.mkv"


def detect(run, clip, flags):
    """Return the mask, and what the command said."""
    said = run(f"detect {save(clip)} {flags} -o m.mkv --overwrite")
    return read("m.mkv", "gray") > 0, said


def assert_masks(mask, paint, least=0.97):
    """Every frame's paint is masked, and nothing far from the paint of that frame or the next."""
    for own, truth in zip(mask, paint, strict=True):
        assert own[truth].sum() >= least * truth.sum()
    near = np.array([cv2.dilate(p.view(np.uint8), np.ones((19, 19), np.uint8)) for p in paint]) > 0
    near[1:] |= near[:-1].copy()
    near[:-1] |= near[1:].copy()
    assert (mask & ~near).sum() <= 0.01 * mask.sum()
