"""Train a U-Net and export it: python -m training.train overlays|film [STEPS]

It saves as it goes in training/work, and a stopped run goes on from there.
"""

import multiprocessing
import sys
import time
from functools import cache
from multiprocessing.synchronize import Barrier
from pathlib import Path

import cv2
import numpy as np
import torch

from . import sources
from .courses import COURSES, Course
from .muon import Muon
from .network import UNet
from .weights import WORK, export

SEED = 0
WORKERS, BATCH = 2, 8  # processes, and the examples that each takes in a step
# In a round a worker paints examples, and takes so many steps on those of the last rounds.
ROUND_STEPS, ROUNDS_KEPT = 200, 8
MATRIX_RATE, OTHER_RATE = 0.009, 0.003
WARM_UP, COOL_DOWN, SETTLING = 0.01, 0.8, 0.12  # shares of the steps


@cache
def _sources() -> sources.Sources:
    return sources.load(WORK / "packages")


def _saved(course: Course) -> Path:
    return WORK / f"{Path(course.file).stem}-{course.steps}.pt"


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

    def draw(self, random: np.random.Generator, course: Course) -> tuple[np.ndarray, np.ndarray]:
        chosen = random.choice(
            len(self._odds), BATCH, replace=False, p=self._odds / self._odds.sum()
        )
        batch = course.varied(np.stack([self._examples[number] for number in chosen]), random)
        # A shift, so that an example that is drawn again meets the strides differently.
        top, left = random.integers(0, 17, 2)
        return chosen, np.ascontiguousarray(
            batch[:, top : top - 16 or None, left : left - 16 or None]
        )

    def tell(self, chosen: np.ndarray, losses: np.ndarray) -> None:
        self._odds[chosen] *= np.clip(0.25 * np.sqrt(losses / losses.mean()), 0.1, 0.5)


def _share_gradients(network: UNet, worker: int, board: torch.Tensor, barrier: Barrier) -> None:
    """Replace this worker's gradients by the mean of all. The `board` has a row for each."""
    gradients = [parameter.grad for parameter in network.parameters()]
    torch.cat([gradient.flatten() for gradient in gradients], out=board[worker])
    barrier.wait()
    means = board.mean(dim=0).split([gradient.numel() for gradient in gradients])
    barrier.wait()
    for gradient, mean in zip(gradients, means, strict=True):
        gradient.copy_(mean.view(gradient.shape))


def _work(
    worker: int, network: UNet, course: Course, board: torch.Tensor, barrier: Barrier
) -> None:
    """Paint and learn on one core, in step with the other workers. The first saves."""
    inner = [p for name, p in network.named_parameters() if p.ndim == 4 and ".0." in name]
    rest = [p for p in network.parameters() if all(p is not other for other in inner)]
    optimisers = Muon(inner), torch.optim.AdamW(rest, weight_decay=0)
    saved, first, steps = _saved(course), 0, course.steps
    if saved.exists():
        first, *states = torch.load(saved)
        for owner, state in zip((network, *optimisers), states, strict=True):
            owner.load_state_dict(state)
    examples, began = Examples(), time.monotonic()
    for start in range(first, steps, ROUND_STEPS):
        maker = course.maker(_sources(), SEED, start, worker)
        examples.add([maker.sheet() for _ in range(course.sheets)])
        random, seen = np.random.default_rng([SEED, start, worker, 1]), []
        # At the end it learns with the statistics that it will be used with.
        network.train(start < (1 - SETTLING) * steps)
        for step in range(start, stop := min(start + ROUND_STEPS, steps)):
            share = min((step + 1) / steps / WARM_UP, 1, (1 - step / steps) / COOL_DOWN)
            chosen, batch = examples.draw(random, course)
            losses = course.losses(network, batch)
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


def train(course: Course) -> UNet:
    """Processes of one thread each are about a third faster than one process of as many threads."""
    cv2.setNumThreads(1)
    torch.set_num_threads(1)
    _sources()  # before the workers are forked, so that they share the stills
    torch.manual_seed(SEED)
    network = course.network().to(memory_format=torch.channels_last)
    board = torch.zeros(WORKERS, sum(p.numel() for p in network.parameters())).share_memory_()
    barrier = multiprocessing.get_context("fork").Barrier(WORKERS)
    shared = network, course, board, barrier
    torch.multiprocessing.start_processes(_work, shared, WORKERS, start_method="fork")
    network.load_state_dict(torch.load(_saved(course))[1])
    return network


if __name__ == "__main__":
    chosen = COURSES[sys.argv[1]]
    chosen = chosen._replace(steps=int(sys.argv[2])) if sys.argv[2:] else chosen
    export(train(chosen), chosen.file, (1, chosen.inputs, 64, 64), chosen.outputs)
