"""Ways to an index file that DuckDB cannot write where it lies."""

import os
import secrets
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mcpsearch.errors import StoreError


def confuses_duckdb(file: Path) -> bool:
    """DuckDB takes a ``?`` for the start of a URL's query, and puts its log in no real folder."""
    return "?" in str(file).removeprefix("\\\\?\\")


@contextmanager
def plain_name(file: Path) -> Iterator[Path]:
    """A name to write the file by: its own, or else a hard link that lasts for the block.

    Locks belong to the file, so they hold through a link. The link's log goes with the link, so
    the caller must checkpoint before it counts anything as committed.
    """
    if not confuses_duckdb(file):
        yield file
        return
    advice = "move the index to a folder with no '?' in its path"
    if os.path.exists(f"{file}.wal"):
        raise StoreError(f"DuckDB cannot read {file.name}.wal here; {advice}", file.parent)
    above = next(folder for folder in file.parents if not confuses_duckdb(folder))
    for folder in (Path(tempfile.gettempdir()), above):
        link = folder / f".mcpsearch-{secrets.token_hex(8)}.duckdb"
        with suppress(OSError):
            os.link(file, link)
            break
    else:
        raise StoreError(f"DuckDB cannot write here; {advice}", file.parent)
    try:
        yield link
    finally:
        for name in (link, Path(f"{link}.wal")):
            name.unlink(missing_ok=True)


class Copy:
    """A private copy, so that an older format can be upgraded and read from a read-only folder."""

    def __init__(self, original: Path, identity: tuple[int, ...]) -> None:
        folder = tempfile.mkdtemp(prefix="mcpsearch-")
        weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.file, self.identity = Path(folder, original.name), identity
        shutil.copyfile(original, self.file)
        with suppress(FileNotFoundError):
            shutil.copyfile(f"{original}.wal", f"{self.file}.wal")


def can_write(file: Path) -> bool:
    return os.access(file, os.W_OK) and os.access(file.parent, os.W_OK)
