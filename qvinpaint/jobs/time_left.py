"""Estimate how long a stage will still take, once that means something."""

import time

# Progress that comes within so many seconds of the first is not timed. It is what a resumed run
# had done, or the start of a pipeline that is still filling.
SETTLING = 0.5
# There is no estimate until this share is done, or else so many frames have been timed for so many
# seconds. That is several windows, whose progress comes in leaps.
ENOUGH_SHARE, ENOUGH_FRAMES, ENOUGH_SECONDS = 0.1, 200, 20


class TimeLeft:
    """Goes by the mean rate since the work began, without the time that it took to get ready."""

    def __init__(self, frames: int) -> None:
        self._frames = frames
        self._began: float | None = None
        self._first = 0.0, 0.0  # the time and the frames from which the rate is taken

    def seconds(self, done: float) -> float | None:
        """Note that so many frames are `done`, and return the estimate if there is one."""
        now = time.monotonic()
        if done >= self._frames:
            return 0
        if self._began is None and done:
            self._began = now
        if self._began is None or now - self._began < SETTLING:
            self._first = now, done
            return None
        spent, timed = now - self._first[0], done - self._first[1]
        is_long = timed >= ENOUGH_FRAMES and spent >= ENOUGH_SECONDS
        if timed <= 0 or not (is_long or done >= ENOUGH_SHARE * self._frames):
            return None
        return spent * (self._frames - done) / timed
