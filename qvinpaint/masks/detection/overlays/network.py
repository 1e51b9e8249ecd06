"""Run the networks that `training/` made; see docs/model-card.md."""

import hashlib
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from ....errors import FileError
from ..context import luma

FOLDER = Path(__file__).parent
OVERLAYS, CLOCKS = "overlays.onnx", "clocks.onnx"
CHECKSUMS = {  # SHA-256, which the training prints
    OVERLAYS: "07267049cb1e92e734c9ccb908052ad12abc4b0523ec1b41e2a2013de7fab812",
    CLOCKS: "047b1d251a367adabb75ac8af4ea61ed6332dc5e7488ae75449e2a6c32ea04cc",
}
# The planes of a reading. Each is a probability, from 0 to 255.
STROKES, SOLID, TEXT = range(3)
ROW_HEIGHT, ROW_WIDTHS = 16, (32, 480)  # of a row of text as the clock network takes it
STRIDE = 16  # the overlay network takes sides that are multiples of this
LOGIT_STEPS = 16  # to a unit, when a logit is rounded to a byte
SENSITIVITY_POWER = 2  # the odds of a stroke are multiplied by the sensitivity to this power


@cache
def _session(path: Path) -> Any:
    remedy = "Install qvinpaint again"
    try:
        weights = path.read_bytes()
    except OSError as error:
        cause = f"the weights of a network cannot be read: {error.strerror}"
        raise FileError(path, cause, remedy) from error
    if hashlib.sha256(weights).hexdigest() != CHECKSUMS[path.name]:
        raise FileError(path, "the weights of a network are damaged", remedy)
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # pictures are read side by side instead
    options.enable_mem_pattern = False  # pictures come in many sizes
    return onnxruntime.InferenceSession(weights, options, ["CPUExecutionProvider"])


def load() -> None:
    """Raise now if the weights are missing or damaged."""
    for name in CHECKSUMS:
        _session(FOLDER / name)


def unload() -> None:
    """Free a network's pool of memory. With the pool, it reads in two thirds of the time."""
    _session.cache_clear()


def _probabilities(logits: np.ndarray, bias: float) -> list[np.ndarray]:
    table = 255 / (1 + np.exp((128 - np.arange(256)) / LOGIT_STEPS - bias))
    steps = (cv2.addWeighted(x, LOGIT_STEPS, x, 0, 128, dtype=cv2.CV_8U) for x in logits)
    return [cv2.LUT(plane, table.round().astype(np.uint8)) for plane in steps]


def read(views: Sequence[np.ndarray], sensitivity: float = 1) -> np.ndarray:
    """Return the reading (height, width, 3) of a picture.

    The `views` are its RGB, and that of the same place a quarter of a second before and after. At
    an end of the video, the picture stands in for the one that it lacks. The planes are the
    probabilities of an overlay's strokes, with their outline and shadow; of those or a plate; and,
    where there are strokes, of their being text.
    """
    own, before, after = map(luma, views)
    height, width = own.shape
    margins = 0, -height % STRIDE, 0, -width % STRIDE

    def logits(*neighbours: np.ndarray) -> list[np.ndarray]:
        planes = (*cv2.split(views[0]), *neighbours)
        levels = np.array([[cv2.copyMakeBorder(x, *margins, cv2.BORDER_REFLECT) for x in planes]])
        return list(_session(FOLDER / OVERLAYS).run(None, {"levels": levels.astype(np.float32)}))

    fine, coarse = logits(before, after)
    if len(others := [x for x in (before, after) if not np.array_equal(x, own)]) == 1:
        # A stand-in makes all seem to stay. Without it, what only the neighbour has is marked.
        fine = np.minimum(fine, logits(*others * 2)[0])
    strokes, solid = _probabilities(fine[0], SENSITIVITY_POWER * float(np.log(sensitivity)))
    text = cv2.resize(_probabilities(coarse[0], 0)[0], strokes.shape[::-1])
    return cv2.merge([strokes, cv2.max(strokes, solid), text])[:height, :width]


def clock_logit(row: np.ndarray) -> float:
    """Return the log odds that a closely cut `row` of text, in grey, has a date or a time."""
    width = int(np.clip(row.shape[1] * ROW_HEIGHT / len(row), *ROW_WIDTHS))
    levels = cv2.resize(row, (width, ROW_HEIGHT), interpolation=cv2.INTER_AREA)[None, None]
    (logit,) = _session(FOLDER / CLOCKS).run(None, {"levels": levels.astype(np.float32)})
    return float(logit.item())
