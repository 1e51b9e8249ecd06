"""Draw overlays at random: captions, clocks, icons, logos and plates.

A graphic is bytes (height, width, 7): premultiplied RGBA, and then the planes of its labels.
"""

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .chance import Chance
from .sources import Sources

ALPHA, STROKES, PLATE, TEXT = 3, 4, 5, 6
WHITE, BLACK = (255, 255, 255), (0, 0, 0)
LONGEST = 260  # pixels; an example shows no more of a line than this


def _span(first: int, stop: int, step: int = 1) -> str:
    return "".join(map(chr, range(first, stop, step)))


LETTERS = {
    "latin": "eeeettttaaaoooiiinnnssshhrrddllcumwfgypbvkjxqzéü",
    "cyrillic": _span(0x430, 0x450),
    "han": _span(0x4E00, 0x9FA0, 3) + "一二三十人大了不上下小口日中" * 80,
    "kana": _span(0x3042, 0x3094) + _span(0x30A2, 0x30F4) + "ー、。",
    "hangul": _span(0xAC00, 0xD7A0, 7),
    "arabic": _span(0x627, 0x63B) + _span(0x641, 0x64B),
    "hebrew": _span(0x5D0, 0x5EB),
    "devanagari": _span(0x915, 0x929) + _span(0x92A, 0x931) + "ािीुे",
    "thai": _span(0xE01, 0xE2F),
}
SCRIPT_ODDS = 60, 6, 16, 5, 3, 4, 2, 2, 2
EMOJI = _span(0x1F300, 0x1F320) + _span(0x1F337, 0x1F393) + _span(0x1F400, 0x1F4FD)
FACES = _span(0x1F600, 0x1F650)
# Where both icon fonts have glyphs. A missing one is drawn as a frame, which looks like a window.
ICON_CODES = *range(0xF021, 0xF0B3), *range(0xF0C0, 0xF1C9), *range(0xF221, 0xF2E0)
ICONS = [chr(code) for code in ICON_CODES if code % 16 != 15]


def over(under: np.ndarray, top: np.ndarray) -> np.ndarray:
    """Lay one premultiplied picture on another of the same shape. Labels add up."""
    kept = cv2.merge([255 - top[..., ALPHA]] * 4)
    result = cv2.add(under, top)
    result[..., :4] = cv2.add(cv2.multiply(under[..., :4], kept, scale=1 / 255), top[..., :4])
    return result


def _inked(cover: np.ndarray, colour: np.ndarray | tuple[int, ...], plane: int) -> np.ndarray:
    """Return a graphic of one colour, or of a colour for each pixel, labelled in one `plane`."""
    graphic = np.zeros((*cover.shape, 7), np.uint8)
    graphic[..., :3] = cover[..., None] * (np.asarray(colour, np.float32) / 255)
    graphic[..., ALPHA] = graphic[..., plane] = cover
    return graphic


def _trimmed(cover: np.ndarray) -> np.ndarray:
    x, y, width, height = cv2.boundingRect(cover)
    return cover[y : y + height, x : x + width] if width else np.full((4, 4), 255, np.uint8)


