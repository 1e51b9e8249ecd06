"""Undo the blend of known overlays in a stream of frames, and weigh the noise under them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...graph.streams import neighbourhoods
from ...imageops.box import Box
from ...imageops.morphology import bounding_slices, dilate
from ...imageops.resample import picture_scale
from ...media.frame import Frame
from ...media.pixels.region_io import RegionIO
from ...media.video_format import VideoFormat
from .denoising import REACH, Neighbourhood, denoised, noise_variance
from .motion import REDUCTION, flow_picture, scene_flows
from .overlay import Blend

MARGIN = 40  # pixels of CIF around an overlay that are read too, to see the scene uncovered
ALIGNMENT = 4  # pixels: a box starts on a whole chroma sample, of a field too
UNKNOWN = 1e4  # the variance of a hole


class Patch(NamedTuple):
    """An overlay in a box of the stored frame, and the pixels of that box that it is undone in."""

    box: Box
    overlay: Blend
    cleared: np.ndarray
    is_panel: bool = False


def margin_of(video_format: VideoFormat) -> int:
    return int(MARGIN * max(picture_scale(video_format.shown_size), 1) ** 0.5)


def patch_at(
    top: int, left: int, overlay: Blend, cleared: np.ndarray, video_format: VideoFormat
) -> Patch:
    """Place an overlay, with a margin. The box has one size wherever it lies, so far as it fits."""
    margin, starts, pads = margin_of(video_format), [], []
    for start, side, whole in zip(
        (top, left), cleared.shape, (video_format.height, video_format.width), strict=True
    ):
        size = -(-(side + 2 * margin) // ALIGNMENT) * ALIGNMENT + whole % ALIGNMENT
        first = max(min((start - margin) // ALIGNMENT * ALIGNMENT, whole - size), 0)
        stop = min(first + size, whole)
        starts += [first, stop]
        pads.append((start - first, stop - start - side))
    transmission = np.pad(np.where(cleared, overlay.transmission, 1), pads, constant_values=1)
    tint = np.pad(overlay.tint * cleared[..., None], [*pads, (0, 0)])
    return Patch(Box(*starts), Blend(transmission, tint), np.pad(cleared, pads))


def read_rgb(region_io: RegionIO, frame: Frame, box: Box) -> np.ndarray:
    """Return (height, width, 3), from 0 to 1."""
    return np.ascontiguousarray(np.moveaxis(region_io.read(frame, box), 0, -1))


class _Link(NamedTuple):
    """A patch in one frame."""

    patch: Patch
    view: Neighbourhood
    picture: np.ndarray  # for the flow
    holes: np.ndarray
    chain: object  # the same for all the links of one stay


class Denoiser:
    def __init__(self, video_format: VideoFormat) -> None:
        self._region_io = RegionIO(video_format)
        self._reduction = REDUCTION * max(picture_scale(video_format.shown_size), 1)

    def _link(self, frame: Frame, patch: Patch, earlier: list[_Link]) -> _Link:
        rgb, box = read_rgb(self._region_io, frame, patch.box), patch.box
        holes = np.zeros(box.shape, bool) if frame.missing is None else box.of(frame.missing).copy()
        same = (
            link
            for link in earlier
            if link.patch.box.shape == box.shape and link.patch.box.overlap(box)
        )
        last = next(same, None)
        view = Neighbourhood(
            rgb, np.where(dilate(holes, 1), np.float32(UNKNOWN), noise_variance(*patch.overlay))
        )
        link = _Link(
            patch, view, flow_picture(rgb, self._reduction), holes, last.chain if last else object()
        )
        if last:
            earlier[:] = [other for other in earlier if other is not last]
            last.view.onward, view.back = scene_flows(
                last.picture, link.picture, dilate(holes | last.holes, 2)
            )
        return link

    def _linked(
        self, frames: Iterable[tuple[Frame, Sequence[Patch]]]
    ) -> Iterator[tuple[Frame, list[_Link]]]:
        links: list[_Link] = []
        for frame, patches in frames:
            earlier = list(links)
            links = [self._link(frame, patch, earlier) for patch in patches]
            yield frame, links

    def _write(self, frame: Frame, link: _Link, chain: list[_Link]) -> None:
        patch = link.patch
        changed = dilate(patch.overlay.transmission < 1, 2) & patch.cleared & ~dilate(link.holes, 1)
        if len(chain) == 1 or not changed.any():
            return
        inner = bounding_slices(changed, 2)
        place = next(n for n, other in enumerate(chain) if other is link)
        rgb, missing = link.view.rgb.copy(), np.zeros(frame.planes[0].shape, bool)
        rgb[inner] = denoised([other.view for other in chain], place, inner)
        patch.box.of(missing)[:] = changed
        self._region_io.paste(
            replace(frame, missing=missing), patch.box, np.moveaxis(rgb, -1, 0), None
        )

    def denoise(
        self, frames: Iterable[tuple[Frame, Sequence[Patch]]]
    ) -> Iterator[tuple[Frame, list[Patch]]]:
        """Take each frame with the patches that have been undone in it."""
        for near, place in neighbourhoods(self._linked(frames), REACH):
            frame, links = near[place]
            for link in links:
                self._write(
                    frame,
                    link,
                    [other for _, of in near for other in of if other.chain is link.chain],
                )
            yield frame, [link.patch for link in links]
