"""Call FFmpeg, through PyAV or as a program. Both are restricted to local files."""

import io
import subprocess
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction
from pathlib import Path
from typing import Any

import av

from .. import cleanup
from ..errors import FileError
from .descriptors import shared_name
from .video_format import MAX_PIXELS

END = "end"  # an option of an input: the number of its bytes that are read
MAX_SUBFILE = 2**31 - 1  # bytes: FFmpeg's subfile protocol seeks wrongly in a longer file

# Tags are bytes in no fixed encoding. This carries any of them through unchanged; PyAV 19 always
# does so, and no longer takes the argument.
_KEEP_TAG_BYTES: dict[str, Any] = (
    {"metadata_errors": "surrogateescape"} if av.__version__.startswith("18.") else {}
)


def url(path: Path) -> str:
    """Name a file so that no colon or leading dash can make a protocol or a flag of it."""
    return f"file:{shared_name(path)}"


class _Beginning(io.RawIOBase):
    """A file that seems to stop at the byte `end`."""

    def __init__(self, path: Path, end: int) -> None:
        self.name, self._end, self._file = url(path), end, path.open("rb", buffering=0)

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def read(self, size: int = -1) -> bytes:
        left = max(self._end - self._file.tell(), 0)
        return self._file.read(left if size < 0 else min(size, left))

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_END:
            return self._file.seek(self._end + offset)
        return self._file.seek(offset, whence)

    def close(self) -> None:
        if hasattr(self, "_file"):  # it may have failed to open
            self._file.close()
        super().close()


def _input(path: Path, options: dict[str, str] | None) -> tuple[str, dict[str, str]]:
    """Return the URL and the options that open a file. It stops at `END` if a URL can say so."""
    options = dict(options or {})
    if (end := options.pop(END, None)) and int(end) <= MAX_SUBFILE:
        return f"subfile,,end,{end},,:{url(path)}", {"protocol_whitelist": "file,subfile"} | options
    return url(path), {"protocol_whitelist": "file"} | options


def open_input(
    path: Path, demuxer: str | None = None, options: dict[str, str] | None = None
) -> av.container.InputContainer:
    end = int((options or {}).get(END, 0))
    name, options = _input(path, options)
    limits = {"pattern_type": "none", "max_pixels": str(MAX_PIXELS)}
    file = _Beginning(path, end) if end > MAX_SUBFILE else name
    return av.open(file, "r", demuxer, limits | options, **_KEEP_TAG_BYTES)


def open_output(path: Path, muxer: str, options: dict[str, str]) -> av.container.OutputContainer:
    return av.open(url(path), "w", muxer, None, options, **_KEEP_TAG_BYTES)


def fraction(rational: Any, unset: Fraction | int = 0) -> Fraction:
    """Convert a rate or a time base: a Fraction or None in PyAV 18, an AVRational in PyAV 19."""
    return Fraction(rational.numerator, rational.denominator) if rational else Fraction(unset)


def is_flush(packet: av.Packet) -> bool:
    """Whether this is one of the empty packets with which PyAV ends a file.

    Stop at the first: for a stream that began in mid-file, PyAV would raise an IndexError.
    """
    return not packet.buffer_ptr and packet.dts is None


def flags(options: dict[str, str]) -> list[str]:
    return [part for key, value in options.items() for part in (f"-{key}", value)]


def input_arguments(path: Path, options: dict[str, str] | None = None) -> list[str]:
    name, options = _input(path, options)
    return [*flags(options), "-i", name]


def _stop(process: "subprocess.Popen[bytes]") -> None:
    process.kill()
    with suppress(subprocess.TimeoutExpired):  # a signal may have caught `process` in its own wait
        process.wait(0.5)


def listen(arguments: Sequence[str], level: str) -> tuple[int, str]:
    """Run the ffmpeg program. Return its exit status, and what it said at this `level` or above."""
    import imageio_ffmpeg

    try:
        program = imageio_ffmpeg.get_ffmpeg_exe()
    except RuntimeError as error:  # its wheels bring one for all the usual machines
        raise FileError(
            "ffmpeg", "the program was not found", "Install FFmpeg, and put it on the PATH"
        ) from error
    # With the signals left ignored, a file size limit is an error that ffmpeg can report.
    with (
        subprocess.Popen(
            [program, "-nostdin", "-hide_banner", "-y", "-v", level, *arguments],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            restore_signals=False,
        ) as process,
        cleanup.guard(lambda: _stop(process)),
    ):
        said = process.communicate()[1].decode(errors="replace")
    return process.returncode, said.replace("\r\n", "\n").strip()


def run(arguments: Sequence[str]) -> str | None:
    """Run the ffmpeg program. Return None if it succeeds, and otherwise what it said."""
    status, said = listen(arguments, "error")
    # ffmpeg can exit with 0 after a write has failed.
    if status or "Error writing" in said or "Error closing" in said:
        return said or f"ffmpeg exited with status {status}"
    return None
