"""A progress bar for library calls that report ``progress(done, total)``."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from mcpsearch.cli.output import console


@contextmanager
def counting(description: str) -> Iterator[Callable[[int, int], None] | None]:
    """Yield the callback, or None where standard error is not a terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.progress import Progress

    with Progress(console=console(stderr=True), transient=True) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
