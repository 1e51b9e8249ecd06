"""What each U-Net learns from, and how its errors are counted."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
import torch
from torch.nn import functional

from qvinpaint.detection.film.network import PLANES
from qvinpaint.detection.weights import FILM, OVERLAYS

from .examples import UNIT_WEIGHT, Studio
from .film.examples import Laboratory
from .network import FilmNetwork, OverlayNetwork, UNet

PLATE_WEIGHT, COARSE_WEIGHT = 0.25, 0.03
# In bfloat16 a step takes two thirds of the time, but only on a processor that has it.
HAS_BFLOAT16 = torch.cpu._is_avx512_bf16_supported()


class Maker(Protocol):
    def sheet(self) -> np.ndarray: ...


class Course(NamedTuple):
    file: str
    network: Callable[[], UNet]
    inputs: int
    outputs: list[str]
    maker: Callable[..., Maker]  # it takes the sources and a seed
    sheets: int  # that a worker makes in a round
    steps: int
    varied: Callable[[np.ndarray, np.random.Generator], np.ndarray]  # makes a batch look new
    losses: Callable[[UNet, np.ndarray], torch.Tensor]  # each example's weighted cross-entropy


def _reversed(batch: np.ndarray, random: np.random.Generator) -> np.ndarray:
    if random.random() < 0.5:  # time runs backwards
        batch[..., [3, 4]] = batch[..., [4, 3]]
    return batch


def _flipped(batch: np.ndarray, random: np.random.Generator) -> np.ndarray:
    down, across = random.choice([-1, 1], 2)
    return batch[:, ::down, ::across]


def _overlay_losses(network: UNet, examples: np.ndarray) -> torch.Tensor:
    planes = torch.from_numpy(examples).permute(0, 3, 1, 2)
    levels, labels, weights = (part.contiguous().float() for part in planes.split([5, 3, 1], dim=1))
    with torch.autocast("cpu", torch.bfloat16, enabled=HAS_BFLOAT16):
        fine, coarse = (logits.float() for logits in network(levels))
    strokes, plates = labels[:, :1], labels[:, 1:2]
    truth = torch.cat([strokes, torch.maximum(strokes, plates)], dim=1)
    errors = functional.binary_cross_entropy_with_logits(fine, truth, reduction="none")
    errors = errors[:, :1] + PLATE_WEIGHT * errors[:, 1:]
    # Whether strokes are text is asked only where there are strokes.
    shares = functional.avg_pool2d(labels, 8)
    inked = shares[:, :1]
    kinds = (shares[:, 2:] / inked.clamp(min=1e-3)).clamp(max=1)
    confusions = functional.binary_cross_entropy_with_logits(coarse, kinds, reduction="none")
    counts = inked.sqrt()
    confusion = (confusions * counts).sum(dim=(1, 2, 3)) / (counts.sum(dim=(1, 2, 3)) + 4)
    return (errors * weights).mean(dim=(1, 2, 3)) / UNIT_WEIGHT + COARSE_WEIGHT * confusion


def _film_losses(network: UNet, examples: np.ndarray) -> torch.Tensor:
    planes = torch.from_numpy(examples).permute(0, 3, 1, 2)
    levels, labels, weights = (part.contiguous() for part in planes.split([PLANES, 1, 1], dim=1))
    with torch.autocast("cpu", torch.bfloat16, enabled=HAS_BFLOAT16):
        logits = network(levels.float()).float().contiguous()
    logits = functional.pad(logits, (0, 0, 0, 0, 1, 0))  # the scene's are nought
    errors = functional.cross_entropy(logits, labels[:, 0].long(), reduction="none")
    return (errors * weights[:, 0]).mean(dim=(1, 2)) / UNIT_WEIGHT


COURSES = {
    "overlays": Course(
        file=OVERLAYS,
        network=OverlayNetwork,
        inputs=5,
        outputs=["fine", "coarse"],
        maker=Studio,
        sheets=40,
        steps=24_000,
        varied=_reversed,
        losses=_overlay_losses,
    ),
    "film": Course(
        file=FILM,
        network=FilmNetwork,
        inputs=PLANES,
        outputs=["logits"],
        maker=Laboratory,
        sheets=60,
        steps=26_000,
        varied=_flipped,
        losses=_film_losses,
    ),
}
