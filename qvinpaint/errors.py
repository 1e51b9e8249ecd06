"""The errors that a user can act on."""

from os import PathLike


class QvinpaintError(Exception):
    """Base of every error that qvinpaint raises on purpose."""


class UsageError(QvinpaintError, ValueError):
    """An option or an argument is wrong. The command exits with status 2."""


class FileError(QvinpaintError):
    """A file cannot be processed. The command exits with status 1."""

    def __init__(self, path: str | PathLike[str], cause: str, remedy: str) -> None:
        super().__init__(path, cause, remedy)

    def __str__(self) -> str:
        return "{}: {}. {}.".format(*self.args)


class UnreadableError(FileError):
    """A file is damaged, or is not of a kind that can be read. The remedy is meant for a video."""


class CancelledError(QvinpaintError):
    """The caller's `cancel` event was set before the work was done."""
