"""Read and set which field of an interlaced frame comes first. PyAV does so only in filters."""

from fractions import Fraction

import av
from av.filter import Graph

from ..video_format import BOTTOM_FIRST, TOP_FIRST


def _filtered(frame: av.VideoFrame, name: str, argument: str) -> av.VideoFrame | None:
    graph = Graph()
    graph.threads = 1
    source = graph.add_buffer(
        width=frame.width, height=frame.height, format=frame.format, time_base=Fraction(1)
    )
    graph.link_nodes(source, graph.add(name, argument), graph.add("buffersink")).configure()
    graph.vpush(frame)
    try:
        return graph.vpull()
    except av.BlockingIOError:
        return None


def field_order(declared: int, first: av.VideoFrame) -> int:
    """Return FFmpeg's code for the order: as `declared`, unless the `first` frame differs."""
    if not first.interlaced_frame:
        return declared
    top = _filtered(first, "select", "eq(interlace_type,TOPFIRST)") is not None
    codes = TOP_FIRST if top else BOTTOM_FIRST
    return declared if declared in codes else codes[0]


def with_field_order(frame: av.VideoFrame, order: int) -> av.VideoFrame:
    """Return a frame that is flagged as interlaced; encoders take the order from each frame."""
    if frame.interlaced_frame:
        return frame
    return _filtered(frame, "setfield", "bff" if order in BOTTOM_FIRST else "tff") or frame
