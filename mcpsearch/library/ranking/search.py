"""Turn a question into weights, and the best vectors into hits."""

import math
import re
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from mcpsearch.errors import InputError, UsageError
from mcpsearch.library.ranking import spaces
from mcpsearch.library.ranking.filters import EVERYTHING, Condition
from mcpsearch.library.ranking.spaces import Weights, kin
from mcpsearch.library.records import Hit
from mcpsearch.library.storage import reading
from mcpsearch.library.storage.database import Database
from mcpsearch.library.storage.vector_files import Mask, Vectors
from mcpsearch.meter import MCP_LABELS, Meter, binary_mcp
from mcpsearch.result import Analysis, Section

RANKINGS = ("auto", "mcp", "nsw")
_SPARE = 2  # hits beyond k, in case some belong to tracks that have since changed


class Query(NamedTuple):
    """``meter`` is what hits are said to match; ``without`` is the example's own track."""

    space: str
    weights: Weights
    meter: Meter | str | None = None
    without: int | None = None


def check(by: str, alpha: float, **questions: Any) -> None:
    given = [name for name, value in questions.items() if value is not None]
    if len(given) != 1:
        raise UsageError("search by exactly one of an example (like), a meter or a profile (mcp)")
    if by not in RANKINGS:
        raise UsageError(f"cannot rank by {by!r}; use one of {', '.join(RANKINGS)}")
    if by == "nsw" and given != ["like"]:
        raise UsageError("ranking by nsw needs a MIDI file as the example (like)")
    check_alpha(alpha)


def check_alpha(alpha: float) -> None:
    if not isinstance(alpha, Real) or not 0 <= alpha <= 1:
        raise UsageError(f"alpha must be from 0 to 1, not {alpha}")


def by_meter(meter: Meter | str, by: str, alpha: float) -> Query:
    if by == "auto":
        return Query("meter", spaces.meter_weights(meter), meter)
    if not any(profile := binary_mcp(meter)):
        raise UsageError(f"the profile has no bin for {meter}; rank by auto")
    return Query("mcp", spaces.mcp_weights(profile, alpha), meter)


def by_profile(mcp: str | Sequence[float], alpha: float) -> Query:
    return Query("mcp", spaces.mcp_weights(parse_mcp(mcp), alpha))


def by_example(
    example: Analysis, correction: str | None, track_id: int | None, by: str, alpha: float
) -> Query:
    meter = correction or example.meter
    mcp = example.mcp if example.mcp is not None and any(example.mcp) else None
    if by == "nsw":
        if example.kind != "midi":
            raise UsageError("only MIDI has an NSW profile; rank by auto or mcp", example.path)
        if example.nsw is None:
            raise InputError("it has too few notes for an NSW profile", example.path)
        space, weights = "nsw", spaces.nsw_weights(example.nsw)
    elif by == "auto" and meter:
        probabilities = ({} if correction else example.probabilities) or {meter: 1.0}
        space, weights = "example", spaces.example_weights(meter, probabilities, mcp, alpha)
    elif mcp:
        space, weights = "mcp", spaces.mcp_weights(mcp, alpha)
    else:
        raise InputError("no beat was found in it, so it cannot be an example", example.path)
    return Query(space, weights, Meter.parse(meter) if meter else None, track_id)


def parse_mcp(mcp: str | Sequence[float]) -> list[float]:
    """13 numbers, as a sequence or as text. An empty place between commas is 0."""
    advice = f"give 13 numbers, for the bins {' '.join(MCP_LABELS)}"
    try:
        cells = re.split(r"\s*,\s*|\s+", mcp.strip(" \t\n[]()")) if isinstance(mcp, str) else mcp
        values = [float(cell or 0) for cell in cells]
    except (TypeError, ValueError, OverflowError):
        raise UsageError(f"the profile has something that is not a number; {advice}") from None
    if len(values) != len(MCP_LABELS):
        raise UsageError(f"the profile has {len(values)} numbers; {advice}")
    if not all(0 <= value < math.inf for value in values) or not any(values):
        raise UsageError("a profile's numbers must be finite and 0 or more, and not all 0")
    return values


class Searcher:
    def __init__(self, database: Database, vectors: Vectors) -> None:
        self._database = database
        self._vectors = vectors
        self._last_mask: tuple[tuple[str, Condition], Mask] | None = None

    def run(self, query: Query, k: int, where: Condition) -> list[Hit]:
        self._vectors.prepare(query.space)
        with self._database.reading():
            if where == EVERYTHING:
                hits, all_alive = self._hits(query, k + _SPARE, None)
                if all_alive or len(hits) >= k:
                    return hits[:k]
            return self._hits(query, k + 1, self._mask(where))[0][:k]

    def _hits(self, query: Query, k: int, allowed: Mask | None) -> tuple[list[Hit], bool]:
        serials, scores = self._vectors.best(query.space, query.weights, k, allowed)
        score_of = dict(zip(serials.tolist(), scores.tolist(), strict=True))
        wanted = "sections" if query.meter else "NULL"
        with self._database.reading() as connection:
            rows = connection.execute(
                f"SELECT {reading.TRACK_COLUMNS}, {wanted}, serial FROM stored_tracks "
                f"WHERE {reading.among('serial', list(score_of))}"
            ).fetchall()
        hits = []
        for *row, sections, serial in rows:
            track = reading.track_fields(row)
            if track["id"] != query.without:
                match, section = _match(query, track, sections)
                hits.append(
                    Hit(**track, score=round(score_of[serial], 6), match=match, section=section)
                )
        hits.sort(key=lambda hit: (-hit.score, hit.path))
        return hits, len(rows) == len(score_of)

    def _mask(self, where: Condition) -> Mask:
        """The live serials that pass the filters. The last is kept, as a page asks repeatedly."""
        with self._database.reading() as connection:
            state = self._database.state
            if self._last_mask is None or self._last_mask[0] != (state.token, where):
                query = f"SELECT serial FROM stored_tracks WHERE {where.sql}"
                mask = np.zeros(state.next_serial, bool)
                mask[connection.execute(query, where.parameters).fetchnumpy()["serial"]] = True
                self._last_mask = (state.token, where), mask
            return self._last_mask[1]


def _match(
    query: Query, track: dict[str, Any], sections: list[dict[str, Any]]
) -> tuple[str | None, Section | None]:
    if query.meter is None:
        return None, None
    asked = str(query.meter)
    family = asked if isinstance(query.meter, str) else kin(asked)
    parts = []
    if len(sections) > 1 and not track["corrected_meter"]:
        parts = [Section(**part) for part in sections if part["meter"]]
        parts = [part for part in parts if kin(part.meter) == family]
    section = max(
        parts, key=lambda part: (part.meter == asked, part.end - part.start), default=None
    )
    if asked in (track["meter"], kin(track["meter"])):
        return "meter", section
    if kin(track["meter"]) == family:
        return "family", section
    return ("section" if section else None), section
