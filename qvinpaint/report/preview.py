"""Draw a preview: the frame with its mask and coordinates, beside the restored one."""

from itertools import count

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from ..imageops.morphology import bounding_slices, dilate
from ..jobs.preview import Preview
from ..media.stills.pillow import encode_pixels

PAPER, INK, TINT = (32, 32, 32), (235, 235, 235), np.array([255, 0, 200])
INVENTED = np.array([255, 170, 0])
LEFT, TOP, GAP = 52, 52, 24  # pixels beside a panel, for its numbers and its title
SIDES = 700, 960  # pixels: the least and the most for a panel's longer side
ALONE = 1920  # the most pixels for a panel's longer side, if it is the only one
LABEL_GAP = 56  # pixels between numbers, at least
MAX_ZOOM = 12


def tint_invented(pixels: np.ndarray, invented: np.ndarray) -> np.ndarray:
    """Tint lightly, so that the fill can still be judged, and draw the edge in full."""
    share = (0.3 * invented + 0.7 * (invented & dilate(~invented, 1)))[..., None]
    return (pixels + share * (INVENTED - pixels)).astype(np.uint8)


def _step(zoom: float) -> int:
    """Return a round number of pixels between labels."""
    steps = (base * 10**power for power in count() for base in (1, 2, 5))
    return next(step for step in steps if step * zoom >= LABEL_GAP)


def _panel(
    pixels: np.ndarray, crop: tuple[slice, slice], zoom: float, title: str, grid: bool = False
) -> Image.Image:
    part = Image.fromarray(pixels[crop])
    size = max(round(part.width * zoom), 1), max(round(part.height * zoom), 1)
    part = part.resize(size, Image.Resampling.NEAREST if zoom >= 2 else Image.Resampling.LANCZOS)
    panel = Image.new("RGB", (LEFT + size[0] + GAP, TOP + size[1] + GAP), PAPER)
    panel.paste(part, (LEFT, TOP))
    draw, font, step = ImageDraw.Draw(panel, "RGBA"), ImageFont.load_default(14), _step(zoom)
    draw.text((LEFT, 6), title, INK, ImageFont.load_default(16))
    for axis, (side, length) in enumerate(zip(crop[::-1], size, strict=True)):
        for number in range(
            -(-side.start // step) * step, side.start + int(length / zoom) + 1, step
        ):
            place = round((number - side.start) * zoom)
            x, y = (LEFT, TOP + place) if axis else (LEFT + place, TOP)
            tick, far = ((x - 6, y), (x + size[0], y)) if axis else ((x, y - 6), (x, y + size[1]))
            draw.line([tick, (x, y)], INK)
            draw.text(
                tick, f"{number} " if axis else str(number), INK, font, "rm" if axis else "md"
            )
            if grid:
                draw.line([(x, y), far], (128, 200, 255, 90))
    return panel


def _largest_hole(mask: np.ndarray) -> tuple[slice, slice]:
    margin = max(min(mask.shape) // 24, 6)
    _, labels = cv2.connectedComponents(dilate(mask, margin // 2).view(np.uint8))
    return bounding_slices(mask & (labels == np.bincount(labels[mask]).argmax()), margin)


def draw_preview(preview: Preview, moment: str) -> Image.Image:
    frame, mask, restored = preview.frame, preview.mask, preview.restored
    height, width = frame.shape[:2]
    whole, title = np.s_[0:height, 0:width], f"{width}x{height} at {moment}"
    longest = max(height, width)
    zoom = float(np.clip(longest, SIDES[0], ALONE if mask is None else SIDES[1])) / longest
    if mask is None or restored is None:
        return _panel(frame, whole, zoom, title, grid=True)
    tinted = np.where(mask[..., None], (frame + TINT) // 2, frame).astype(np.uint8)
    marked = restored, "Restored"
    if preview.invented is not None:
        marked = tint_invented(restored, preview.invented), "Restored; orange is invented"
    rows = [
        [
            _panel(tinted, whole, zoom, f"{title}, with the mask"),
            _panel(marked[0], whole, zoom, marked[1]),
        ]
    ]
    if mask.any():
        crop = _largest_hole(mask)
        sides = np.array(mask[crop].shape)
        closer = min(*(zoom * np.array([height, width]) / sides), MAX_ZOOM)
        # The mask's border alone, so that damage which reaches past it shows.
        outlined = np.where((mask & dilate(~mask, 1))[..., None], tinted, frame)
        panels = (outlined, "Enlarged, with the mask's edge"), (restored, "Restored")
        rows.append([_panel(pixels, crop, closer, name) for pixels, name in panels])
    across, down = rows[0][0].size
    sheet = Image.new("RGB", (2 * across, sum(row[0].height for row in rows)), PAPER)
    for y, row in enumerate(rows):
        for x, panel in enumerate(row):
            sheet.paste(panel, (x * across, y * down))
    return sheet


def bare_frame(preview: Preview) -> Image.Image:
    return Image.fromarray(preview.frame if preview.restored is None else preview.restored)


def encoded(image: Image.Image, kind: str) -> bytes:
    options = {"PNG": {"compress_level": 2}, "TIFF": {}}.get(kind, {"quality": 92})
    return encode_pixels(np.asarray(image), kind, **options)
