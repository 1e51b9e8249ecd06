"""Train the overlay network and export it: python -m training.train [STEPS]

It saves as it goes in training/work, and a stopped run goes on from there.
"""

import multiprocessing
import sys
import time
from functools import cache
from multiprocessing.synchronize import Barrier

import cv2
import numpy as np
import torch
from torch.nn import functional

from . import sources
from .examples import UNIT_WEIGHT, Studio
from .muon import Muon
from .network import OverlayNetwork
from .weights import WORK, export

SEED, STEPS = 0, 24_000
WORKERS, BATCH = 2, 8  # processes, and the examples that each takes in a step
# In a round a worker paints so many sheets, and takes so many steps on those of the last rounds.
ROUND_SHEETS, ROUND_STEPS, ROUNDS_KEPT = 40, 200, 8
MATRIX_RATE, OTHER_RATE = 0.009, 0.003
WARM_UP, COOL_DOWN, SETTLING = 0.01, 0.8, 0.12  # shares of the steps
PLATE_WEIGHT, COARSE_WEIGHT = 0.25, 0.03
# In bfloat16 a step takes two thirds of the time, but only on a processor that has it.
HAS_BFLOAT16 = torch.cpu._is_avx512_bf16_supported()


@cache
def _sources() -> sources.Sources:
    return sources.load(WORK / "packages")


def _losses(network: OverlayNetwork, examples: np.ndarray) -> torch.Tensor:
    """Return each example's weighted cross-entropy."""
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


class Examples:
    """The latest examples. Those that are new or were hard are drawn more often."""

    def __init__(self) -> None:
        self._examples: list[np.ndarray] = []
        self._odds = np.zeros(0)

    def add(self, sheets: list[np.ndarray]) -> None:
        new = [example for sheet in sheets for example in sheet]
        kept = ROUNDS_KEPT * len(new)
        self._examples = [*self._examples, *new][-kept:]
        self._odds = np.r_[self._odds, np.ones(len(new))][-kept:]

    def draw(self, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        chosen = random.choice(
            len(self._odds), BATCH, replace=False, p=self._odds / self._odds.sum()
        )
        batch = np.stack([self._examples[number] for number in chosen])
        if random.random() < 0.5:  # time runs backwards
            batch[..., [3, 4]] = batch[..., [4, 3]]
        # A shift, so that an example that is drawn again meets the strides differently.
        top, left = random.integers(0, 17, 2)
        return chosen, np.ascontiguousarray(
            batch[:, top : top - 16 or None, left : left - 16 or None]
        )

    def tell(self, chosen: np.ndarray, losses: np.ndarray) -> None:
        self._odds[chosen] *= np.clip(0.25 * np.sqrt(losses / losses.mean()), 0.1, 0.5)


def _share_gradients(
    network: OverlayNetwork, worker: int, board: torch.Tensor, barrier: Barrier
) -> None:
    """Replace this worker's gradients by the mean of all. The `board` has a row for each."""
    gradients = [parameter.grad for parameter in network.parameters()]
    torch.cat([gradient.flatten() for gradient in gradients], out=board[worker])
    barrier.wait()
    means = board.mean(dim=0).split([gradient.numel() for gradient in gradients])
    barrier.wait()
    for gradient, mean in zip(gradients, means, strict=True):
        gradient.copy_(mean.view(gradient.shape))


def _work(
    worker: int, network: OverlayNetwork, steps: int, board: torch.Tensor, barrier: Barrier
) -> None:
    """Paint and learn on one core, in step with the other workers. The first saves."""
    inner = [p for name, p in network.named_parameters() if p.ndim == 4 and ".0." in name]
    rest = [p for p in network.parameters() if all(p is not other for other in inner)]
    optimisers = Muon(inner), torch.optim.AdamW(rest, weight_decay=0)
    saved, first = WORK / f"{steps}.pt", 0
    if saved.exists():
        first, *states = torch.load(saved)
        for owner, state in zip((network, *optimisers), states, strict=True):
            owner.load_state_dict(state)
    examples, began = Examples(), time.monotonic()
    for start in range(first, steps, ROUND_STEPS):
        studio = Studio(_sources(), SEED, start, worker)
        examples.add([studio.sheet() for _ in range(ROUND_SHEETS)])
        random, seen = np.random.default_rng([SEED, start, worker, 1]), []
        # At the end it learns with the statistics that it will be used with.
        network.train(start < (1 - SETTLING) * steps)
        for step in range(start, stop := min(start + ROUND_STEPS, steps)):
            share = min((step + 1) / steps / WARM_UP, 1, (1 - step / steps) / COOL_DOWN)
            chosen, batch = examples.draw(random)
            losses = _losses(network, batch)
            network.zero_grad()
            losses.mean().backward()
            _share_gradients(network, worker, board, barrier)
            for optimiser, rate in zip(optimisers, (MATRIX_RATE, OTHER_RATE), strict=True):
                optimiser.param_groups[0]["lr"] = rate * share
                optimiser.step()
            examples.tell(chosen, losses.detach().numpy())
            seen.append(losses.mean().item())
        if worker == 0:
            states = [owner.state_dict() for owner in (network, *optimisers)]
            torch.save([stop, *states], draft := saved.with_suffix(".draft"))
            draft.replace(saved)
            seconds = time.monotonic() - began
            print(f"step {stop}: loss {np.mean(seen):.4f}, {seconds:.0f} s", flush=True)


def train(steps: int) -> OverlayNetwork:
    """Processes of one thread each are about a third faster than one process of as many threads."""
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    _sources()  # before the workers are forked, so that they share the stills
    torch.manual_seed(SEED)
    network = OverlayNetwork().to(memory_format=torch.channels_last)
    board = torch.zeros(WORKERS, sum(p.numel() for p in network.parameters())).share_memory_()
    barrier = multiprocessing.get_context("fork").Barrier(WORKERS)
    shared = network, steps, board, barrier
    torch.multiprocessing.start_processes(_work, shared, WORKERS, start_method="fork")
    network.load_state_dict(torch.load(WORK / f"{steps}.pt")[1])
    return network


if __name__ == "__main__":
    trained = train(int(sys.argv[1]) if sys.argv[1:] else STEPS)
    export(trained, "overlays.onnx", (1, 5, 64, 64), ["fine", "coarse"])
