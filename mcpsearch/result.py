"""What an analysis holds. Light to import: the index needs it, and no analyser."""

from dataclasses import asdict, dataclass, field
from typing import Any

# Raise when results change enough that an index should offer to analyse its tracks again.
ANALYZER_VERSION = 2


@dataclass(frozen=True)
class Section:
    """A stretch in one meter, in seconds from the start of the file."""

    start: float
    end: float
    meter: str


@dataclass(frozen=True)
class Reading:
    """Another way to hear a piece: a meter, its beats a minute, and its family's probability."""

    meter: str
    tempo: float
    confidence: float


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """One file's meter, tempo and beats. Times are seconds from the start of the file."""

    path: str | None
    kind: str
    duration: float
    method: str = "auto"
    meter: str | None = None
    confidence: float | None = None
    declared_meter: str | None = None
    probabilities: dict[str, float] = field(default_factory=dict)
    grouping: tuple[int, ...] | None = None
    tempo: float | None = None
    steady: bool | None = None
    runner_up: Reading | None = None
    swing: float | None = None
    pickup: float | None = None
    beats: tuple[float, ...] = field(default=(), repr=False)
    downbeats: tuple[float, ...] = field(default=(), repr=False)
    tatums: tuple[float, ...] | None = field(default=None, repr=False)
    sections: tuple[Section, ...] = ()
    mcp: tuple[float, ...] | None = None
    nsw: tuple[float, ...] | None = field(default=None, repr=False)
    groove: tuple[float, ...] | None = field(default=None, repr=False)
    note_count: int | None = None
    tags: dict[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The object that ``analyze --json`` prints."""
        record = {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in vars(self).items()
        }
        record["sections"] = [asdict(section) for section in self.sections]
        record["runner_up"] = self.runner_up and asdict(self.runner_up)
        for only_where_measured in ("note_count", "tatums", "nsw"):
            if record[only_where_measured] is None:
                del record[only_where_measured]
        return record
