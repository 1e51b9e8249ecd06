"""Hide a few observed pixels, so that a fill can be scored where the truth is known."""

import numpy as np

from ..imageops.colour import OPPONENT

# A mask whose neighbouring pixels correlate less than this is a uniform sampling.
MAX_CORRELATION = 0.05
# The share of the observed pixels that is hidden to estimate the PSNR. More would bias the
# estimate, and fewer would make it noisy.
ESTIMATE_SHARE = 0.03
MIN_HIDDEN = 1000  # with fewer hidden pixels than this, no estimate is made


def _correlation(missing: np.ndarray, axis: int) -> float:
    """Return how much likelier a pixel is to be missing if the one before it on `axis` is."""
    lined = np.moveaxis(missing, axis, 0)
    earlier, later = lined[:-1], lined[1:]
    count, both = np.count_nonzero(earlier), np.count_nonzero(earlier & later)
    if count in (0, earlier.size):
        return 0
    return both / count - (np.count_nonzero(later) - both) / (earlier.size - count)


def is_uniform(missing: np.ndarray) -> bool:
    """Whether pixels are missing independently, so that any observed one can stand for them."""
    slack = 3 / missing.size**0.5  # the correlation that a small mask has by chance
    return all(abs(_correlation(missing, axis)) < MAX_CORRELATION + slack for axis in range(3))


def hide(missing: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """Choose observed pixels to hide, in a pattern like that of `missing`.

    For scattered pixels, a `share` of the observed ones is hidden, in the same places in every
    frame if the mask is static. For solid holes and lost frames, a shifted copy of the mask is
    hidden.
    """
    lost = missing.all(axis=(1, 2))
    holes = missing[~lost]
    hidden = np.zeros_like(missing)
    if max(_correlation(holes, 1), _correlation(holes, 2)) < 1 / 3:
        shape = holes.shape[1:] if _correlation(holes, 0) > 1 / 2 else holes.shape
        hidden[~lost] = holes.any() and rng.random(shape, np.float32) < share
    else:
        shift = [int(side * rng.uniform(0.3, 0.45)) for side in missing.shape[1:]]
        hidden[~lost] = np.roll(holes, shift, axis=(1, 2))
    hidden[np.roll(lost, 2)] = True
    hidden &= ~missing
    # A hole that is most of the picture has no room for a copy.
    return hidden if 2 * np.count_nonzero(hidden) < np.count_nonzero(~missing) else hidden & False


class Holdout:
    """The true values of the `hidden` pixels of a video (3, frames, height, width)."""

    def __init__(self, video: np.ndarray, hidden: np.ndarray) -> None:
        self.hidden, self._places = hidden, np.flatnonzero(hidden)
        self._truth = video.reshape(3, -1)[:, self._places]

    @classmethod
    def for_estimate(cls, video: np.ndarray, missing: np.ndarray, seed: int) -> "Holdout":
        """Hide the pixels that give the estimated PSNR: none, where they could not give one."""
        hidden = np.zeros_like(missing)
        if is_uniform(missing) and ESTIMATE_SHARE * np.count_nonzero(~missing) > MIN_HIDDEN:
            hidden = hide(missing, ESTIMATE_SHARE, np.random.default_rng([seed, 1]))
        return cls(video, hidden)

    def __len__(self) -> int:
        return len(self._places)

    def error(self, video: np.ndarray) -> float:
        """Return the mean squared error of the hidden samples, once they are clipped as RGB."""
        found, truth = (
            OPPONENT.T @ x for x in (video.reshape(3, -1)[:, self._places], self._truth)
        )
        return float(np.mean((found.clip(0, 1) - truth.clip(0, 1)) ** 2))

    def score_and_reveal(self, video: np.ndarray) -> float | None:
        """Return the `error`, or None if nothing is hidden, and put the true values back."""
        error = self.error(video) if len(self) else None
        video.reshape(3, -1)[:, self._places] = self._truth
        return error
