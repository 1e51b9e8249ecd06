"""A video as pictures of a working size, forwards or backwards, within a memory limit."""

from collections import deque
from collections.abc import Generator
from contextlib import closing

import numpy as np

from ...analysis.cuts import cuts_in
from ...analysis.picture import Picture, ReducedVideo
from ...graph.limits import MIB, PROGRAM_BYTES
from ...graph.reader import FrameReader

LARGEST_SIDE = 540  # pixels: the most for a shorter side, unless a follower wants more
SMALLEST_BOX = 24  # pixels; frames are not reduced so far that a box is narrower
WORKING_BYTES = 100 * MIB  # the decoder's frames, and the windows that wait to be settled
FEWEST_HELD, MOST_HELD = 48, 720  # pictures
PATIENCE = 2  # seconds for which an object may be hidden
FIRST_CHUNK = 32  # frames that are decoded at once to go backwards; later chunks are longer


class Pictures:
    """`narrowest` is the shortest side of any box, and `largest` the most for that of a picture."""

    def __init__(
        self, reader: FrameReader, memory: int, narrowest: int, largest: int = LARGEST_SIDE
    ) -> None:
        source, self.times = reader.source, reader.times
        self.frame_shape = height, width = source.video_format.shown_size[::-1]
        room = max(memory - PROGRAM_BYTES - WORKING_BYTES, 32 * MIB) / (3 * height * width)
        wanted = min(-(-min(height, width) // largest), max(narrowest // SMALLEST_BOX, 1))
        self.factor = max(wanted, int(np.ceil((FEWEST_HELD / room) ** 0.5)))
        self.shape = tuple(max(-(-side // self.factor), 4) for side in self.frame_shape)
        held = min(int(room * self.factor**2), MOST_HELD)
        self.patience = int(np.clip(PATIENCE * float(source.video_format.rate), 4, held // 5))
        self.chunk, self._video = held // 2, ReducedVideo(reader, self.factor)

    def _read(self, frames: range) -> Generator[Picture, None, None]:
        for picture in map(self._video.reduce, self._video.reader.frames(frames)):
            # A window needs two pixels a side, at the coarsest factor for such a picture.
            short = [(0, max(4 - side, 0)) for side in picture.rgb.shape]
            if min(picture.rgb.shape[:2]) < 4:
                yield Picture(picture.index, np.pad(picture.rgb, [*short[:2], (0, 0)], "edge"))
            else:
                yield picture

    def of(self, frames: range) -> Generator[Picture, None, None]:
        """Yield the pictures of these `frames`, which may run backwards."""
        if frames.step > 0:
            yield from self._read(frames)
            return
        length = min(FIRST_CHUNK, self.chunk)
        while frames:
            chunk = list(self._read(range(frames[:length][-1], frames[0] + 1)))
            while chunk:
                yield chunk.pop()
            frames, length = frames[length:], min(2 * length, self.chunk)

    def of_shot(self, frames: range) -> Generator[Picture, None, None]:
        """Like `of`, up to the first cut."""
        waiting: deque[Picture] = deque()

        def queued(picture: Picture) -> np.ndarray:
            waiting.append(picture)
            return picture.rgb

        with closing(self.of(frames)) as pictures:
            for is_cut in cuts_in(map(queued, pictures)):
                if is_cut:
                    return
                yield waiting.popleft()
