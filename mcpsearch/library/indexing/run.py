"""One indexing run: scan, recognise what has moved, drop what is gone, analyse the rest."""

import os
import stat
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, suppress
from dataclasses import dataclass
from typing import Any

from mcpsearch.errors import InputError, McpsearchError
from mcpsearch.library.indexing.compare import Survey
from mcpsearch.library.indexing.examine import Examined, Unreachable, examine, fingerprint
from mcpsearch.library.indexing.lock import indexing_lock
from mcpsearch.library.indexing.scan import Exclusions, Found, Scan, outermost
from mcpsearch.library.records import AddReport, Progress
from mcpsearch.library.storage import reading, writing
from mcpsearch.library.storage.database import Database
from mcpsearch.library.storage.text import from_stored
from mcpsearch.library.storage.vector_files import Vectors
from mcpsearch.library.storage.writing import Analyzed, Failed, File, Recognized
from mcpsearch.result import ANALYZER_VERSION
from mcpsearch.workers.pool import Pool, in_order, job_count

COMMIT_SECONDS = 2.0
COMMIT_SHARE = 0.02  # commits are spaced out so as to take no more of the time than this
LARGEST_BATCH = 1000
_MOST_BEATS = 1_000_000  # in one batch: long recordings would otherwise fill the memory


@dataclass(kw_only=True)
class Indexer:
    database: Database
    vectors: Vectors
    analyzer: str
    jobs: int | None
    scheduler: str | None
    exclusions: Exclusions
    refresh: bool
    retry_failed: bool
    progress: Callable[[Progress], None] | None

    def run(self, paths: Sequence[str]) -> AddReport:
        """With no paths, take the stored files that ``refresh`` or ``retry_failed`` make due."""
        job_count(self.jobs)
        report = AddReport(missing=[path for path in paths if not os.path.exists(path)])
        if len(report.missing) == len(paths) and not self.database.file.exists():
            if paths:
                raise InputError("there is no such file or folder", paths[0])
            reading.roots(self.database)  # raises: there is no index
        with indexing_lock(self.database.folder), self._pool() as pool:
            self.database.create()
            survey = Survey(self.database, refresh=self.refresh, retry_failed=self.retry_failed)
            with closing(survey):
                self._update(survey, paths, pool, report)
            self.vectors.maintain()
        return report

    def _pool(self) -> AbstractContextManager[Any]:
        if self.scheduler is None:
            return Pool(self.jobs)
        from mcpsearch.workers.dask_pool import DaskPool

        return DaskPool(self.scheduler, lambda: self._tell("waiting", 0, None))

    def _update(self, survey: Survey, paths: Sequence[str], pool: Any, report: AddReport) -> None:
        known_roots = reading.roots(self.database)  # also refuses a bad index before a long scan
        folders = [os.path.realpath(path) for path in paths if os.path.isdir(path)]
        roots = outermost(folders)
        scan = Scan(roots, self.exclusions)
        named = [_real_name(path) for path in paths if not os.path.isdir(path)]
        files = self._with_named(scan, named) if paths else _stat_each(survey.unsettled_paths())
        self._tell("scanning", 0, None)
        survey.record(files, lambda count: self._tell("scanning", count, None))
        if new_roots := {*folders, *scan.drives} - {*known_roots}:
            writing.add_roots(self.database, new_roots)

        pending, report.still_failing = survey.plan()
        report.unchanged = survey.seen - pending - report.still_failing
        if pending:
            report.recognized = self._recognize(survey)
        if report.recognized:
            pending, _ = survey.plan()
        guarded = {*known_roots, *folders, *scan.drives, *scan.links}
        report.removed, kept = survey.prune(roots, guarded, scan, self.exclusions)
        report.warnings += [
            f"{place}: empty, missing or unreadable, as when a drive is not mounted; "
            f"its {count:,} indexed track{'s are' if count > 1 else ' is'} kept "
            "until you run 'mcpsearch index --forget' on it"
            for place, count in kept.items()
        ]
        if scan.unreadable:
            report.failed += len(scan.unreadable)
            problems = [Failed(File(path), cause, False) for path, cause in scan.unreadable.items()]
            writing.save(self.database, problems)
        if pending:
            self._analyze(survey.pending(), pending, pool, report)

    def _with_named(self, scan: Scan, named: list[str]) -> Iterator[Found]:
        """The scan, and the files given by name that it does not find."""
        waiting = dict.fromkeys(named)
        if waiting:
            for found in scan:
                waiting.pop(found[0], None)
                yield found
            yield from _stat_each(path for path in waiting if not self.exclusions.match(path))
        else:
            yield from scan

    def _recognize(self, survey: Survey) -> int:
        total, pages = survey.perhaps_known()
        done = recognized = 0
        for page in pages:
            contents = {}
            for file in page:
                with suppress(InputError):  # the analysis will say what is wrong
                    contents[file] = fingerprint(file.path)
                done += 1
                self._tell("recognizing", done, total)
            if matches := self._match(contents):
                writing.save_recognized(self.database, matches)
                recognized += len(matches)
        return recognized

    def _match(self, contents: dict[File, str]) -> list[Recognized]:
        with self.database.reading() as connection:
            rows = connection.execute(
                "SELECT fingerprint, path, id FROM stored_tracks "
                "WHERE fingerprint IN (SELECT unnest(?::VARCHAR[])) ORDER BY id",
                [list(contents.values())],
            ).fetchall()
        holders: dict[str, dict[str, int]] = defaultdict(dict)
        for content, path, track_id in rows:
            holders[content][from_stored(path)] = track_id
        now_at = {file.path: content for file, content in contents.items()}
        vacated = {
            content: [p for p in paths if now_at.get(p, content) != content or not _is_there(p)]
            for content, paths in holders.items()
        }
        matches = []
        for file, content in contents.items():
            paths = holders.get(content)
            if not paths:
                continue
            if file.path in paths:
                matches.append(Recognized(file, paths[file.path], is_copy=False))
            elif left := vacated[content]:
                name = os.path.basename(file.path)
                origin = next((p for p in left if os.path.basename(p) == name), left[0])
                left.remove(origin)
                matches.append(Recognized(file, paths[origin], is_copy=False))
            else:
                matches.append(Recognized(file, next(iter(paths.values())), is_copy=True))
        return matches

    def _analyze(self, files: Iterable[File], total: int, pool: Any, report: AddReport) -> None:
        batch = _Batch(self.database)
        self._tell("analyzing", 0, total)
        results = in_order(
            lambda file: pool.submit(self.analyzer, file.path, {}, examine),
            files,
            lambda: pool.capacity,
            batch.commit_if_due,
        )
        try:
            for done, (file, result) in enumerate(results, 1):
                outcome = self._outcome(file, result)
                batch.add(outcome)
                report.analyzed += isinstance(outcome, Analyzed)
                report.failed += isinstance(outcome, Failed)
                self._tell("analyzing", done, total)
        finally:
            batch.commit()  # also on Ctrl-C

    def _outcome(self, file: File, result: Any) -> Analyzed | Failed:
        if self.scheduler is not None:
            _check_remote(file, result)
        if isinstance(result, Examined):
            return Analyzed(file, result.fingerprint, result.analysis)
        return Failed(file, result.cause, lasting=not isinstance(result, Unreachable))

    def _tell(self, stage: str, done: int, total: int | None) -> None:
        if self.progress:
            self.progress(Progress(stage=stage, done=done, total=total))


