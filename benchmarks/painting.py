"""Damage of varied colour, size and shape, drawn apart from `degrade` and with soft edges.

Each painter takes a shape (frames, height, width) and a generator, and returns RGBA bytes.
"""

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

# Lines by the font that draws them. Where it is not installed, Pillow's own draws the first.
SCRIPTS = {
    "DejaVuSans-Bold.ttf": ["Is the tide still out?", "We can cross, I think.\nMind the stones!"],
    "LiberationSans-Regular.ttf": ["No, not yet.", "Which way did they go\nafter the bridge?"],
    "DejaVuSerif.ttf": ["Где ты был вчера?", "Ποιος είναι εκεί;"],
    "NotoSansCJK-Bold.ttc": ["潮はまだ引いているか", "我们天黑之前过河"],
    "NotoSansArabic-Bold.ttf": ["هل ما زال المد منخفضا", "انتبه إلى الحجارة"],
    "NotoSansDevanagari-Bold.ttf": ["क्या तुम वहाँ थे", "पत्थरों से सावधान रहो"],
}
TEXT_COLOURS = [(255, 255, 255), (235, 235, 235), (255, 235, 40), (90, 255, 255)]


def _font(name, size):
    try:
        return ImageFont.truetype(name, size), SCRIPTS.get(name)
    except OSError:
        return ImageFont.load_default(size), next(iter(SCRIPTS.values()))


def _blank(shape):
    return np.zeros((*shape, 4), np.uint8), max(min(shape[1:]) / 288, 1)


def _tone(rng):
    """Return a dark or a light colour, with a tint."""
    level = rng.uniform(0, 45) if rng.random() < 0.5 else rng.uniform(205, 255)
    return np.clip(level + rng.normal(0, 10, 3), 0, 255)


def logo(shape, rng, opacity=None):
    layer, scale = _blank(shape)
    height, width = shape[1:]
    half = rng.uniform([18, 10], [36, 20]) * scale
    x = width * (0.18 if rng.random() < 0.5 else 0.82) + rng.uniform(-8, 8)
    y = height * (0.17 if rng.random() < 0.7 else 0.83) + rng.uniform(-8, 8)
    image = Image.new("RGBA", (width * 3, height * 3))
    draw, box = ImageDraw.Draw(image), tuple(3 * (np.array([x, y, x, y]) + np.r_[-half, half]))
    colour, form = tuple(rng.integers(256, size=3).tolist()), rng.integers(4)
    if form == 0:
        draw.rounded_rectangle(box, rng.integers(20), colour)
    elif form == 1:
        draw.ellipse(box, colour)
    elif form == 2:
        draw.ellipse(box, None, "white", int(9 * scale))
    size = int(3 * half[1] * (1.8 if form == 3 else 1))
    font = _font("DejaVuSans-Bold.ttf", size)[0]
    if form > 1 or rng.random() < 0.7:  # or it is a plain plate
        draw.text((3 * x, 3 * y), rng.choice(["TV7", "K24", "ONE"]), "white", font, "mm")
    layer[:] = np.array(image.resize((width, height), Image.Resampling.BOX))
    layer[..., 3] = layer[..., 3] * (opacity or rng.choice([1, 1, 0.7, 0.45]))
    return layer


def subtitles(shape, rng):
    layer, scale = _blank(shape)
    count, height, width = shape
    font, lines = _font(rng.choice(list(SCRIPTS)), int(rng.uniform(14, 21) * scale))
    colour, outline = TEXT_COLOURS[rng.integers(4)], round(rng.choice([0, 1, 1, 2, 2]) * scale)
    lasting, bottom = rng.choice([10, 14, count]), rng.uniform(0.88, 0.95) * height
    for number, start in enumerate(range(0, count - 5, lasting)):
        image = Image.new("RGBA", (width, height), (0, 0, 0, 0) if outline else (*colour, 0))
        ImageDraw.Draw(image).text(
            (width / 2, bottom),
            lines[number % 2],
            colour,
            font,
            "md",
            align="center",
            stroke_width=outline,
            stroke_fill="black",
        )
        layer[start : start + lasting - 2 * (number % 2)] = np.array(image)
    return layer


def moving_logo(shape, rng):
    """A name that hops between two places, or glides."""
    layer, scale = _blank(shape)
    count, height, width = shape
    font, opacity = _font("DejaVuSans-Bold.ttf", int(20 * scale))[0], rng.choice([255, 200])
    start, end = (
        rng.uniform([left, 0.1], [left + 0.1, 0.55]) * [width, height] for left in (0.05, 0.5)
    )
    shares = np.linspace(0, 0.6, count) if rng.random() < 0.5 else np.arange(count) >= count // 2
    for sheet, share in zip(layer, shares, strict=True):
        image = Image.new("RGBA", (width, height), (255, 255, 255, 0))
        place = tuple(np.rint(start + share * (end - start)))
        ImageDraw.Draw(image).text(place, "@wanderer", (255, 255, 255, opacity), font)
        sheet[:] = np.array(image)
    return layer


