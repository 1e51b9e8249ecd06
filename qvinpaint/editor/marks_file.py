"""The marks file: read as it is now, and replaced only by someone who has seen that."""

import logging
import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..detection import DetectOptions
from ..errors import FileError, QvinpaintError
from ..graph.checkpoints import digest, file_digest
from ..jobs.marked import open_files
from ..masks.annotations.documents import Node, read_json
from ..masks.annotations.marks import FORMAT_VERSION, Marks
from ..masks.annotations.plain_marks import Plain, plain_marks, to_bytes
from ..masks.times import frame_at
from ..masks.union import MaskOptions
from ..media.frame import Source
from ..media.paths import default_name, file_of, list_files
from ..media.suffixes import VIDEO_SUFFIXES
from ..media.write.atomic import Outputs, writing

log = logging.getLogger(__name__)

ABSENT = "none"  # the revision of a file that does not exist
ID_LENGTH = 10
PLATE = "plate"  # the type that the page gives to a plate


class ConflictError(QvinpaintError):
    """The request would replace something that its sender has not seen."""


class SavedMarks(NamedTuple):
    revision: str  # a digest of the file
    masks: MaskOptions
    detect: DetectOptions
    marks: Marks
    plain: list[Plain]  # as the page has them: each with an id, and then the plates


class Sender(NamedTuple):
    """The tab that sent a save, and its number among that tab's saves."""

    tab: str
    number: int


def _identified(marks: list[Plain]) -> list[Plain]:
    """A mark with no id of its own gets one from its contents, so that all tabs agree on it."""
    taken = set[str]()
    for mark in marks:
        own = mark.get("id") or digest(mark)[:ID_LENGTH]
        while own in taken:
            own = digest(own)[:ID_LENGTH]
        taken.add(own)
        mark["id"] = own
    return marks


def _video_of(path: Path) -> str | None:
    with suppress(QvinpaintError, OSError):
        if (root := read_json(path)).has("video"):
            return root.member("video").text()
    return None


def default_marks(video: Path) -> Path:
    """Return in.marks.json, or in.mov.marks.json if the first is of another video beside it."""
    usual, name = default_name(video, "marks", ".json"), file_of(video).name
    own, namesakes = usual.with_name(f"{name}.marks.json"), list[str]()
    if own.exists() or not usual.exists():
        return own if own.exists() else usual
    with suppress(OSError):
        videos = list_files(usual.parent, VIDEO_SUFFIXES)
        namesakes = [x.name for x in videos if x.stem == file_of(video).stem and x.name != name]
    if (owner := _video_of(usual)) in namesakes:
        log.info("%s is of %s, so the marks of %s go to %s", usual, owner, name, own)
        return own
    if namesakes and owner is None:
        log.warning(
            "%s may be of %s; --marks gives %s a file of its own", usual, namesakes[0], name
        )
    return usual


class MarksFile:
    """Nothing is written until the first mark is made."""

    def __init__(self, path: Path, source: Source) -> None:
        self.path, self._source, self._lock = path, source, threading.Lock()
        self._head: dict[str, Any] = {
            "format_version": FORMAT_VERSION,
            "video": file_of(source.path).name,
        }
        self._head["width"], self._head["height"] = source.video_format.shown_size
        with self._outputs() as outputs:  # so that a place that cannot be written is refused now
            outputs.add(path)
        self._saved = self._read(self.revision())
        self._sender: Sender | None = None  # of what the file holds

    def _outputs(self) -> Outputs:
        return Outputs([self._source.path], overwrite=True)

    def revision(self) -> str:
        return file_digest(self.path) if os.path.lexists(self.path) else ABSENT

    def _parse(self, root: Node, revision: str) -> SavedMarks:
        marks, times = Marks(root, self._source), self._source.times()
        masks = MaskOptions([self.path], opened={self.path: marks})
        plain = plain_marks(marks, times)
        for node, plate in zip(root.member("plates", []).items(), marks.plates, strict=True):
            own = {key: node.member(key).text() for key in ("id", "name", "image") if node.has(key)}
            plain.append({"type": PLATE} | own | {"at": f"{frame_at(plate.at, times)}f"})
        opened = open_files(masks, DetectOptions(), self._source)
        return SavedMarks(revision, *opened, marks, _identified(plain))

    def _read(self, revision: str) -> SavedMarks:
        if revision == ABSENT:
            return self._parse(Node(self._head | {"marks": []}, self.path, ""), revision)
        if not (root := read_json(self.path)).has("marks"):
            raise FileError(self.path, "it is not a marks file", "Give another name with --marks")
        saved = self._parse(root, revision)
        self._head |= {"name": root.value["name"]} if root.has("name") else {}
        return saved

    def now(self) -> SavedMarks:
        """Return what the file holds, which another program may have changed."""
        with self._lock:
            if (revision := self.revision()) != self._saved.revision:
                self._saved, self._sender = self._read(revision), None
            return self._saved

    def _held_number(self, sender: Sender | None, revision: str) -> int | None:
        """Return the number of the save that the file holds, if that came from the same tab."""
        last = self._sender if revision == self._saved.revision else None
        return last.number if last and sender and last.tab == sender.tab else None

    def save(self, marks: Any, base: str, sender: Sender | None = None) -> SavedMarks:
        """Replace the revision `base`, unless a run would refuse these `marks`.

        A tab that closes cannot wait for the answer to one save before it sends the next. So it may
        also replace its own saves, and its latest stays, in whatever order they arrive.
        """
        nodes = list(Node(marks, self.path, "marks").items())
        shapes = [node.value for node in nodes if node.member("type").text() != PLATE]
        plates = [
            {key: value for key, value in node.value.items() if key != "type"}
            for node in nodes
            if node.value["type"] == PLATE
        ]
        document = self._head | ({"plates": plates} if plates else {}) | {"marks": shapes}
        saved = self._parse(Node(document, self.path, ""), "")
        with self._lock, self._outputs() as outputs:
            draft = outputs.add(self.path).draft
            with writing(self.path):
                draft.write_bytes(to_bytes(document))
            saved = saved._replace(revision=file_digest(draft))
            revision = self.revision()
            held = self._held_number(sender, revision)
            if held is None and revision != base:
                raise ConflictError(f"{self.path} has been changed by another tab or program")
            is_overtaken = sender and held is not None and held > sender.number
            if not is_overtaken:
                outputs.commit()
                self._saved, self._sender = saved, sender
        return saved
