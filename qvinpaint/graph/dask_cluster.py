"""Work on a Dask cluster. Tiles travel as arrays and parts as packets, never as files."""

import logging
import pkgutil
import re
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from typing import Any

from .. import threads
from ..errors import ClusterError, QvinpaintError, UsageError
from ..methods.base import Problem, Solution
from ..methods.settings import Settings
from ..version import __version__
from .executor import Executor, Result

log = logging.getLogger(__name__)

CONNECTING = 4  # seconds for the scheduler to answer, and again for a first worker to join
POLL = 2  # seconds between checks that some worker is left
DESERTED = 120  # seconds for which a run waits once every worker has gone
SAME_VERSION = f"Install qvinpaint {__version__} there, with the extra `cluster`"


class _WorkerError(Exception):
    """A task's own error. Unwrapped, an OSError or a TimeoutError would pass for the network's."""


def _call_there(version: str, function: Callable[[], Result]) -> Result:
    if version != __version__:  # this worker joined after the versions were checked
        raise QvinpaintError(f"a worker has qvinpaint {__version__}, not {version}")
    try:
        threads.hold_libraries()
        return function()
    except Exception as error:
        raise _WorkerError(f"{type(error).__name__}: {error}") from error


class DaskExecutor(Executor):
    is_remote = True

    def __init__(self, address: str, client: Any) -> None:
        self._address, self._client = address, client
        with self._explained():
            self._check_machines()
            self._count_workers()

    def _check_machines(self) -> None:
        address, client = self._address, self._client
        try:
            client.wait_for_workers(1, timeout=CONNECTING)
        except TimeoutError:
            raise ClusterError(
                address, "it has no workers", f"Start one: dask worker {address}"
            ) from None
        # A function of the standard library, which a machine without qvinpaint can run too.
        question = pkgutil.resolve_name, "qvinpaint.version:__version__"
        answers = client.run(*question, on_error="return")
        versions = {f"the worker {name}": answer for name, answer in answers.items()}
        versions["the scheduler"] = None
        with suppress(ImportError):
            versions["the scheduler"] = client.run_on_scheduler(*question)
        for name, version in versions.items():
            if version != __version__:
                has = f"qvinpaint {version}" if isinstance(version, str) else "no qvinpaint"
                raise ClusterError(address, f"{name} has {has}, not {__version__}", SAME_VERSION)

    def _count_workers(self) -> int:
        count = sum(self._client.nthreads().values())
        self.slots = count + count // 2 + 1  # so that none waits for its next problem
        return count

    def call(self, function: Callable[..., Result], *arguments: object) -> Callable[[], Result]:
        # The arguments are part of the task, so that the scheduler can give it out again.
        work = partial(function, *arguments)
        with self._explained():
            future = self._client.submit(_call_there, __version__, work, pure=False)
        return lambda: self._wait(future)

    def start(self, problem: Problem, settings: Settings) -> Callable[[], Solution]:
        return super().start(replace(problem, progress=Problem.progress), settings)

    def _wait(self, future: Any) -> Any:
        manned = time.monotonic()
        with self._explained():
            while True:
                if self._count_workers():
                    manned = time.monotonic()
                elif time.monotonic() - manned > DESERTED:
                    raise ClusterError(
                        self._address, "all its workers have gone", "Start them, and run again"
                    )
                else:
                    log.warning(
                        "%s: it has no workers left; waiting %d s for one", self._address, DESERTED
                    )
                with suppress(TimeoutError):
                    return future.result(timeout=POLL)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except ClusterError:
            raise
        except QvinpaintError as error:
            raise ClusterError(self._address, str(error), SAME_VERSION) from error
        except _WorkerError as error:
            raise ClusterError(
                self._address,
                f"a worker failed ({error})",
                "Mend that on the worker, whose log has the details, and run again",
            ) from error
        except KilledWorker as error:
            cause = "one piece of the work has brought down several workers"
            raise ClusterError(
                self._address, cause, "Give them more memory, or lower --max-memory"
            ) from error
        except Exception as error:
            if self._client.status == "running" and not isinstance(error, OSError | CancelledError):
                raise
            raise ClusterError(
                self._address, "its scheduler has gone", "Start it, and run again"
            ) from error


def _open(make_client: Callable[..., Any], address: str) -> Any:
    """Connect on a thread: Dask waits for ever at a port that is open but is no scheduler's."""
    opened: Future[Any] = Future()

    def attempt() -> None:
        try:
            opened.set_result(
                make_client(address.rstrip("/"), timeout=CONNECTING, set_as_default=False)
            )
        except Exception as error:
            opened.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    try:
        return opened.result(CONNECTING + 1)
    except Exception as error:
        cause = f"no scheduler answers there ({str(error) or 'the port is silent'})"
        raise ClusterError(address, cause, "Check the address and any TLS settings") from error


def _silence_dask() -> None:
    """Its real failures are raised too. It gives several loggers a handler of their own."""
    for name in ["distributed", *logging.root.manager.loggerDict]:
        if name.partition(".")[0] in ("distributed", "tornado"):
            chatter = logging.getLogger(name)
            chatter.handlers, chatter.propagate = [logging.NullHandler()], False


@contextmanager
def connect(address: str) -> Iterator[DaskExecutor]:
    if not re.fullmatch(r"((tcp|tls)://)?(\[[\da-fA-F:.]+\]|[\w.-]+):\d{1,5}/?", address):
        raise UsageError(f"--cluster takes an address such as tcp://host:8786, not {address!r}")
    try:
        import dask
        import distributed
    except ImportError:
        raise UsageError(
            "--cluster needs the extra `cluster`; in the clone, run: pip install '.[cluster]'"
        ) from None
    _silence_dask()
    settings = {
        "distributed.admin.large-graph-warning-threshold": "1TB",
        "distributed.comm.timeouts.connect": f"{CONNECTING}s",
    }
    with dask.config.set(settings):
        client = _open(distributed.Client, address)
        try:
            yield DaskExecutor(address, client)
        finally:
            with suppress(OSError):
                client.close(timeout=CONNECTING)
