"""Where training works, and how its weights get into the package."""

import hashlib
from pathlib import Path

import torch

from qvinpaint.detection.weights import FOLDER

WORK = Path(__file__).parent / "work"


def export(network: torch.nn.Module, name: str, shape: tuple[int, ...], outputs: list[str]) -> None:
    """The `shape` is that of any input. Its height and width are left open."""
    torch.onnx.export(
        network.eval(),
        (torch.zeros(shape),),
        path := FOLDER / name,
        input_names=["levels"],
        output_names=outputs,
        dynamic_axes={"levels": {2: "height", 3: "width"}},
        opset_version=17,
        dynamo=False,
    )
    checksum = hashlib.sha256(path.read_bytes()).hexdigest()
    print(f"Wrote {path}. In {FOLDER / 'weights.py'}, set its checksum to {checksum}")
