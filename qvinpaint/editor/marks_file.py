"""The marks file: read as it is now, and replaced only by someone who has seen that."""

import os
import threading
from pathlib import Path
from typing import Any, NamedTuple

from ..detection import DetectOptions
from ..errors import FileError, QvinpaintError
from ..graph.checkpoints import file_digest
from ..jobs.marked import open_files
from ..masks.annotations.documents import Node, read_json
from ..masks.annotations.marks import Marks, version_for
from ..masks.annotations.plain_marks import to_bytes
from ..masks.union import MaskOptions
from ..media.frame import Source
from ..media.write.atomic import Outputs, writing

ABSENT = "none"  # the revision of a file that does not exist


class ConflictError(QvinpaintError):
    """The request would replace something that its sender has not seen."""


class SavedMarks(NamedTuple):
    revision: str  # a digest of the file
    masks: MaskOptions
    detect: DetectOptions
    marks: Marks


class MarksFile:
    """Nothing is written until the first mark is made."""

    def __init__(self, path: Path, source: Source) -> None:
        self.path, self._source, self._lock = path, source, threading.Lock()
        self._head: dict[str, Any] = {"format_version": 1}
        self._head["width"], self._head["height"] = source.video_format.shown_size
        with self._outputs() as outputs:  # so that a place that cannot be written is refused now
            outputs.add(path)
        self._saved = self._read(self._revision())

    def _outputs(self) -> Outputs:
        return Outputs([self._source.path], overwrite=True)

    def _revision(self) -> str:
        return file_digest(self.path) if os.path.lexists(self.path) else ABSENT

    def _parse(self, root: Node, revision: str) -> SavedMarks:
        marks = Marks(root, self._source)
        masks = MaskOptions([self.path], opened={self.path: marks})
        return SavedMarks(revision, *open_files(masks, DetectOptions(), self._source), marks)

    def _read(self, revision: str) -> SavedMarks:
        if revision == ABSENT:
            return self._parse(Node(self._head | {"marks": []}, self.path, ""), revision)
        if not (root := read_json(self.path)).has("marks"):
            raise FileError(self.path, "it is not a marks file", "Give another name with --marks")
        saved = self._parse(root, revision)
        self._head.pop("plates", None)
        self._head |= {key: root.value[key] for key in ("name", "plates") if root.has(key)}
        return saved

    def now(self) -> SavedMarks:
        """Return what the file holds, which another program may have changed."""
        with self._lock:
            if (revision := self._revision()) != self._saved.revision:
                self._saved = self._read(revision)
            return self._saved

    def save(self, marks: Any, base: str) -> SavedMarks:
        """Replace the revision `base`, unless a run would refuse these `marks`."""
        document = self._head | {"marks": marks}
        saved = self._parse(Node(document, self.path, ""), "")
        document["format_version"] = 2 if "plates" in document else version_for(document["marks"])
        with self._lock, self._outputs() as outputs:
            draft = outputs.add(self.path).draft
            with writing(self.path):
                draft.write_bytes(to_bytes(document))
            if self._revision() != base:
                raise ConflictError(f"{self.path} has been changed by another tab or program")
            saved = saved._replace(revision=file_digest(draft))
            outputs.commit()
            self._saved = saved
        return saved
