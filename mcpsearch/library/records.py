"""What an ``Index`` gives back."""

from dataclasses import asdict, dataclass, field
from typing import Any

from mcpsearch.meter import family_of
from mcpsearch.result import Section


@dataclass(frozen=True, kw_only=True)
class Track:
    """One indexed file. ``meter`` is the correction if there is one, else what was detected.

    ``id`` stays the same when the file is moved, corrected or analysed again.
    """

    id: int
    path: str
    kind: str
    duration: float
    title: str | None
    artist: str | None
    album: str | None
    meter: str | None
    confidence: float | None
    detected_meter: str | None
    declared_meter: str | None
    corrected_meter: str | None
    tempo: float | None
    swing: float | None
    cluster: int | None
    mcp: tuple[float, ...] | None = field(repr=False)
    grouping: tuple[int, ...] | None = None
    steady: bool | None = None
    start: float | None = None
    corrected_tempo: float | None = None
    corrected_downbeat: float | None = None
    correction_pending: bool = False

    @property
    def family(self) -> str | None:
        return family_of(self.meter)

    def to_dict(self) -> dict[str, Any]:
        """The object that ``--json`` prints."""
        lists = {"mcp": self.mcp and list(self.mcp), "grouping": self.grouping and [*self.grouping]}
        return {**vars(self), **lists, "family": self.family}


@dataclass(frozen=True, kw_only=True)
class Hit(Track):
    """A search result.

    ``match`` says how it stands to the meter that was asked for, or to the example's:
    ``"meter"`` (in it), ``"family"`` (another signature of its family), ``"section"`` (in part,
    and ``section`` says where) or None.
    """

    score: float
    match: str | None
    section: Section | None

    def to_dict(self) -> dict[str, Any]:
        return {**super().to_dict(), "section": self.section and asdict(self.section)}


@dataclass(frozen=True, kw_only=True)
class Failure:
    """A file or folder that could not be read."""

    path: str
    cause: str


@dataclass(frozen=True, kw_only=True)
class Status:
    """What an index holds. ``meters`` counts tracks by signature, commonest first."""

    folder: str
    format_version: int
    tracks: int
    audio: int
    midi: int
    duration: float
    meters: dict[str, int]
    unknown: int
    corrected: int
    outdated: int
    failed: int
    roots: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Cluster:
    """Tracks of like profile, named by their commonest ``meter``, which has ``share`` of them.

    ``tempo`` is their median, and ``typical`` are those nearest to the centre.
    """

    number: int
    meter: str
    share: float
    size: int
    tempo: float | None
    typical: tuple[Track, ...]
    name: str = ""


@dataclass(frozen=True, kw_only=True)
class Progress:
    """How far ``add`` is. ``stage`` is scanning, recognizing, analyzing or (on Dask) waiting."""

    stage: str
    done: int
    total: int | None


@dataclass(kw_only=True)
class AddReport:
    """What one ``add`` did, in files.

    ``recognized`` were moved, copied or touched, and needed no analysis. ``still_failing`` had
    failed before and have not changed. ``missing`` are the given paths that do not exist.
    """

    analyzed: int = 0
    recognized: int = 0
    unchanged: int = 0
    removed: int = 0
    failed: int = 0
    still_failing: int = 0
    missing: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