def timestamp(shape, rng):
    layer, scale = _blank(shape)
    height, width = shape[1:]
    font = _font("DejaVuSansMono-Bold.ttf", int(rng.uniform(11, 15) * scale))[0]
    colour, outline = TEXT_COLOURS[rng.integers(3)], int(rng.integers(2))
    place = 0.04 * width, height * (0.06 if rng.random() < 0.5 else 0.93)
    for t, sheet in enumerate(layer):
        image = Image.new("RGBA", (width, height), (0, 0, 0, 0) if outline else (*colour, 0))
        words = f"2029-11-04 07:15:{28 + t // 10}"
        ImageDraw.Draw(image).text(
            place, words, colour, font, "lm", stroke_width=outline, stroke_fill="black"
        )
        sheet[:] = np.array(image)
    return layer


def dust(shape, rng):
    layer, scale = _blank(shape)
    for sheet in layer:
        for _ in range(rng.integers(3, 20)):
            centre, ink = rng.random(2) * shape[:0:-1], np.zeros(shape[1:], np.uint8)
            size, form = rng.uniform(1.2, 6) * scale, rng.integers(4)
            if form == 0:  # a hair
                path = centre + np.cumsum(rng.normal(rng.normal(0, 2, 2), 1.5, (6, 2)), 0) * scale
                cv2.polylines(ink, [path.astype("i4")], False, 255, round(scale), cv2.LINE_AA)
            elif form == 1:
                corners = cv2.convexHull((centre + rng.normal(0, size, (7, 2))).astype("i4"))
                cv2.fillPoly(ink, [corners], 255, cv2.LINE_AA)
            else:
                axes = round(size), round(size * rng.uniform(0.5, 1))
                cv2.ellipse(ink, centre.astype(int), axes, rng.uniform(0, 180), 0, 360, 255, -1)
            sheet[ink > 0, :3] = _tone(rng)
            sheet[ink > 0, 3] = ink[ink > 0] * rng.uniform(0.8, 1)
    return layer


def scratches(shape, rng):
    layer, scale = _blank(shape)
    count, height, width = shape
    rows, columns = np.arange(height)[:, None], np.arange(width)
    for place in rng.permutation(6)[: rng.integers(1, 5)]:
        x, slope = (place + rng.uniform(0.3, 0.7)) * width / 6, rng.uniform(-0.025, 0.025)
        thickness, tone, opacity = rng.uniform(1, 3) * scale, _tone(rng), rng.uniform(0.6, 1)
        jitter = rng.choice([0, 0.6, 1.2]) * scale
        top = rng.uniform(0, 0.4) * height if jitter and rng.random() < 0.4 else 0
        first = rng.integers(count // 2) if rng.random() < 0.3 else 0
        for sheet in layer[first:]:
            middle = x + rng.uniform(-jitter, jitter) + slope * (rows - height / 2)
            cover = np.clip(thickness / 2 + 0.5 - np.abs(columns - middle), 0, 1) * (rows >= top)
            sheet[cover > 0, :3] = tone
            sheet[cover > 0, 3] = 255 * opacity * cover[cover > 0]
    return layer


def dead_pixels(shape, rng):
    layer, _ = _blank(shape)
    for _ in range(20):
        y, x, side = rng.integers(shape[1]), rng.integers(shape[2]), rng.choice([1, 1, 1, 2])
        colour = 255 * (rng.integers(2, size=3) if rng.random() < 0.5 else rng.integers(2))
        layer[:, y : y + side, x : x + side] = *np.broadcast_to(colour, 3), 255
    return layer


def dropped(shape, rng):
    layer, _ = _blank(shape)
    for start in range(rng.integers(2, 6), shape[0] - 4, 8):
        looks = [(0, 0, 0, 255), (255, 255, 255, 255), (0, 135, 0, 255), (255, 255, 255, 130)]
        layer[start : start + rng.integers(1, 4)] = looks[rng.integers(4)]
    return layer


PAINTERS = {
    "logo": logo,
    "moving logo": moving_logo,
    "subtitles": subtitles,
    "timestamp": timestamp,
    "dust": dust,
    "scratches": scratches,
    "dead-pixels": dead_pixels,
    "dropped": dropped,
}


def blend(clip, layer):
    opacity = layer[..., 3:] / np.float32(255)
    return np.rint(clip * (1 - opacity) + layer[..., :3] * opacity).astype(np.uint8)