class _Batch:
    """Results that wait to be committed together."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._outcomes: list[Analyzed | Failed] = []
        self._beats = 0
        self._due = time.monotonic() + COMMIT_SECONDS

    def add(self, outcome: Analyzed | Failed) -> None:
        self._outcomes.append(outcome)
        if isinstance(outcome, Analyzed):
            self._beats += len(outcome.analysis.beats)
        if len(self._outcomes) >= LARGEST_BATCH or self._beats >= _MOST_BEATS:
            self.commit()
        self.commit_if_due()

    def commit_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.commit()

    def commit(self) -> None:
        outcomes, self._outcomes, self._beats = self._outcomes, [], 0
        if outcomes:
            start = time.monotonic()
            writing.save(self._database, outcomes)
            now = time.monotonic()
            pause = min((now - start) / COMMIT_SHARE, 15 * COMMIT_SECONDS)
            self._due = now + max(COMMIT_SECONDS, pause)


def _check_remote(file: File, result: Any) -> None:
    """A fault of the cluster is not recorded against the file."""
    if isinstance(result, Examined):
        if result.analyzer_version != ANALYZER_VERSION:
            raise McpsearchError("a worker has another version of mcpsearch; install the same one")
        if result.size == file.size:
            return
        problem = "sees another file at this path"
    elif isinstance(result, Unreachable):
        problem = f"cannot read this file ({result.cause})"
    else:
        return
    try:
        fingerprint(file.path)
    except InputError:
        return  # it cannot be read here either
    if list(_stat_each([file.path])) == [file]:
        raise McpsearchError(
            f"a worker {problem}; all workers must see the music at the same paths", file.path
        )


def _real_name(path: str) -> str:
    """As a scan of its folder would name it."""
    folder, name = os.path.split(path)
    return os.path.join(os.path.realpath(folder), name)


def _is_there(path: str) -> bool:
    """Doubt counts as there, so that a track is never taken from a folder we cannot see into."""
    try:
        return not stat.S_ISDIR(os.stat(path).st_mode)
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError:
        return True


def _stat_each(paths: Iterable[str]) -> Iterator[Found]:
    for path in paths:
        with suppress(OSError, ValueError):
            status = os.stat(path)
            if not stat.S_ISDIR(status.st_mode):
                yield path, status.st_size, status.st_mtime_ns
