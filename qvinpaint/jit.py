"""Compiled kernels, cached on disk wherever a folder can be written."""

import hashlib
import logging
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

log = logging.getLogger(__name__)

# No kernel allocates, so none needs Numba's reference counts, which cost more than a small
# function's work and take a large part of the time to compile.
_OPTIONS = {
    "nogil": True,
    "fastmath": True,
    "error_model": "numpy",
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
# Kernels live in these packages, and take their helpers and constants from them alone.
KERNEL_PACKAGES = ("imageops", "methods", "quaternion")


class _Announcer(event.Listener):  # type: ignore[misc]
    """Explains the pause of a first run. Numba sends no event for a kernel found in its cache."""

    announced = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("qvinpaint.") and not self.announced:
            self.announced = True
            log.info("compiling the solver for this machine; later runs skip these few seconds")

    def on_end(self, ended: Any) -> None:
        """Numba's interface asks for this too."""


event.register("numba:compile", _Announcer())


@cache
def skip_blas_check() -> None:
    """Keep Numba from loading all of scipy.linalg, a third of a second, to see if it has BLAS.

    No kernel here calls BLAS. Numba has no setting for it, so the module is hidden for a moment.
    A host program's own compiled `np.convolve` is then slower.
    """
    name = "scipy.linalg.cython_blas"
    if name not in sys.modules:
        sys.modules[name] = None  # type: ignore[assignment]
        try:
            with suppress(ImportError):
                import_module("numba.np.arraymath")
        finally:
            del sys.modules[name]


@cache
def _sources_digest() -> str:
    """Return a digest of every file that can be compiled into a kernel."""
    root, digest = Path(__file__).parent, hashlib.sha256()
    files = [path for name in KERNEL_PACKAGES for path in (root / name).rglob("*.py")]
    for path in sorted([*root.glob("*.py"), *files]):
        digest.update(path.read_bytes())
    return digest.hexdigest()


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """Numba's disk cache, valid only for the present sources of all kernels.

    Numba itself looks only at the kernel's own file, and so would go on running a helper from
    another file as it was before an upgrade. A cache that cannot be read or written costs a
    compilation, and never the run.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp(), _sources_digest()
        self._cache_file = caching.IndexDataCacheFile(
            self.cache_path, self._impl.filename_base, stamp
        )

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except (OSError, EOFError, pickle.UnpicklingError):
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(signature, compiled)


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, to run without the GIL. It must not allocate."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache can be written
        dispatcher._cache = _Cache(function)
    return cast(Function, dispatcher)


def is_to_compile(kernel_: Any) -> bool:
    """Whether a kernel has a cache on disk, and nothing in it yet."""
    if not isinstance(cache_ := getattr(kernel_, "_cache", None), _Cache):
        return False
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        return not cache_._cache_file._load_index()
    return False


def helper(function: Function) -> Function:
    """Make `function` callable from kernels alone, and from Python uncompiled."""
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))
