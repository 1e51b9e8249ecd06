"""A digest of all that goes into a job's segments, made without decoding anything."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, replace

from ...detection.findings import Findings
from ...graph.checkpoints import digest, file_digest, mask_checksum
from ...graph.clip import around
from ...graph.streams import unless_same
from ...media.paths import natural_key, split_variable
from ...media.read.video import VideoSource
from ...media.write.encoding.coder import Recipe
from ...restoration.mask_stage import MaskStage
from ...version import __version__
from ..request import Request
from ..restorer import SURVEYED


def job_key(
    source: VideoSource,
    request: Request,
    found: Sequence[Findings],
    recipe: Recipe,
    *,
    with_masks: bool = True,
) -> str:
    """One that is not `with_masks` needs a `masks_key` for each part."""
    masks, sums = request.masks, []
    if not with_masks:
        masks, found = replace(masks, files=()), [x for x in found if x.streams]
    for given in masks.inputs:
        path, variable = split_variable(given)
        if variable:
            sums.append((path.name, variable))
        files = sorted(path.iterdir(), key=natural_key) if path.is_dir() else [path]
        sums += [(file.name, file_digest(file)) for file in files if file.is_file()]
    for findings in found:
        facts, data = ({}, b"") if findings.streams else findings.dump()
        sums.append((digest(findings.kind, facts), hashlib.sha256(data).hexdigest()))
    detect = [request.detect.of(findings.kind) for findings in found if findings.streams]
    return digest(
        __version__,
        source.packet_table.checksum,
        source.video_format,
        sums,
        detect,
        replace(masks, files=(), times=None, cues=None, opened={}),
        asdict(request.settings),
        request.sample_ratio,
        request.deflicker,
        request.limits.memory,
        recipe.encoding,
        recipe.options,
        recipe.tick,
        recipe.origin,
        recipe.global_header,
    )


def masks_key(masks: MaskStage, frames: range) -> str:
    """Return a digest of the masks that these frames' fill can depend on. It draws each of them."""
    times, marked = masks.source.times(), masks.marked
    every = range(len(times))
    layers = marked.unprotected(), masks.holes, masks.panels, *masks.shades, *marked.protected
    sums = []
    for layer in layers:
        read = layer.reader()
        checksum = unless_same(mask_checksum)
        numbers = every if masks.watermarks else around(frames, SURVEYED, every)
        if any(own := [checksum(read(number, times[number])) for number in numbers]):
            sums.append(own)
    return digest(sums, masks.paints_bars)