def _joined(parts: list[np.ndarray], gap: int, axis: int) -> np.ndarray:
    """Put graphics side by side, or one below the other if `axis` is 0, and centre them."""
    size = max(part.shape[1 - axis] for part in parts)
    pieces = []
    for part in parts:
        spare, margins = size - part.shape[1 - axis], [(0, 0)] * 3
        margins[1 - axis], margins[axis] = (spare // 2, spare - spare // 2), (gap // 2, gap // 2)
        pieces.append(np.pad(part, margins))
    return np.concatenate(pieces, axis)


class Painter:
    def __init__(self, sources: Sources, chance: Chance) -> None:
        self._sources, self._chance = sources, chance

    def _colour(self) -> tuple[int, ...]:
        chance = self._chance
        grey, vivid = (chance.integer(120, 240),) * 3, chance.vivid()
        colours = WHITE, grey, (255, 230, 40), (chance.integer(0, 40),) * 3, vivid, chance.colour()
        return chance.pick(colours, (52, 13, 8, 7, 14, 6))

    def _fill(self, shape: tuple[int, ...], colour: tuple[int, ...]) -> np.ndarray:
        """Return the colour, which may shade into another or, as in karaoke, give way to it."""
        chance, first = self._chance, np.array(colour, np.float32)
        if chance.of(0.85):
            return first
        share = np.linspace(0, 1, shape[0])[:, None, None]
        if chance.of(0.5):
            share = (np.arange(shape[1]) > chance.integer(0, shape[1]))[None, :, None]
        return first + share * (np.array(self._colour()) - first)

    def _styled(self, cover: np.ndarray, size: float, outline_share: float) -> np.ndarray:
        """Fill a shape, and give it an outline and a shadow by chance."""
        chance, colour = self._chance, self._colour()
        width = chance.uniform(0.7, 1.4 + size / 9) if chance.of(outline_share) else 0
        drop = chance.uniform(0.7, 1 + size / 9) if chance.of(0.22) else 0
        cover = np.pad(_trimmed(cover), int(width + 3 * drop) + 2)
        graphic = _inked(cover, self._fill(cover.shape, colour), STROKES)
        contrast = BLACK if max(colour) > 130 else WHITE
        if width:
            distance = cv2.distanceTransform(np.uint8(cover < 110), cv2.DIST_L2, 5)
            rim = np.maximum(np.uint8(255 * np.clip(width + 1 - distance, 0, 1)), cover)
            edge = chance.pick((contrast, chance.colour(), colour), (80, 14, 6))
            graphic = over(_inked(rim, edge, STROKES), graphic)
        if drop:
            shadow = np.roll(graphic[..., ALPHA], round(drop) * chance.of(0.8), (0, 1))
            shadow = cv2.GaussianBlur(shadow, (0, 0), chance.uniform(0.2, 0.3 + drop))
            shadow = np.uint8(shadow * chance.uniform(0.5, 1))
            shade = chance.pick((BLACK, colour), (9, 1))  # in its own colour, it is a glow
            graphic = over(_inked(shadow, shade, STROKES), graphic)
        return graphic

    def _written(self, text: str, script: str, size: float) -> np.ndarray:
        """Return the cover of the letters, as drawn at their size or as reduced to it."""
        chance = self._chance
        finer = chance.pick((1, 2)) if size < 30 else 1
        font = ImageFont.truetype(chance.pick(self._sources.fonts[script]), round(size * finer))
        width = min(font.getlength(text) + size * finer, LONGEST * finer)
        image = Image.new("L", (int(width) + 2, int(2.2 * size * finer)))
        ImageDraw.Draw(image).text((size / 3, size / 3), text, 255, font)
        across = chance.uniform(0.75, 1.3) if chance.of(0.2) else 1
        return cv2.resize(np.asarray(image), None, None, across / finer, 1 / finer, cv2.INTER_AREA)

    def words(self, size: float, most: int = 6) -> np.ndarray:
        chance = self._chance
        script = chance.pick(list(LETTERS), SCRIPT_ODDS)
        count = chance.integer(1, max(min(most, int(LONGEST / 2.5 / size)), 1) + 1)
        words = ["".join(chance.several(LETTERS[script], 1, 9)) for _ in range(count)]
        text = " ".join(words)
        if script in ("latin", "cyrillic"):
            text = chance.pick((text.capitalize(), text.upper(), text.title(), text), (5, 3, 1, 1))
            start = chance.pick(("", "- ", "@", "#", "www.", '"'), (40, 2, 2, 1, 1, 1))
            text = start + text + chance.pick(("", ".", "?", "!", ",", "...", " 24"), (9, *[1] * 6))
        else:
            size = max(size, 12)
        text = " ".join(text) if chance.of(0.04) else text
        graphic = self._styled(self._written(text, script, size), size, 0.55)
        graphic[..., TEXT] = graphic[..., STROKES]
        return graphic

    def time(self) -> str:
        chance = self._chance
        year, *numbers = chance.integer(1985, 2040), *(chance.integer(0, 60) for _ in range(5))
        month, day, *time = (f"{number:02}" for number in numbers)
        date = chance.pick("--//. ").join(
            chance.pick(((f"{year}", month, day), (day, month, f"{year}")))
        )
        hour = ":".join(time[: chance.pick((2, 3, 3, 3))]) + chance.pick(
            ("", " PM", " AM"), (8, 1, 1)
        )
        return chance.pick((f"{date} {hour}", f"{date} Tue {hour}", date, hour), (6, 1, 1, 2))

    def stamp(self, text: str, size: float) -> np.ndarray:
        """Return `text` as a camera writes it."""
        chance = self._chance
        cover = self._written(text, chance.pick(("latin", "segments"), (12, 1)), size)
        if chance.of(0.25):  # a camera's coarse letters
            cover = np.uint8(255 * (cover > 0.4 * cover.max()))
        graphic = self._styled(cover, size, 0.45)
        if chance.of(0.15):  # some cameras turn each character black or white to suit its ground
            dark = np.repeat(chance.random.random(LONGEST) < 0.4, max(int(0.6 * size), 1))
            graphic[:, dark[: graphic.shape[1]], :3] = 0
        graphic[..., TEXT] = graphic[..., STROKES]
        return graphic

    def _figure(self, side: int) -> np.ndarray:
        """Return the cover of a star, a polygon, a disc or a ring."""
        chance, cover = self._chance, np.zeros((128, 128), np.uint8)
        corners = chance.integer(3, 9)
        radii = chance.pick(
            ([1, chance.uniform(0.25, 0.65)] * corners, [1] * corners, [1] * 40), (3, 1, 2)
        )
        turns = np.linspace(0, 2 * np.pi, len(radii), endpoint=False) + chance.uniform(0, 7)
        points = 62 * np.array(radii)[:, None] * np.c_[np.cos(turns), np.sin(turns)]
        cv2.fillPoly(cover, [np.int32(64 + points)], 255)
        if chance.of(0.3):
            cv2.fillPoly(cover, [np.int32(64 + points * chance.uniform(0.5, 0.85))], 0)
        return cv2.resize(cover, (side, side), interpolation=cv2.INTER_AREA)

    def _picture(self, side: int) -> np.ndarray:
        """Return an emoji or a cartoon, in its own colours."""
        chance = self._chance
        if chance.of(0.2):
            rgba = chance.pick(self._sources.cartoons)
        else:
            image, font = Image.new("RGBA", (136, 128)), self._sources.fonts["emoji"][0]
            emoji = chance.pick(chance.pick((EMOJI, FACES)))
            draw = ImageDraw.Draw(image)
            draw.text((0, 0), emoji, font=ImageFont.truetype(font, 109), embedded_color=True)
            rgba = np.asarray(image.convert("RGBa"))
        rgba = cv2.resize(rgba, (side, side), interpolation=cv2.INTER_AREA)
        return np.dstack([rgba, rgba[..., ALPHA], np.zeros((side, side, 2), np.uint8)])

    def icon(self, size: float) -> np.ndarray:
        chance, side = self._chance, max(round(size), 10)
        form = chance.pick(("glyph", "figure", "picture", "badge"), (4, 4, 2, 2))
        if form == "picture":
            return self._picture(min(side, 56))
        if form == "glyph":
            return self._styled(self._written(chance.pick(ICONS), "icons", side), side, 0.15)
        if form == "figure":
            return self._styled(self._figure(side), side, 0.15)
        ground = _inked(
            self._figure(side + 6), self._fill((side + 6,) * 2, chance.vivid()), STROKES
        )
        letters = "".join(chance.several("ABCDEFGHKMNRSTVWZ12457", 1, 3))
        cover = cv2.resize(
            _trimmed(self._written(letters, "latin", 24)),
            (side // 2,) * 2,
            None,
            0,
            0,
            cv2.INTER_AREA,
        )
        spare = side + 6 - side // 2
        return over(ground, _inked(np.pad(cover, (spare // 2, spare - spare // 2)), WHITE, STROKES))

    def on_plate(self, graphic: np.ndarray, opacity: float, *, is_cell: bool = False) -> np.ndarray:
        chance = self._chance
        rows, columns = 0 if is_cell else chance.integer(0, 9), chance.integer(2, 20)
        graphic = np.pad(graphic, ((rows, rows), (columns, columns), (0, 0)))
        cover = np.full(graphic.shape[:2], 255, np.uint8)
        if chance.of(0.3) and not is_cell:  # round corners
            soft = cv2.GaussianBlur(
                cover, (0, 0), chance.uniform(1, 4), borderType=cv2.BORDER_CONSTANT
            )
            cover = np.uint8(np.clip((soft - np.float32(130)) * 6, 0, 255))
        ink = graphic[..., :3].sum() / 3 / max(graphic[..., ALPHA].sum(), 1)
        contrast = BLACK if ink > 0.3 else WHITE
        colour = chance.pick((contrast, chance.colour(), chance.vivid()), (3, 1, 1))
        plate = _inked(np.uint8(cover * opacity), self._fill(cover.shape, colour), PLATE)
        plate[..., PLATE] = cover
        return over(plate, graphic)

    def caption(self) -> np.ndarray:
        chance = self._chance
        size = chance.spread(11, 44) if chance.of(0.88) else chance.spread(44, 80)
        if chance.of(0.04):
            return _joined([self.words(size, 1)[:, : int(1.2 * size)] for _ in range(5)], 0, 0)
        line = self.words(size)
        if chance.of(0.1):
            line = _joined([line[:, -140:], self._picture(round(size * 1.1))], round(size / 4), 1)
        if chance.of(0.2):
            line = _joined([line, np.roll(line, chance.integer(9, 99), 1)], chance.integer(0, 6), 0)
        return self.on_plate(line, min(chance.uniform(0.35, 1.3), 1)) if chance.of(0.12) else line

    def _board(self) -> np.ndarray:
        """Return a score or a name strip: columns of names and numbers, each on its own plate."""
        chance = self._chance
        size, rows = chance.spread(8, 22), chance.pick((1, 2, 3), (5, 5, 1))
        height, opacity = round(size * chance.uniform(1.2, 1.9)), min(chance.uniform(0.6, 2), 1)
        columns = []
        for is_name in [True, *chance.several((False, False, True), 0, 4)]:
            lines = []
            for _ in range(rows):
                name = "".join(chance.several(LETTERS["latin"], 3, 11))
                name = chance.pick((name.upper(), name.title()))
                text = name if is_name else str(int(chance.spread(1, 60)) - 1)
                cover = _trimmed(self._written(text, "latin", size))[:height]
                spare = height - len(cover)
                lines.append(np.pad(cover, ((spare // 2, spare - spare // 2), (0, 0))))
            width = max(line.shape[1] for line in lines)
            cover = np.vstack([np.pad(x, ((0, 0), (0, width - x.shape[1]))) for x in lines])
            column = _inked(cover, self._colour(), STROKES)
            column[..., TEXT] = cover
            columns.append(self.on_plate(column, opacity, is_cell=True))
        if chance.of(0.3):
            columns.insert(0, self.icon(height * rows * 0.8))
        return _joined(columns[:: chance.pick((1, 1, -1))], chance.pick((0, 0, 2)), 1)

    def logo(self) -> np.ndarray:
        chance = self._chance
        size = chance.spread(9, 40)
        form = chance.pick(("icon", "name", "beside", "above", "board"), (27, 20, 30, 10, 13))
        if form == "icon":
            return self.icon(chance.spread(14, 56) if chance.of(0.85) else chance.spread(56, 120))
        if form == "board":
            return self._board()
        parts = [self.words(size, 2)]
        if form != "name":
            parts.insert(chance.pick((0, 0, 0, 1)), self.icon(size * chance.uniform(1, 2)))
        logo = _joined(parts, round(size * chance.uniform(0, 0.6)), int(form != "above"))
        return self.on_plate(logo, min(chance.uniform(0.3, 1.6), 1)) if chance.of(0.1) else logo

    def patch(self) -> np.ndarray:
        """Return a plain rectangle or a small picture, which only motion tells from the scene."""
        chance = self._chance
        size = round(chance.spread(16, 110)), round(chance.spread(12, 70))
        cover = np.full(size[::-1], 255, np.uint8)
        inset = cv2.resize(chance.pick(self._sources.photographs), size, None, 0, 0, cv2.INTER_AREA)
        colour = inset if chance.of(0.3) else self._fill(cover.shape, self._colour())
        return np.pad(_inked(cover, colour, STROKES), ((2, 2), (2, 2), (0, 0)))

    def overlay(self) -> np.ndarray:
        chance = self._chance
        kind = chance.pick(("caption", "logo", "clock"), (42, 44, 14))
        if kind != "clock":
            return self.caption() if kind == "caption" else self.logo()
        size = chance.spread(8, 30)
        clock = self.stamp(self.time(), size)
        return self.on_plate(clock, min(chance.uniform(0.4, 1.5), 1)) if chance.of(0.1) else clock
