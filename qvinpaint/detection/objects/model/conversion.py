"""Convert a model's steps for ONNX Runtime, with the large matrices in 8 bits.

It is run as a program, with the model's folder and an empty one, so that its memory is given back.
"""

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch
from onnxruntime.quantization import quantize_dynamic

from .network import SIDE, Network
from .steps import Steps, read_model

QUANTISED = "encode", "recall"  # the other steps take little time


class _StepModule(torch.nn.Module):  # type: ignore[misc]
    def __init__(self, steps: Steps, name: str) -> None:
        super().__init__()
        self.model, self.forward = steps.model, getattr(steps, name)


def convert(model: Path, folder: Path) -> None:
    steps = Steps(read_model(model))

    def export(name: str, *arrays: np.ndarray) -> Sequence[np.ndarray]:
        path, tensors = folder / f"{name}.onnx", tuple(map(torch.tensor, arrays))
        torch.onnx.export(_StepModule(steps, name).eval(), tensors, path, external_data=False)
        if name in QUANTISED:
            # Without the reduced range, sums overflow on processors that lack VNNI.
            quantize_dynamic(path, path, ["MatMul"], per_channel=True, reduce_range=True)
        return steps(name, *arrays)

    network = Network(export, 0)
    features = network.encode(np.zeros((SIDE, SIDE, 3), np.uint8))
    network.at_point(features, np.array([0.5, 0.5]))
    guess = network.in_box(features, np.array([[0.2, 0.2], [0.8, 0.8]]))
    network.recall(features, network.remember(features, guess.odds, guess.pointer), [])


if __name__ == "__main__":
    convert(Path(sys.argv[1]), Path(sys.argv[2]))
