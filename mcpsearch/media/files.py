"""Open input files, and write output files whole or not at all."""

import io
import os
import re
import secrets
import shutil
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from mcpsearch.errors import InputError, OutputError

PathLike = str | os.PathLike[str]
_EXISTS = "the file exists; use --force to replace it"
_SAMPLE_SIZE = 2**16
_PLAIN_TEXT = re.compile(rb"[^\0-\x08\x0e-\x19]*")


class Kind(NamedTuple):
    """A kind of output. It may replace only an empty file, or another of its kind.

    ``recognizes`` is given a file's first and last 64 kB. Plain text also counts where its name
    has one of the ``endings``, which no other kind of file should use.
    """

    name: str
    recognizes: Callable[[bytes, bytes], object]
    endings: tuple[str, ...] = ()


def open_regular(path: PathLike) -> io.BufferedReader:
    """Open an ordinary file for reading. A pipe or a device is refused without waiting on it."""
    try:
        mode = os.stat(path).st_mode
        if not stat.S_ISREG(mode):
            kind = "a folder" if stat.S_ISDIR(mode) else "a pipe, socket or device"
            raise InputError(f"this is {kind}, not a file", path)
        return open(path, "rb")
    except OSError as error:
        raise InputError(_reason(error), path) from None
    except ValueError:
        raise InputError("this is not a possible file name", path) from None


@contextmanager
def naming(path: PathLike | None) -> Iterator[None]:
    """Put the file's name on any failure to read it."""
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, error.path or path) from None
    except OSError as error:
        raise InputError(f"cannot read: {_reason(error)}", path) from None


def same_file(first: PathLike, second: PathLike) -> bool:
    """Whether two names lead to one existing file, through any links."""
    try:
        return os.path.samefile(first, second)
    except (OSError, ValueError):
        return False


def check_writable(path: PathLike, *, overwrite: bool = True, kind: Kind | None = None) -> None:
    """Refuse early what ``atomic_write`` would refuse."""
    if os.path.isdir(path):
        raise OutputError("cannot write here: this is a folder", path)
    if kind and os.path.isfile(path) and not _is_of_kind(path, kind):
        cause = f"this file is not {kind.name}, so it is never replaced; choose another name"
        raise OutputError(cause, path)
    if not overwrite and os.path.lexists(path):
        raise OutputError(_EXISTS, path)


def _is_of_kind(path: PathLike, kind: Kind) -> bool:
    try:
        with open(path, "rb") as file:
            head = file.read(_SAMPLE_SIZE)
            file.seek(max(file.seek(0, os.SEEK_END) - _SAMPLE_SIZE, 0))
            tail = file.read(_SAMPLE_SIZE)
    except OSError as error:
        raise OutputError(f"cannot tell what this file holds: {_reason(error)}", path) from None
    is_named_so = os.path.realpath(path).lower().endswith(kind.endings)
    return bool(not head or kind.recognizes(head, tail) or is_named_so and _is_plain_text(head))


def _is_plain_text(head: bytes) -> bool:
    return bool(_PLAIN_TEXT.fullmatch(head)) and not head.startswith(b"%PDF")


@contextmanager
def atomic_write(
    path: PathLike, *, overwrite: bool = True, kind: Kind | None = None, suffix: str | None = None
) -> Iterator[Path]:
    """Yield a temporary path, by default with the same suffix, which then becomes ``path``.

    Give the ``kind`` wherever a user names the file. A failure leaves ``path`` as it was. Any
    ``OSError`` comes out as an ``OutputError``.
    """
    check_writable(path, overwrite=overwrite, kind=kind)
    # A device or a pipe, such as /dev/stdout, is written to and never replaced.
    is_stream = os.path.exists(path) and not os.path.isfile(path)
    target = Path(os.path.realpath(path))
    folder = Path(tempfile.gettempdir()) if is_stream else target.parent
    temporary = folder / f".mcpsearch-{secrets.token_hex(6)}{suffix or Path(path).suffix[:16]}"
    try:
        temporary.touch(exist_ok=False)
        yield temporary
        if is_stream:
            with open(temporary, "rb") as source, open(path, "wb") as sink:
                shutil.copyfileobj(source, sink)
        else:
            check_writable(path, kind=kind)  # writing may have taken minutes
            _publish(temporary, target, overwrite)
    except FileExistsError:
        raise OutputError(_EXISTS, path) from None
    except OutputError as error:
        raise OutputError(
            error.cause, path if error.path == str(temporary) else error.path
        ) from None
    except OSError as error:
        raise OutputError(f"cannot write: {_reason(error)}", path) from None
    finally:
        with suppress(OSError):
            temporary.unlink()


def _publish(temporary: Path, target: Path, overwrite: bool) -> None:
    with open(temporary, "rb+") as file:
        os.fsync(file.fileno())
    if not overwrite:
        try:
            os.link(temporary, target)  # unlike a rename, fails if the name was taken meanwhile
            return
        except OSError:  # taken, or a file system without hard links
            if target.exists():
                raise FileExistsError from None
    with suppress(OSError):
        shutil.copymode(target, temporary)
    os.replace(temporary, target)


def _reason(error: OSError) -> str:
    text = error.strerror or str(error)
    return text[:1].lower() + text[1:]
