"""Gather results into commits that are frequent, and yet cheap."""

import time

from mcpsearch.library.storage import writing
from mcpsearch.library.storage.database import Database
from mcpsearch.library.storage.writing import Analyzed, Failed

COMMIT_SECONDS = 2.0
COMMIT_SHARE = 0.02  # commits are spaced out so as to take no more of the time than this
LARGEST_BATCH = 1000
_MOST_BEATS = 1_000_000  # in one batch: long recordings would otherwise fill the memory


class Batch:
    """Results that wait to be committed together."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._outcomes: list[Analyzed | Failed] = []
        self._beats = 0
        self._due = time.monotonic() + COMMIT_SECONDS

    def add(self, outcome: Analyzed | Failed) -> None:
        self._outcomes.append(outcome)
        if isinstance(outcome, Analyzed):
            self._beats += sum(len(analysis.beats) for _, analysis in outcome.songs)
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
