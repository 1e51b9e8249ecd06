"""How much of the machine a run may take."""

import re
from dataclasses import dataclass
from numbers import Integral

from ...errors import UsageError
from ...threads import available

DEFAULT_MEMORY = "2GiB"
MIN_MEMORY = 2**20  # bytes; less is surely a forgotten unit
MAX_THREADS = 256


@dataclass(frozen=True)
class Limits:
    threads: int
    memory: int  # bytes

    @classmethod
    def parse(cls, threads: int | None = None, memory: int | str = DEFAULT_MEMORY) -> "Limits":
        """`threads` defaults to every processor; `memory` is bytes, or a size such as 1.5G."""
        if threads is None:
            threads = min(available(), MAX_THREADS)
        if not isinstance(threads, Integral) or not 1 <= threads <= MAX_THREADS:
            raise UsageError(f"threads must be from 1 to {MAX_THREADS}, not {threads!r}")
        size = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?([kmgt]?)(i?b)?", str(memory).lower(), re.ASCII)
        count = int(float(size[1]) * 1024 ** " kmgt".index(size[2] or " ")) if size else 0
        if count < MIN_MEMORY:
            raise UsageError(
                f"the memory limit must be a size such as 2GiB or 800M, not {memory!r}"
            )
        return cls(int(threads), count)
