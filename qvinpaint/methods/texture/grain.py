"""Measure a clip's grain, and lay the same on a fill, from which averaging has taken it.

The difference of two frames, where the picture is flat or still, is grain alone. Blocks of it are
reused as they are, so they keep the grain's size and colour, and a clip with none gets none.
"""

from collections.abc import Iterable

import numpy as np

BLOCK = 16  # pixels a side
# The blocks between these percentiles of strength are taken for grain; stronger ones hold motion.
QUIET = 10, 30
MIN_BLOCKS = 8
MAX_GRAIN = 12 / 255  # a standard deviation beyond this is motion, even in the quietest blocks
CLIPPED = 0.02  # a block that is this near to black or white has lost its grain
MAX_KURTOSIS = 4.5  # noise has 3; a moving edge has more


def _blocks(image: np.ndarray) -> np.ndarray:
    rows, columns = (side // BLOCK for side in image.shape[:2])
    whole = image[: rows * BLOCK, : columns * BLOCK]
    blocks = whole.reshape(rows, BLOCK, columns, BLOCK, *image.shape[2:]).swapaxes(1, 2)
    return blocks.reshape(rows * columns, BLOCK, BLOCK, *image.shape[2:])


def sample_grain(pairs: Iterable[tuple[np.ndarray, np.ndarray, np.ndarray]]) -> np.ndarray | None:
    """Return blocks of grain (count, BLOCK, BLOCK, 3), or None if there is none to be seen.

    Each pair is two consecutive RGB images, and the mask of what either is missing.
    """
    found = [np.empty((0, BLOCK, BLOCK, 3), np.float32)]
    for first, second, missing in pairs:
        a, b = _blocks(first), _blocks(second)
        level = a.mean(axis=(1, 2, 3))
        usable = ~_blocks(missing).any(axis=(1, 2)) & (np.abs(level - 0.5) < 0.5 - CLIPPED)
        found.append((a - b)[usable] * np.float32(0.5**0.5))
    blocks = np.concatenate(found)
    if len(blocks) < MIN_BLOCKS:
        return None
    blocks -= blocks.mean(axis=(1, 2), keepdims=True)
    strength = blocks.std(axis=(1, 2, 3))
    low, high = np.percentile(strength, QUIET)
    blocks = blocks[(strength >= low) & (strength <= min(high, MAX_GRAIN))]
    grey = blocks.mean(axis=3)
    power = float((grey**2).mean()) if len(blocks) else 0
    if not power:
        return None
    # Grain is nearly independent of that two pixels away. Texture that moves is not.
    alike = max(
        abs((grey[:, 2:] * grey[:, :-2]).mean()), abs((grey[..., 2:] * grey[..., :-2]).mean())
    )
    if (grey**4).mean() > MAX_KURTOSIS * power**2:
        return None
    return blocks * np.float32(np.clip(1.4 - 4 * alike / power, 0, 1))


def make_grain(blocks: np.ndarray, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Return (height, width, 3) of fresh grain."""
    rows, columns = (side // BLOCK + 2 for side in shape[:2])
    chosen = blocks[rng.integers(len(blocks), size=(rows, columns))]
    chosen *= rng.choice(np.array([-1, 1], np.float32), (rows, columns, 1, 1, 1))
    top, left = rng.integers(BLOCK, size=2)
    sheet = chosen.swapaxes(1, 2).reshape(rows * BLOCK, columns * BLOCK, 3)
    return sheet[top : top + shape[0], left : left + shape[1]]
