"""Shorten a first run: a second process compiles the largest kernel, while this does the rest."""

import atexit
import os
import subprocess
import sys
from contextlib import suppress

from .threads import available, check_cancelled

SCRIPT = "from qvinpaint.methods.first_run import compile_largest; compile_largest()"
_allowed = False
_helpers: list[subprocess.Popen[bytes]] = []  # one at most


def allow() -> None:
    """For the command alone. In a host program, `sys.executable` need not be Python."""
    global _allowed
    _allowed = available() > 1


def start() -> None:
    if _allowed and not _helpers:
        quiet = subprocess.DEVNULL
        with suppress(OSError):  # this process then compiles it all
            _helpers.append(
                subprocess.Popen(
                    [sys.executable, "-P", "-c", SCRIPT],
                    stdin=quiet,
                    stdout=quiet,
                    stderr=quiet,
                    env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
                )
            )
            atexit.register(_helpers[0].kill)


def is_running() -> bool:
    return any(helper.poll() is None for helper in _helpers)


def wait() -> None:
    while is_running():
        check_cancelled()
        with suppress(subprocess.TimeoutExpired):
            _helpers[0].wait(0.1)
