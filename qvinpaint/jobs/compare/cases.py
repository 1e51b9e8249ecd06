"""The cases of a comparison: each is one clip with one mask."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from ...errors import FileError
from ...graph.clip import ALL, Clip
from ...masks.damage import PaintedDamage, RandomSampling
from ...masks.union import MaskOptions, MaskUnion
from ...media.frame import Frames, Source
from ...media.pixels.convert import ToRgb
from ...media.read.excerpt import Excerpt
from ..scoring import check_comparable

# The share of the pixels that is kept, a kind of damage to paint, or the user's masks.
Degradation = float | str | MaskOptions


@dataclass(frozen=True)
class NamedClip:
    """The `frames` of a `source` that are compared, and a short name for tables."""

    source: Source
    frames: Excerpt
    name: str


def short_names(paths: Sequence[Path]) -> list[str]:
    """Name each path by its stem, or by as much of its end as tells it from the others."""

    def endings(path: Path) -> list[str]:
        parts = path.absolute().parts
        named = [str(Path(*parts[-count:])) for count in range(2, len(parts) + 1)]
        stem = parts[-1] if path.is_dir() else Path(parts[-1]).stem
        return [stem, parts[-1], *named]

    options = [endings(path) for path in paths]
    names = []
    for path, own in zip(paths, options, strict=True):
        taken = {name for other in options if other is not own for name in other}
        names.append(next((name for name in own if name not in taken), str(path)))
    return names


def open_clips(sources: Iterable[Source], span: slice) -> list[NamedClip]:
    sources = list(sources)
    names = short_names([source.path for source in sources])
    return [NamedClip(s, Excerpt(s, span), name) for s, name in zip(sources, names, strict=True)]


def damage_name(degradation: Degradation) -> str:
    if isinstance(degradation, MaskOptions):
        return f"mask {' and '.join(short_names(degradation.files))}"
    return degradation if isinstance(degradation, str) else f"{100 * degradation:g}% kept"


@dataclass(frozen=True)
class Case:
    clip: NamedClip
    degradation: Degradation
    seed: int
    mask: MaskUnion
    first: int = 0  # the mask's number for the first frame that is compared

    @property
    def damage(self) -> str:
        return damage_name(self.degradation)

    @property
    def sample_ratio(self) -> float | None:
        return self.degradation if isinstance(self.degradation, float) else None

    @property
    def is_given(self) -> bool:
        return isinstance(self.degradation, MaskOptions)

    def _read(self, numbers: range) -> Frames:
        with closing(self.clip.frames.frames()) as clean:
            to_rgb, attach = ToRgb(self.clip.frames.video_format), self.mask.attacher()
            for number, frame in enumerate(clean):
                if number in numbers:
                    yield attach(self.first + number, to_rgb(frame))

    def masked(self) -> Clip:
        """Return the clip's frames in RGB, with their `missing` set and their pixels unchanged."""
        return Clip(ToRgb(self.clip.frames.video_format).video_format, ALL, self._read)

    def masks(self) -> Iterator[np.ndarray | None]:
        """Yield each frame's mask as it is shown, without decoding the clip."""
        frames, read = self.clip.frames, self.mask.reader()
        start = self.clip.source.times()[self.first]
        for index, time in enumerate(frames.times(), self.first):
            yield read(index, start + time)


def _given(clip: NamedClip, options: MaskOptions) -> tuple[MaskUnion, int]:
    """A mask is of the whole video, or else of the frames that are compared."""
    try:
        return MaskUnion(options, clip.source), clip.frames.first
    except FileError:
        if clip.frames.expected == clip.source.count():
            raise
        return MaskUnion(options, clip.frames), 0


def _checked(case: Case) -> Case:
    case.mask.check()
    if case.is_given and all(mask is None for mask in case.masks()):
        cause = f"{case.mask.name} masks nothing in the frames that are compared"
        raise FileError(case.clip.source.path, cause, "Choose others with --frames")
    return case


def make_cases(
    clips: Sequence[NamedClip], degradations: Sequence[Degradation], seeds: Sequence[int]
) -> list[list[Case]]:
    """Return, for each clip and degradation, a case for each seed. All masks are checked."""
    cases = []
    for clip, degradation in product(clips, degradations):
        if isinstance(degradation, MaskOptions):
            given = _given(clip, degradation)
            cases.append([_checked(Case(clip, degradation, seed, *given)) for seed in seeds])
            continue
        cases.append([])
        for seed in seeds:
            layer = (
                PaintedDamage(degradation, clip.frames, seed)
                if isinstance(degradation, str)
                else RandomSampling(degradation, clip.frames, seed)
            )
            mask = MaskUnion(MaskOptions(), clip.frames, [layer])
            cases[-1].append(_checked(Case(clip, degradation, seed, mask)))
    return cases


def fit_results(results: Mapping[str, Source], clip: NamedClip) -> dict[str, Source]:
    """Cut each result that is of the whole video to the frames compared, and check them all."""
    fitted, frames = dict(results), clip.frames
    for name, result in results.items():
        if result.count() == clip.source.count() != frames.expected:
            fitted[name] = Excerpt(result, slice(frames.first, frames.first + frames.expected))
        check_comparable(fitted[name], frames)
    return fitted
