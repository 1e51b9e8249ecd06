"""Make the manual's pictures: python -m benchmarks.picture [NAME...]

All damage is painted on the sample videos, and each result is that of the page's own command.
"""

import sys
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from .editor import editing, jump
from .harness import SAMPLES, ffmpeg, qvinpaint, read, write
from .removal import spoil

FOLDER = SAMPLES.parent / "docs" / "pictures"
TITLE = 22  # pixels
FRAME = 18  # the middle of the clip
DAMAGES = {"--sample-ratio 0.2": "mqrtc", "--damage logo,subtitles,dust,scratches": "auto"}


def before_and_after():
    rows = []
    ffmpeg("-i", SAMPLES / "realshort.mp4", "-an -c:v ffv1 clean.mkv")
    for damage, method in DAMAGES.items():
        qvinpaint("degrade clean.mkv -o damaged.mkv --mask-out mask.mkv", damage)
        qvinpaint("restore damaged.mkv --mask mask.mkv -o restored.mkv --method", method)
        frames = [read(f"{name}.mkv")[FRAME] for name in ("damaged", "restored", "clean")]
        rows.append(np.hstack([np.pad(f, ((2, 2), (2, 2), (0, 0))) for f in frames]))
    Image.fromarray(np.vstack(rows)).save(FOLDER / "before-after.png")


def editor():
    """Have the page find a painted logo and subtitles, and preview the frame without them."""
    qvinpaint("degrade", SAMPLES / "cockatoo.mp4", "--damage logo,subtitles -o painted.mkv")
    ffmpeg("-i painted.mkv -crf 18 -pix_fmt yuv420p cockatoo.mp4")
    with editing("cockatoo.mp4", viewport={"width": 1200, "height": 700}) as (page, _):
        page.set_default_timeout(300_000)
        page.click("#tab-find")
        page.click("#search")
        page.wait_for_selector("#proposals li")
        for button in page.get_by_role("button", name="Accept").all():
            button.click()
        jump(page, 32)
        page.click("#preview")
        page.wait_for_selector("text=Drag the divider")
        page.wait_for_selector("#cuts:not(:has-text('%'))")
        page.wait_for_selector("#toasts > div", state="detached")
        page.screenshot(path=FOLDER / "editor.jpg", quality=88)


def sheet(name, panels):
    """Lay the frames side by side, each under its title."""
    height, width = next(iter(panels.values())).shape[:2]
    image = Image.new("RGB", (len(panels) * (width + 4) - 4, height + TITLE), "white")
    for place, (title, frame) in enumerate(panels.items()):
        left = place * (width + 4)
        image.paste(Image.fromarray(frame), (left, TITLE))
        ImageDraw.Draw(image).text((left, 2), title, "black", ImageFont.load_default(15))
    image.save(FOLDER / f"{name}.jpg", quality=88)


def shown(name, **videos):
    sheet(name, {title.replace("_", " "): read(path)[FRAME] for title, path in videos.items()})


def sample(name="cockatoo", filters="scale=512:288"):
    ffmpeg("-i", SAMPLES / f"{name}.mp4", f"-vf {filters} -frames:v 60 -an -c:v ffv1 clean.mkv")


def painted(name, damage, flags, *clip):
    sample(*clip)
    qvinpaint("degrade clean.mkv -o in.mkv", damage)
    qvinpaint("restore in.mkv -o out.mkv", flags)
    shown(name, painted_damage="in.mkv", restored="out.mkv")


def completing():
    sample("realshort", "null")
    qvinpaint("degrade clean.mkv --sample-ratio 0.3 -o in.mkv --mask-out m.mkv")
    for preset in "paper", "balanced":
        qvinpaint(f"restore in.mkv --mask m.mkv --method mqrtc --preset {preset} -o {preset}.mkv")
    names = {"30% kept": "in", "mqrtc, --preset paper": "paper", "mqrtc": "balanced"}
    sheet("completing", {title: read(f"{name}.mkv")[FRAME] for title, name in names.items()})


def comparing():
    sample("realshort", "null")
    qvinpaint("compare clean.mkv --sample-ratio 0.3 --methods qrtc,mqrtc,tnn --figures figures/")
    figure = Image.open("figures/clean-30-kept-frames.png").convert("RGB")
    figure.thumbnail((1100, 1100))
    figure.save(FOLDER / "comparing.jpg", quality=88)


def walker():
    sample("realshort", "null")
    spoiled, mask, _ = spoil(read("clean.mkv"), shadow=True)
    write("in.mkv", spoiled)
    write("m.mkv", mask)


def objects():
    walker()
    qvinpaint("restore in.mkv --follow 134,70,52,100@18f --follower motion --shadows -o out.mkv")
    shown("objects", painted_figure="in.mkv", restored="out.mkv")


def hand_over():
    walker()
    layers = "--mask-out matte.mov --fill-out fill.mov"
    qvinpaint("restore in.mkv --mask m.mkv --shadows --feather 6 -o out.mkv", layers)
    fill = read("fill.mov", form="rgba")[FRAME]
    rows, columns = np.indices(fill.shape[:2]) // 10
    squares, alpha = (170 + 50 * ((rows + columns) % 2))[..., None], fill[..., 3:] / 255
    source, matte, out = (read(name)[FRAME] for name in ("in.mkv", "matte.mov", "out.mkv"))
    layer = (fill[..., :3] * alpha + squares * (1 - alpha)).astype(np.uint8)
    sheet("hand-over", {"source": source, "matte": matte, "fill": layer, "restored": out})


def batches():
    """Three pieces of a sample have one logo."""
    Path("tapes").mkdir()
    for number, name in enumerate("abc"):
        piece = f"-ss {4 * number} -vf scale=256:144 -frames:v 36 -an -c:v ffv1 clean.mkv"
        ffmpeg("-i", SAMPLES / "cockatoo.mp4", piece)
        qvinpaint(f"degrade clean.mkv --damage logo -o tapes/{name}.mkv --mask-out logo.png")
    qvinpaint("restore tapes/ --mask logo.png -o cleaned/")
    paths = {name: (f"tapes/{name}.mkv", f"cleaned/{name}.restored.mkv") for name in "abc"}
    pairs = {name: np.vstack([read(path)[FRAME] for path in two]) for name, two in paths.items()}
    sheet("batches", {f"{name}.mkv, and below it restored": pair for name, pair in pairs.items()})


PICTURES = {
    "before-after": before_and_after,
    "editor": editor,
    "completing": completing,
    "comparing": comparing,
    "logos": lambda: painted("logos", "--damage logo", "--detect logo"),
    "subtitles": lambda: painted("subtitles", "--damage subtitles", "--detect subtitles"),
    "film": lambda: painted("film", "--damage film-dust,film-scratches", "--detect dust,scratches"),
    "objects": objects,
    "hand-over": hand_over,
    "batches": batches,
}

if __name__ == "__main__":
    for picture in sys.argv[1:] or PICTURES:
        with TemporaryDirectory() as folder, chdir(folder):
            PICTURES[picture]()
