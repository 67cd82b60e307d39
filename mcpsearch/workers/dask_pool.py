"""Analyse files on a Dask cluster. Only the process that submits them writes the index."""

import pickle
import secrets
import threading
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, Self

from mcpsearch.errors import McpsearchError, UsageError, missing_extra
from mcpsearch.workers.pool import Worker

IN_FLIGHT_PER_THREAD = 16
CONNECT_SECONDS = 10
_RECOUNT_SECONDS = 5  # workers join and leave, as under SLURM
_own = threading.local()


def run_isolated(function: str, path: str, options: dict[str, Any], wrapper: Any) -> Any:
    """On a Dask worker. Each thread has a process of its own, with a local run's protections."""
    if not hasattr(_own, "worker"):
        _own.worker = Worker()
    return _own.worker.call(function, path, options, wrapper)


class DaskPool:
    """Used as ``workers.Pool`` is."""

    def __init__(self, address: str, on_waiting: Callable[[], None]) -> None:
        try:
            import distributed
        except ImportError:
            raise missing_extra("cluster", "indexing with a scheduler") from None
        if not address.strip():  # Dask would start a cluster of its own
            raise UsageError("give the scheduler's address, such as tcp://127.0.0.1:8786")
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except ValueError as error:
            raise UsageError(f"{address!r} is not a scheduler's address ({error})") from None
        except OSError:
            raise McpsearchError(
                f"no Dask scheduler answers at {address}; start one with 'dask scheduler'"
            ) from None
        self._on_waiting = on_waiting
        self._threads = 0
        self._counted = -float("inf")

    @property
    def capacity(self) -> int:
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._threads = sum(_on_cluster(self._client.nthreads).values())
            self._counted = time.monotonic()
            if not self._threads:
                self._on_waiting()
        return IN_FLIGHT_PER_THREAD * max(self._threads, 1)

    def submit(self, function: str, path: str, options: dict[str, Any], wrapper: Any) -> "_Task":
        call = _Call(function, path, options, wrapper)
        return _Task(_on_cluster(lambda: self._client.submit(call, key=call.key, pure=False)))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._client.close()


class _Call:
    """Hides the arguments from Dask, which reads strings as keys and cannot send every path."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments
        self.key = f"mcpsearch-{secrets.token_hex(16)}"

    def __call__(self) -> bytes:
        return pickle.dumps(run_isolated(*self._arguments))


class _Task:
    def __init__(self, future: Any) -> None:
        self._future = future

    def done(self) -> bool:
        return False  # a result can be lost with its worker, and is then computed again

    def result(self, timeout: float | None = None) -> Any:
        return pickle.loads(_on_cluster(lambda: self._future.result(timeout), TimeoutError))


def _on_cluster(action: Callable[[], Any], *expected: type[Exception]) -> Any:
    try:
        return action()
    except McpsearchError:
        raise
    except expected:
        raise
    except (Exception, CancelledError) as error:
        detail = f"{type(error).__name__}: {error}".splitlines()[0][:200]
        raise McpsearchError(
            f"the cluster failed ({detail}); what was analysed is kept, and the next run carries on"
        ) from None
