"""Outputs that appear whole or not at all, and never in the place of an input."""

import logging
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from ... import cleanup
from ...errors import FileError, UsageError
from ..paths import OutputPath, file_identity, images_in, is_taken
from ..suffixes import IMAGE_FORMATS
from ..watch import InputWatch
from .drafts import draft_folder, hidden_name

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Output:
    """A file or a folder that is drafted in a hidden folder beside its place."""

    path: Path
    work: Path
    is_folder: bool = False
    pattern: str | None = None  # of the names in the folder

    @property
    def draft(self) -> Path:
        return self.work / "draft"

    @property
    def checkpoint(self) -> Path:
        return checkpoint_in(self.work.parent, self.path)


def home_of(path: Path, is_folder: bool) -> Path:
    """Return the folder that holds an output's hidden ones."""
    return path if is_folder and path.is_dir() else path.parent


def checkpoint_in(home: Path, path: Path) -> Path:
    return home / f"{hidden_name(path)}.checkpoint"


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the system's refusal to write `path` into advice."""
    try:
        yield
    except OSError as error:
        raise FileError(
            path,
            f"it cannot be written ({error.strerror or error})",
            "Check the folder's permissions and the free space, or choose another place",
        ) from error


def check_parent(path: Path) -> None:
    if not path.parent.is_dir():
        raise FileError(path, f"there is no folder {path.parent}", "Create it first")


def _same(a: Path, b: Path) -> bool:
    return file_identity(a) == file_identity(b)


def _rename_if_free(draft: Path, path: Path) -> bool:
    """Rename `draft` unless `path` exists, atomically where there are hard links."""
    try:
        path.hardlink_to(draft)
    except (OSError, NotImplementedError):  # it exists, or is a folder, or there are no hard links
        if os.path.lexists(path):
            return False
        draft.rename(path)
    return True


def _rename_to_spare(draft: Path, path: Path) -> Path:
    """Give `draft` the first free name of ``out.1.mp4``, ``out.2.mp4`` and so on."""
    names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in count(1))
    return next(name for name in names if _rename_if_free(draft, name))


class Outputs(ExitStack):
    """All the outputs of one run. Leaving the block without `commit` leaves nothing behind."""

    def __init__(self, inputs: Iterable[Path], overwrite: bool) -> None:
        super().__init__()
        self._inputs, self._overwrite = list(inputs), overwrite
        self._outputs: list[Output] = []
        self._images: dict[str, set[str]] = {}  # that it has put into each folder
        self._watch = InputWatch()

    def watch_inputs(self, but: Collection[Path] = ()) -> InputWatch:
        """Give no draft its name if an input changes. Call it before they are opened."""
        watched = (path for path in self._inputs if path not in but)
        self._watch = self.enter_context(InputWatch(watched))
        return self._watch

    def add_output_path(self, place: OutputPath) -> Output:
        if place.makes_parent:
            self.make_folder(place.path.parent)
        return self.add(place.path, is_folder=place.is_folder, pattern=place.pattern)

    def make_folder(self, path: Path) -> None:
        def remove_if_empty() -> None:
            with suppress(OSError):
                path.rmdir()

        if not path.is_dir():
            with writing(path):
                path.mkdir(parents=True, exist_ok=True)
            self.enter_context(cleanup.guard(remove_if_empty))

    def check(self, path: Path, is_folder: bool, pattern: str | None = None) -> None:
        """Refuse a place that is not free. Numbered images with other names may share a folder."""
        for source in self._inputs:
            is_image = is_folder or path.suffix.lower() in IMAGE_FORMATS
            among = source.is_dir() and is_image and not is_folder and _same(path.parent, source)
            if _same(path, source) or among:
                raise FileError(
                    path, f"it would write over the input {source}", "Choose another name"
                )
        beside = [other.pattern for other in self._outputs if _same(path, other.path)]
        if beside and (pattern in beside or None in (pattern, *beside)):
            raise UsageError(f"{path}: two outputs have this name; give each its own")
        with writing(path):
            self._check_free(path, is_folder)

    def add(self, path: Path, *, is_folder: bool = False, pattern: str | None = None) -> Output:
        """Claim a place, having checked that it is free and can be written."""
        self.check(path, is_folder, pattern)
        with writing(path):
            parent = home_of(path, is_folder)
            check_parent(path)
            work = self.enter_context(draft_folder(path, parent))
        self._outputs.append(Output(path, work, is_folder, pattern))
        return self._outputs[-1]

    def _check_free(self, path: Path, is_folder: bool) -> None:
        if not os.path.lexists(path):
            return
        if path.exists() and not (path.is_dir() if is_folder else path.is_file()):
            kind = "folder" if is_folder else "plain file"
            raise FileError(path, f"it exists and is not a {kind}", "Choose another name")
        if not self._overwrite and is_taken(path, is_folder):
            raise FileError(path, "it exists already", "Pass --overwrite, or choose another name")

    def publish(self, output: Output) -> Path:
        """Give a draft its name, or a spare one if that was taken during the run. Return which."""
        path, draft = output.path, output.draft
        self._watch.finish()
        with writing(path):
            if not output.is_folder:
                with draft.open("rb+") as file:
                    os.fsync(file.fileno())
            own = self._images.setdefault(os.path.realpath(path), set())
            try:
                if not own:
                    self._check_free(path, output.is_folder)
            except FileError:
                return _rename_to_spare(draft, path)
            if output.is_folder:
                own.update(image.name for image in draft.iterdir())
            if output.is_folder and path.is_dir():
                self._merge(output)
            elif self._overwrite:
                draft.replace(path)
            elif not _rename_if_free(draft, path):
                return _rename_to_spare(draft, path)
        return path

    def withdraw(self, output: Output) -> None:
        """Leave `output` out of `commit`."""
        self._outputs.remove(output)

    def commit(self) -> None:
        """Give every draft its name."""
        self._watch.finish()
        # The first is the main one. It comes last, so that the others exist whenever it does.
        names = [(output.path, self.publish(output)) for output in reversed(self._outputs)]
        for path in dict.fromkeys(output.path for output in self._outputs if output.is_folder):
            own = self._images[os.path.realpath(path)]
            if own and (others := images_in(path) - own):
                log.warning("%s: it also holds %d older images", path, len(others))
        if moved := [(path, name) for path, name in names if name != path]:
            raise FileError(
                moved[-1][0],
                "something else took this name during the run",
                f"The result is whole, as {' and '.join(str(name) for _, name in moved)}",
            )

    def _merge(self, output: Output) -> None:
        """Move images into a folder that exists, and delete nothing else in it."""
        names = {image.name for image in output.draft.iterdir()}
        for source in self._inputs:
            if source.name in names and _same(source, output.path / source.name):
                raise FileError(
                    output.path, f"it holds the input {source}", "Choose another folder"
                )
        for name in names:
            (output.draft / name).replace(output.path / name)
