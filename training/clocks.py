"""Train the network that tells a date or a time from other text: python -m training.clocks

It takes a few minutes, and so saves nothing on the way.
"""

import calendar

import cv2
import numpy as np
import torch
from torch import nn

from qvinpaint.detection.weights import CLOCKS

from . import sources
from .chance import Chance
from .graphics import ALPHA, LETTERS, Painter
from .network import layer
from .scenes import laid_on
from .weights import WORK, export

HEIGHT, WIDTH = 16, 160  # of a row, which is repeated or cut to that width
SEED, ROWS, STEPS, BATCH, RATE = 0, 16_000, 3000, 32, 0.005


class ClockNetwork(nn.Module):
    """It takes luma (batch, 1, 16, width), and gives the logit of its likeliest stretch."""

    def __init__(self) -> None:
        super().__init__()
        self.letters = nn.Sequential(
            layer(1, 12), layer(12, 24, stride=2), layer(24, 32), layer(32, 40, stride=2)
        )
        self.words = nn.Sequential(
            nn.Conv1d(4 * 40, 48, 3, padding=1),
            nn.BatchNorm1d(48),
            nn.ReLU(),
            nn.Conv1d(48, 48, 5, padding=4, dilation=2),
            nn.BatchNorm1d(48),
            nn.ReLU(),
            nn.Conv1d(48, 1, 5, padding=2),
        )

    def forward(self, levels: torch.Tensor) -> torch.Tensor:
        detail = levels - levels.mean(dim=(2, 3), keepdim=True)
        detail = detail / (detail.abs().mean(dim=(2, 3), keepdim=True) + 2)
        return self.words(self.letters(detail).flatten(1, 2)).amax(dim=(1, 2))


def _word(chance: Chance) -> str:
    word = "".join(chance.several(LETTERS["latin"], 2, 8))
    return chance.pick((word, word.upper(), word.title()))


def _text_with_time(painter: Painter, chance: Chance) -> str:
    if chance.of(0.1):
        month, day = calendar.month_abbr[chance.integer(1, 13)], chance.integer(1, 32)
        month, year = chance.pick((month, month.upper())), chance.integer(1985, 2040)
        return chance.pick((f"{month} {day} {year}", f"{day} {month} {year}"))
    time = painter.time()
    return chance.pick((time, f"{time} {_word(chance)}", f"{_word(chance)} {time}"), (8, 1, 1))


def _text_with_none(chance: Chance) -> str:
    """Return a name with a number, an address or a credit, which are the most like a time."""
    one, other, number = _word(chance), _word(chance), int(chance.spread(1, 3000))
    return chance.pick(
        (
            f"{one} {number}",
            f"@{one}{number}",
            f"www.{one}.{other[:3]}/{_word(chance)}",
            f"{one}: {other}",
            f"{one}-{other} {number % 100}",
            f"{one} {other} {_word(chance)}",
        )
    )


def _row(stills: list[np.ndarray], painter: Painter, chance: Chance, is_time: bool) -> np.ndarray:
    size = chance.spread(9, 20)
    if is_time or chance.of(0.5):
        text = _text_with_time(painter, chance) if is_time else _text_with_none(chance)
        rgba = painter.stamp(text, size)[..., :4]
    else:
        rgba = painter.words(size)[..., :4]
    rgba, still = np.ascontiguousarray(rgba), chance.pick(stills)
    middle = chance.random.uniform(0.2, 0.8, 2) * still.shape[1::-1]
    ground = cv2.getRectSubPix(still, rgba.shape[1::-1], middle.tolist())
    # Text that cannot be made out has no right answer, so the ground is dimmed or lightened.
    ink = rgba[..., :3].sum() / 3 / max(rgba[..., ALPHA].sum(), 1)
    ground = cv2.convertScaleAbs(ground, alpha=chance.uniform(0.2, 0.9), beta=70 * (ink < 0.2))
    row = cv2.cvtColor(laid_on(ground, rgba, min(chance.uniform(0.5, 2), 1)), cv2.COLOR_RGB2GRAY)
    row = cv2.GaussianBlur(row, (3, 3), chance.uniform(0.1, 0.8))
    quality = cv2.IMWRITE_JPEG_QUALITY, chance.integer(30, 95)
    row = cv2.imdecode(cv2.imencode(".jpg", row, quality)[1], cv2.IMREAD_GRAYSCALE)
    x, y, width, height = cv2.boundingRect(np.uint8(rgba[..., ALPHA] > 36))
    above, below = chance.integer(0, 4), chance.integer(0, 4)
    row = row[max(y - above, 0) : y + height + below + 1, x : x + width + 1]
    size = max(row.shape[1] * HEIGHT // len(row), 2), HEIGHT
    row = cv2.resize(row, size, interpolation=cv2.INTER_AREA)
    return np.tile(row, -(-WIDTH // size[0]))[:, :WIDTH]


def train() -> ClockNetwork:
    torch.set_num_threads(1)
    torch.manual_seed(SEED)
    chance, found = Chance(SEED), sources.load(WORK / "packages")
    painter, truth = Painter(found, chance), torch.arange(ROWS) % 2
    rows = np.stack([_row(found.photographs, painter, chance, bool(label)) for label in truth])
    levels, network = torch.from_numpy(rows)[:, None], ClockNetwork()
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, RATE, STEPS, pct_start=0.1)
    unseen = ROWS // 20
    for _ in range(STEPS):
        chosen, signs = torch.randint(unseen, ROWS, (BATCH,)), torch.randn(BATCH, 1, 1, 1).sign()
        batch = (levels[chosen] * signs).roll(chance.integer(0, 4), 3)
        loss = nn.functional.binary_cross_entropy_with_logits(network(batch), truth[chosen].float())
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    with torch.no_grad():
        is_right = (network.eval()(levels[:unseen].float()) > 0) == truth[:unseen]
    print(f"Right on {int(is_right.sum())} of {unseen} rows that it has not seen")
    return network


if __name__ == "__main__":
    export(train(), CLOCKS, (1, 1, HEIGHT, WIDTH), ["time"])
