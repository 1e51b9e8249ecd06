"""Run detectors over all of a video or a part of it, and keep what they find."""

import weakref
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from ..detection import DetectOptions
from ..detection.findings import Findings
from ..detection.running import detecting
from ..graph.limits import Limits
from ..jobs.detect import find_streaming
from ..masks.stretches import stretch_of
from ..media.frame import Source
from .proposals import is_repeat, proposals
from .tasks import Task


class FindTask(Task):
    def __init__(
        self, source: Source, options: DetectOptions, frames: range, limits: Limits
    ) -> None:
        super().__init__(source.path)
        self._source, self._options, self.frames, self._limits = source, options, frames, limits
        self.by_kind: dict[str, Findings] = {}  # once it is done
        self._proposals: list[dict[str, Any]] = []
        self._files = ExitStack()
        weakref.finalize(self, self._files.close)  # a preview may outlast the search

    def work(self) -> None:
        source, options, frames, limits = self._source, self._options, self.frames, self._limits
        times, shape = source.times(), source.video_format.shown_size[::-1]
        part = None if len(frames) == len(times) else stretch_of(source, frames, times)
        with self.stage("Searching", source.expected) as progress:
            found = self._files.enter_context(detecting(source, options, limits, progress, part))
        if any(findings.streams for findings in found):
            with self.stage("Searching for dirt", len(frames)) as progress:
                find_streaming(source, options, found, limits, progress, None, frames)

        fresh: list[dict[str, Any]] = []
        for findings in sorted(found, key=lambda findings: not findings.static):
            sought: dict[str, Any] = {"type": "detect", "kind": findings.kind}
            if options.sensitivity != DetectOptions.sensitivity:
                sought["sensitivity"] = options.sensitivity
            fresh += proposals(findings, sought, times, shape, part is None)
        for proposal in sorted(fresh, key=lambda proposal: bool(proposal["doubt"])):
            if not is_repeat(proposal, self._proposals):
                self._proposals.append(proposal)
        self.by_kind = {findings.kind: findings for findings in found}

    def results(self) -> dict[str, Any]:
        return {"number": self.number, "kinds": self._options.kinds, "proposals": self._proposals}


class Detections:
    """Keeps what the `detect` marks find in the whole video, for previews and the restoration."""

    def __init__(self, source: Source, limits: Limits) -> None:
        self._source, self._limits = source, limits
        self._found: dict[DetectOptions, list[Findings]] = {}
        self._files = ExitStack()

    def known(self, detect: DetectOptions) -> list[Findings]:
        return self._found.get(replace(detect, follow=()), [])

    def find(self, detect: DetectOptions) -> list[Findings]:
        """The damage of film is found only while it is mended, and so cannot be kept."""
        if detect.kinds and not detect.has_film and not self.known(detect):
            detect = replace(detect, follow=())
            search = detecting(self._source, detect, self._limits, lambda _: None)
            self._found[detect] = self._files.enter_context(search)
        return self.known(detect)

    def close(self) -> None:
        self._files.close()
