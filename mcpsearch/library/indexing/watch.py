"""Index again whenever something changes under some folders."""

import os
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path
from threading import Event

from mcpsearch.library.indexing.lock import Busy
from mcpsearch.library.records import AddReport
from mcpsearch.library.storage.rows import File
from mcpsearch.library.storage.text import as_folder

SETTLE_SECONDS = 3.0  # a file that changed since then may still be being copied
LONGEST_WAIT_SECONDS = 30.0  # for a lull, while other files keep coming
RESCAN_SECONDS = 600.0  # a network drive sends no events, nor does one that is mounted later
TICK_SECONDS = 0.25

Hold = Callable[[File], bool]


def keep_current(
    update: Callable[[Hold], AddReport],
    places: Callable[[], Sequence[str]],
    own_folder: Path,
    stop: Event | None,
) -> Iterator[AddReport]:
    """The report of a first run, and then of each one that changed something."""
    changed_at: dict[str, float] = {}
    held = False

    def hold(file: File) -> bool:
        nonlocal held
        # The stamps tell of what began before we listened; events, where clocks disagree.
        is_new = abs(time.time() - (file.ctime_ns or 0) / 1e9) < SETTLE_SECONDS
        is_busy = time.monotonic() - changed_at.get(file.path, -1e9) < SETTLE_SECONDS
        is_busy = is_new or is_busy or _has_changed(file)
        held |= is_busy
        return is_busy

    is_first, warned = True, set[str]()
    while not (stop and stop.is_set()):
        since: float | None = -1e9  # when the index first fell behind
        last, renew = -1e9, time.monotonic() + RESCAN_SECONDS
        with closing(_changes(places(), as_folder(str(own_folder)), stop)) as changes:
            for paths in changes:
                now = time.monotonic()
                if paths:
                    changed_at |= dict.fromkeys(paths, now)
                    since, last = since or now, now
                if since and (now - last >= SETTLE_SECONDS or now - since > LONGEST_WAIT_SECONDS):
                    held, report = False, None
                    with suppress(Busy):  # another run is at work; come back after it
                        report = update(hold)
                    last = time.monotonic()
                    since = last if held or report is None else None
                    changed_at = {p: t for p, t in changed_at.items() if last - t < SETTLE_SECONDS}
                    is_due = is_first and not held  # else it would say that there is no music
                    if report and (is_due or _is_news(report) or {*report.warnings} - warned):
                        is_first, warned = False, {*report.warnings}
                        yield report
                if now > renew:
                    break


def _is_news(report: AddReport) -> bool:
    counts = report.analyzed, report.recognized, report.removed, report.failed, report.retracked
    return any(counts)


def _has_changed(file: File) -> bool:
    """Since the scan, which may have been hours ago."""
    try:
        status = os.stat(file.path)
    except OSError:
        return True
    return (status.st_size, status.st_mtime_ns) != (file.size, file.mtime_ns)


def _changes(
    places: Sequence[str], own: str, stop: Event | None
) -> Generator[list[str], None, None]:
    """The paths that changed, at every tick. The first comes once we are listening."""
    import watchfiles

    present = [place for place in places if os.path.exists(place)]
    # Polling is for when the system has no watches left.
    for polling in (None, True) if present else ():
        with suppress(OSError, RuntimeError, UnicodeError):
            for changes in watchfiles.watch(
                *present,
                watch_filter=None,
                debounce=round(4000 * TICK_SECONDS),
                rust_timeout=round(1000 * TICK_SECONDS),
                yield_on_timeout=True,
                stop_event=stop,
                force_polling=polling,
                poll_delay_ms=round(1000 * SETTLE_SECONDS),
                ignore_permission_denied=True,
            ):
                yield [path for _, path in changes if not as_folder(path).startswith(own)]
            return
    while not (stop or Event()).wait(TICK_SECONDS):  # only the rescans are left
        yield []
