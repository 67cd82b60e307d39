"""The inside of a worker process: run calls from standard input until the parent goes."""

import ctypes
import errno
import os
import pickle
import queue
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from typing import IO, Any

from mcpsearch.errors import InputError, InstallationError, McpsearchError

MEMORY_LIMIT = 6 << 30
STARTED = "started"  # sent before each call, so that a broken install is never blamed on a file
_PR_SET_PDEATHSIG = 1
_PACKAGE = os.path.join(os.path.dirname(os.path.dirname(__file__)), "")
_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.ENFILE)  # as when compiled code is cached


def resolve(name: str) -> Callable[..., Any]:
    """The function called ``module:function``."""
    module, _, function = name.partition(":")
    return getattr(import_module(module), function)


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    requests = os.fdopen(os.dup(0), "rb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)  # a library that prints must not garble the replies
    _confine()
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, calls), daemon=True).start()
    while True:
        name, wrapper, path, options = calls.get()
        try:
            function = resolve(name)
        except Exception as error:
            _send(replies, f"{type(error).__name__}: {error}")
            continue
        _send(replies, STARTED)
        _send(replies, attempt(function, wrapper, path, options))


def attempt(function: Any, wrapper: Any, path: str, options: dict[str, Any]) -> Any:
    """The result of a call, or its error."""
    try:
        return wrapper(function, path, **options) if wrapper else function(path, **options)
    except McpsearchError as error:
        if isinstance(error, InputError) and _is_ours(error.path, path):
            return InstallationError(error.cause, error.path)
        return error
    except MemoryError:
        return InputError("there is not enough memory to analyse it", path)
    except (ImportError, SyntaxError) as error:  # of a module that loads on first use
        return ImportError(str(error))
    except Exception as error:
        if isinstance(error, OSError) and _is_ours(error.filename, path):
            return InstallationError(f"{error.strerror}; install mcpsearch again", error.filename)
        if isinstance(error, OSError) and error.errno in _OUT_OF_ROOM:
            return InstallationError(f"the analyser cannot run: {error.strerror}", error.filename)
        return InputError(f"the analyser failed on it ({type(error).__name__}: {error})", path)


def _is_ours(file: object, music: str) -> bool:
    return isinstance(file, str) and file != music and file.startswith(_PACKAGE)


def _send(replies: IO[bytes], message: Any) -> None:
    try:
        replies.write(pickle.dumps(message))
        replies.flush()
    except OSError:
        os._exit(0)


def _listen(requests: IO[bytes], calls: queue.SimpleQueue[Any]) -> None:
    try:
        while True:
            calls.put(pickle.load(requests))
    finally:
        os._exit(0)  # the pipe closes however the parent ends


def _confine() -> None:
    if sys.platform != "linux":
        return
    import resource

    # Unlike the listening thread, this also ends a decoder that hangs holding the GIL.
    with suppress(OSError, AttributeError):
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    # When memory runs out, the kernel should pick this process and not the one with the index.
    with suppress(OSError), open("/proc/self/oom_score_adj", "w") as score:
        score.write("1000")
    for kind, limit in ((resource.RLIMIT_DATA, MEMORY_LIMIT), (resource.RLIMIT_CORE, 0)):
        soft, hard = resource.getrlimit(kind)
        if soft == resource.RLIM_INFINITY or soft > limit:
            resource.setrlimit(kind, (limit, hard))
