"""A digest of all that goes into a job's segments, made without decoding anything."""

import hashlib
from collections.abc import Sequence
from dataclasses import asdict, replace

from ...detection.findings import Findings
from ...graph.checkpoints import digest, file_digest
from ...media.paths import natural_key, split_variable
from ...media.read.video import VideoSource
from ...media.write.encoding.coder import Recipe
from ...version import __version__
from ..request import Request


def job_key(
    source: VideoSource, request: Request, found: Sequence[Findings], recipe: Recipe
) -> str:
    masks, sums = request.masks, []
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
