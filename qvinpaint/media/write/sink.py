"""What every writer of frames offers."""

from abc import ABC, abstractmethod

from ..frame import Frame


class Sink(ABC):
    """Takes frames in order. It has checked, when it was made, that it can write them."""

    exact: bool  # whether every sample is written as it is given
    memory = 0  # bytes that its encoder is expected to hold
    copies = 1  # how many copies of the output are on disk at the peak

    @abstractmethod
    def write(self, frame: Frame) -> None:
        """Add a frame."""

    def finish(self) -> None:  # noqa: B027
        """Complete the file."""

    def close(self) -> None:  # noqa: B027
        """Let go of the file, whether or not it is complete."""
