"""Load the networks that `training/` made; see docs/model-card.md."""

import hashlib
from functools import cache
from pathlib import Path
from typing import Any

from ..errors import FileError

FOLDER = Path(__file__).parent
OVERLAYS, CLOCKS, FILM = "overlays/overlays.onnx", "overlays/clocks.onnx", "film/film.onnx"
CHECKSUMS = {  # SHA-256, which the training prints
    OVERLAYS: "07267049cb1e92e734c9ccb908052ad12abc4b0523ec1b41e2a2013de7fab812",
    CLOCKS: "047b1d251a367adabb75ac8af4ea61ed6332dc5e7488ae75449e2a6c32ea04cc",
    FILM: "a17bbe631198450f24e0fbdfe8df24a6e3e916e2e3b73f54b66d1a12a48b10b5",
}
STRIDE = 16  # a U-Net takes sides that are multiples of this


@cache
def _session(path: Path, checksum: str) -> Any:
    remedy = "Install qvinpaint again"
    try:
        weights = path.read_bytes()
    except OSError as error:
        cause = f"the weights of a network cannot be read: {error.strerror}"
        raise FileError(path, cause, remedy) from error
    if hashlib.sha256(weights).hexdigest() != checksum:
        raise FileError(path, "the weights of a network are damaged", remedy)
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # pictures are read side by side instead
    options.enable_mem_pattern = False  # pictures come in many sizes
    return onnxruntime.InferenceSession(weights, options, ["CPUExecutionProvider"])


def session(name: str) -> Any:
    """Return the network's onnxruntime session. Raise if its weights are missing or damaged."""
    return _session(FOLDER / name, CHECKSUMS[name])


def unload() -> None:
    """Free the networks' pools of memory. With a pool, one reads in two thirds of the time."""
    _session.cache_clear()
