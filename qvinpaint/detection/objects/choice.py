"""Which follower is used."""

import os
from dataclasses import dataclass
from importlib.util import find_spec

from ...errors import UsageError

MODEL, MOTION = FOLLOWERS = "model", "motion"
DEFAULT_MODEL = "facebook/sam2.1-hiera-tiny"
VARIABLE = "QVINPAINT_FOLLOWER"  # of the environment, for where there is no flag
INSTALL = 'the extra `objects`: in a clone, pip install ".[objects]"'


def has_extra() -> bool:
    return all(map(find_spec, ("torch", "transformers")))


@dataclass(frozen=True)
class FollowerChoice:
    """The flags of these names."""

    follower: str | None = None
    model: str | None = None
    device: str | None = None

    def __post_init__(self) -> None:
        if self.follower not in (None, *FOLLOWERS):
            raise UsageError(f"--follower must be {MODEL} or {MOTION}, not {self.follower!r}")
        if self.follower == MOTION and (self.model or self.device):
            raise UsageError(f"--model and --device are of --follower {MODEL}; leave them out")

    def chosen(self) -> str:
        """Return one of `FOLLOWERS`. Raise if it is not installed."""
        name = self.follower or (MODEL if self.model or self.device else os.environ.get(VARIABLE))
        if name and name not in FOLLOWERS:
            raise UsageError(f"{VARIABLE} must be {MODEL} or {MOTION}, not {name!r}")
        if name == MODEL and not has_extra():
            raise UsageError(f"following with a model needs {INSTALL}")
        return name or (MODEL if has_extra() else MOTION)
