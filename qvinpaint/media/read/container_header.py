"""What a container's header says that PyAV does not show: its crop, its groups of streams and
where its chroma samples lie.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from .. import ffmpeg
from ..video_format import NO_CROP, Margins

DEMUXERS = "mov", "matroska"  # the others have neither
TILES = "Tile Grid"  # a kind of group


@dataclass(frozen=True)
class ContainerHeader:
    crop: Margins = NO_CROP
    groups: tuple[str, ...] = ()  # the kinds of the groups that have a picture stream
    chroma_location: str = ""  # FFmpeg's name for it


def read_container(path: Path, index: int, options: dict[str, str]) -> ContainerHeader:
    """Read the ffmpeg program's description of a file, and of its stream `index`.

    Tags cannot be mistaken for these lines, since they are printed further indented.
    """
    said = ffmpeg.listen(ffmpeg.input_arguments(path, options), "verbose")[1]
    stream = re.search(rf"(?m)^  Stream #0:{index}\b.*((?:\n    .*)*)", said)
    side_data = stream[1].partition("\n    Side data:")[2] if stream else ""
    edges = re.search(r"(?m)^ {6}Frame [Cc]ropping: (\d+)/(\d+)/(\d+)/(\d+)", side_data)
    groups = re.findall(r"(?m)^  Stream group #0:\d+\S*: ([^:\n]+)", said)
    # It comes last among the facts that follow the pixel format, as "yuv420p(tv, topleft), ".
    line = stream[0].partition("\n")[0] if stream else ""
    location = re.search(r"[( ]((?:top|bottom)?left|center|top|bottom)\), \d+x\d+", line)
    return ContainerHeader(
        Margins(*map(int, edges.groups())) if edges else NO_CROP,
        tuple(dict.fromkeys(kind for kind in groups if not kind.startswith(("IAMF", "Track Ref")))),
        location[1] if location else "",
    )
