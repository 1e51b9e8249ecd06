"""The stills and fonts that examples are painted from: Debian's packages, unpacked into a folder.

Nothing is installed on the system. docs/model-card.md gives each package's licence.
"""

import re
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

# Each package has the files that are taken from it. None of the photographs has an overlay.
PHOTOGRAPHS = {
    "gcompris-qt-data": r"(categorization|clickgame|details|erase|explore_\w+)\.rcc",
    "lomiri-wallpapers-16.04": r"\.jpg",
    "lomiri-wallpapers-20.04": r"Kleiber.*\.jpg",
    "mate-backgrounds": r"nature/.*\.jpg",
    "opencv-doc": r"examples/.*/(aero\d|aloeL|basketball1|board|box_in_scene|building|fruits|graf1"
    r"|home|left0[17]|leuvenA|rubberwhale1|stuff)\.(jpg|png)",
    "palapeli-data": r"collection/.*\.jpg",
    "plasma-workspace-wallpapers": r"images/(2560x1600|5120x2880)\.jpg",
    "tuxpaint-data": r"templates/.*\.jpg",
}
CARTOONS = {"gcompris-qt-data": r"lang\.rcc"}
CUT_OUTS = {"tuxpaint-stamps-default": r"/(animals|food|household|people|plants|vehicles)/.*\.png"}
LATIN_FONTS = {
    "fonts-bebas-neue": "Regular|Bold",
    "fonts-comic-neue": "",
    "fonts-dancingscript": "",
    "fonts-dejavu-core": "",
    "fonts-league-spartan": "",
    "fonts-liberation": "",
    "fonts-lobster": "",
    "fonts-noto-core": "Noto(Sans|Serif)(Display)?-",
    "fonts-open-sans": "",
    "fonts-roboto-unhinted": "",
    "fonts-unifont": r"unifont\.",
}
FONTS = {
    "latin": LATIN_FONTS,
    "cyrillic": {"fonts-dejavu-core": "", "fonts-liberation": "", "fonts-open-sans": ""},
    "han": {"fonts-noto-cjk": "", "fonts-wqy-microhei": ""},
    "kana": {"fonts-noto-cjk": "", "fonts-vlgothic": ""},
    "hangul": {"fonts-noto-cjk": ""},
    "arabic": {"fonts-noto-core": "Noto(Sans|Naskh|Kufi)Arabic-"},
    "hebrew": {"fonts-noto-core": "Noto(Sans|Serif)Hebrew-"},
    "devanagari": {"fonts-noto-core": "Noto(Sans|Serif)Devanagari-"},
    "thai": {"fonts-noto-core": "Noto(Sans|Serif)Thai-"},
    "segments": {"fonts-dseg": r"DSEG(7|14)(Classic|Modern)-"},
    "icons": {"fonts-font-awesome": "", "fonts-materialdesignicons-webfont": ""},
    "emoji": {"fonts-noto-color-emoji": ""},
}
SIDES = 1000, 640, 400  # pixels of the longer side, at which each photograph is kept
SMALLEST = 200  # pixels of the shorter side of a picture that is used


@dataclass(frozen=True)
class Sources:
    photographs: list[np.ndarray]  # RGB
    cartoons: list[np.ndarray]  # premultiplied RGBA
    cut_outs: list[np.ndarray]  # the same
    fonts: dict[str, list[Path]]  # by script


def _files(folder: Path, packages: dict[str, str]) -> Iterator[Path]:
    for package, pattern in packages.items():
        if not (unpacked := folder / package).is_dir():
            subprocess.run(["apt-get", "download", "-qq", package], cwd=folder, check=True)
            (archive,) = folder.glob(f"{package}_*.deb")
            subprocess.run(["dpkg-deb", "-x", archive, folder / "unpacking"], check=True)
            (folder / "unpacking").rename(unpacked)
            archive.unlink()
        for path in sorted(unpacked.rglob("*")):
            if path.is_file() and not path.is_symlink() and re.search(pattern, path.as_posix()):
                yield path


def _encoded(path: Path) -> Iterator[bytes]:
    """A Qt resource file holds its WebP pictures as they are, one after another."""
    data = path.read_bytes()
    if path.suffix != ".rcc":
        yield data
        return
    for header in re.finditer(rb"RIFF(....)WEBP", data, re.DOTALL):
        yield data[header.start() : header.start() + 8 + int.from_bytes(header[1], "little")]


def _pictures(folder: Path, packages: dict[str, str], flag: int) -> Iterator[np.ndarray]:
    for path in _files(folder, packages):
        for data in _encoded(path):
            picture = cv2.imdecode(np.frombuffer(data, np.uint8), flag)
            if picture is not None and min(picture.shape[:2]) >= SMALLEST:
                yield picture


def _at_most(picture: np.ndarray, side: int) -> np.ndarray:
    scale = min(side / max(picture.shape[:2]), 1)
    return cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)


def _with_alpha(folder: Path, packages: dict[str, str]) -> list[np.ndarray]:
    return [
        _at_most(cv2.cvtColor(picture[..., [2, 1, 0, 3]], cv2.COLOR_RGBA2mRGBA), 400)
        for picture in _pictures(folder, packages, cv2.IMREAD_UNCHANGED)
        if picture.shape[2:] == (4,) and picture.dtype == np.uint8
    ]


def load(folder: Path) -> Sources:
    """Fetch the packages that `folder` lacks, and read them."""
    folder.mkdir(parents=True, exist_ok=True)
    photographs = [
        cv2.cvtColor(_at_most(picture, side), cv2.COLOR_BGR2RGB)
        for picture in _pictures(folder, PHOTOGRAPHS, cv2.IMREAD_COLOR)
        for side in SIDES
        if side == SIDES[-1] or max(picture.shape) > 0.9 * side
    ]
    fonts = {
        script: [path for path in _files(folder, own) if path.suffix in (".ttf", ".otf", ".ttc")]
        for script, own in FONTS.items()
    }
    return Sources(photographs, _with_alpha(folder, CARTOONS), _with_alpha(folder, CUT_OUTS), fonts)
