"""What the page chooses about a restoration, as a request and as a command line."""

import os
import shlex
import subprocess
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ..detection import DetectOptions
from ..errors import FileError, UsageError
from ..graph.limits import DEFAULT_MEMORY, Limits
from ..jobs.paths import JobPaths, Names, plan_paths
from ..jobs.request import Request
from ..masks.annotations.documents import Node
from ..masks.union import MaskOptions
from ..media.options import ReadOptions, WriteOptions
from ..media.suffixes import ARRAY_SUFFIXES, CONTAINERS, IMAGE_FORMATS
from ..methods import METHODS
from ..methods.settings import PRESETS, Settings

MAX_DILATION = 100  # pixels
SWITCHES = "shadows", "translucent", "match_source", "overwrite"


class Setup(NamedTuple):
    """What `qvinpaint edit` was given. The page may rename the output, within its folder."""

    video: Path
    marks: Path
    output: Path
    reading: ReadOptions
    limits: Limits

    def flags(self) -> list[str]:
        """Return those of its flags that `restore` needs too."""
        reading, limits, usual = self.reading, self.limits, Limits.parse(None, DEFAULT_MEMORY)
        flags = ["--size", "{}x{}".format(*reading.size)] if reading.size else []
        if reading.pixel_format != ReadOptions.pixel_format:
            flags += ["--pixel-format", reading.pixel_format]
        if reading.layout:
            flags += ["--layout", reading.layout]
        if reading.rate:
            flags += ["--fps", str(reading.rate)]
        if reading.allow_truncated:
            flags.append("--allow-truncated")
        if limits.threads != usual.threads:
            flags += ["--threads", str(limits.threads)]
        return flags + (
            ["--max-memory", str(limits.memory)] if limits.memory != usual.memory else []
        )


def _word(path: Path) -> str:
    """Return a path in a form that cannot be taken for a flag."""
    return f".{os.sep}{path}" if str(path).startswith("-") else str(path)


def _named(typed: str, setup: Setup) -> str:
    """A name with no suffix of a kind of file gets that of the output that was proposed."""
    name = typed.strip()
    is_whole = Path(name).suffix.lower() in (*CONTAINERS, *IMAGE_FORMATS, *ARRAY_SUFFIXES, ".json")
    if is_whole or not name.strip(".") or setup.video.is_dir():
        return name
    return name.rstrip(".") + (setup.output.suffix or ".mkv")


def _dilation(node: Node) -> int:
    try:
        return int(node.number(0, MAX_DILATION))
    except FileError:
        raise UsageError(f"“Grow by” must be from 0 to {MAX_DILATION} pixels.") from None


@dataclass(frozen=True)
class Choices:
    setup: Setup
    output: str
    method: str = Settings.method
    preset: str = Settings.preset
    dilate: int = 0
    shadows: bool = False
    translucent: bool = False
    match_source: bool = True
    overwrite: bool = False

    @classmethod
    def read(cls, node: Node, setup: Setup) -> "Choices":
        usual = cls(setup, setup.output.name)
        return replace(
            usual,
            output=_named(node.member("output", usual.output).text(), setup),
            method=node.member("method", usual.method).text(METHODS),
            preset=node.member("preset", usual.preset).text(PRESETS),
            dilate=_dilation(node.member("dilate", 0)),
            **{name: node.member(name, getattr(usual, name)).flag() for name in SWITCHES},  # type: ignore[arg-type]
        )

    def plain(self) -> dict[str, object]:
        """Undo `read`, without any leave to overwrite."""
        return {k: v for k, v in vars(self).items() if k not in ("setup", "overwrite")}

    @property
    def _typed_output(self) -> str:
        name, folder = self.output, self.setup.output.parent
        is_name = name.strip(". ") and not {"/", "\0"} & set(name) and Path(name).name == name
        if not is_name:
            raise UsageError(
                f"Give the output a name, with no folder. It goes in {folder.absolute()}; for "
                "another folder, start `qvinpaint edit` with -o."
            )
        is_folder = self.setup.video.is_dir() and Path(name).suffix.lower() not in CONTAINERS
        return _word(folder / name) + os.sep * is_folder

    def paths(self) -> JobPaths:
        video, marks = self.setup.video, self.setup.marks
        output, keeps_kind = self._typed_output, self.match_source
        return plan_paths([video], Names(output, [marks]), keeps_kind=keeps_kind)[0]

    def request(self) -> Request:
        setup = self.setup
        return Request(
            MaskOptions([setup.marks], dilate=self.dilate, translucent=self.translucent),
            DetectOptions(),
            None,
            Settings(self.method, self.preset, shadows=self.shadows),
            setup.reading,
            WriteOptions(match_source=self.match_source),
            setup.limits,
        )

    def command(self) -> str:
        """Return the line that does the same in this machine's shell."""
        setup = self.setup
        words = ["qvinpaint", "restore", _word(setup.video), "--mask", _word(setup.marks)]
        words += ["-o", self._typed_output]
        for name in "method", "preset", "dilate":
            if (value := getattr(self, name)) != getattr(Choices, name):
                words += [f"--{name}", str(value)]
        words += [f"--{name.replace('_', '-')}" for name in SWITCHES if getattr(self, name)]
        return (subprocess.list2cmdline if os.name == "nt" else shlex.join)(words + setup.flags())
