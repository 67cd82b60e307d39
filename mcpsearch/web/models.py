"""What the API takes and gives. The OpenAPI document is made from these."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from mcpsearch.library.storage.text import valid
from mcpsearch.web import limits

Text = Annotated[str, AfterValidator(valid)]  # JSON cannot hold a name that is not UTF-8
Mcp = Annotated[list[float] | None, Field(description="13 bins, in the order of `mcp_labels`.")]
Id = Annotated[int, Field(ge=0, lt=2**60)]
Words = Annotated[str, Field(max_length=limits.TEXT_LENGTH)]
Kind = Literal["audio", "midi"]


class Problem(BaseModel):
    error: str = Field(description="The cause, in one line for a person to read.")


class Filters(BaseModel):
    """Bounds are inclusive. A track with no such value fails a bound."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    text: Words | None = Field(None, description="Every word is in the path or the tags.")
    in_meter: Words | None = Field(None, description="A signature, a family or `unknown`.")
    kind: Kind | None = None
    cluster: Id | None = None
    min_tempo: float | None = None
    max_tempo: float | None = None
    min_duration: float | None = None
    max_duration: float | None = None
    min_swing: float | None = None
    max_swing: float | None = None
    min_confidence: float | None = None
    max_confidence: float | None = None
    token: str | None = Field(None, description="The server's token, where it has one.")

    def filters(self) -> dict:
        return self.model_dump(include=set(Filters.model_fields) - {"token"})


class Sorting(Filters):
    sort: Literal[
        "path", "title", "artist", "album", "meter", "confidence", "tempo", "swing", "duration",
        "added",
    ] = "path"  # fmt: skip
    descending: bool = False


class Listing(Sorting):
    limit: int = Field(50, ge=0, le=limits.RESULTS)
    offset: Id = 0


class Question(Filters):
    """Exactly one of ``meter``, ``like``, ``example`` and ``mcp``."""

    meter: Words | None = Field(None, description="A signature such as `7/8`, or a family.")
    like: Id | None = Field(None, description="The id of a track.")
    example: str | None = Field(
        None, max_length=limits.EXAMPLE_LENGTH, description="What `POST /examples` gave."
    )
    mcp: str | None = Field(None, max_length=1000, description="13 numbers, with commas between.")
    by: Literal["auto", "mcp", "nsw"] = "auto"
    alpha: float = Field(0.6, ge=0, le=1, description="The weight of the MCP's beat multiples.")
    k: int = Field(10, ge=1, le=limits.RESULTS)
    strict: bool = Field(False, description="Leave out hits whose `match` would be null.")


class TempoBinning(Filters):
    width: float = Field(10, ge=1, le=100, description="Beats a minute in each bin.")


class MapSample(Filters):
    limit: int = Field(
        limits.MAP_POINTS, ge=1, le=limits.MAP_POINTS, description="Past this, a fixed sample."
    )


class Correction(BaseModel):
    meter: Words = Field(description="A signature, such as `7/8`.")


class Clustering(BaseModel):
    model_config = ConfigDict(extra="forbid")

    k: int | None = Field(None, ge=1, le=limits.CLUSTERS, description="Chosen if left out.")


class About(BaseModel):
    version: str
    families: dict[str, list[int]] = Field(description="The numerators of each family.")
    signatures: list[str] = Field(description="Those that the analyser chooses among.")
    mcp_labels: list[str]
    max_results: int
    max_upload_bytes: int


class Revision(BaseModel):
    revision: int | None = Field(description="Changes with the index; null until there is one.")


class Status(BaseModel):
    folder: Text
    tracks: int
    audio: int
    midi: int
    duration: float
    unknown: int
    corrected: int
    outdated: int
    failed: int


class Section(BaseModel):
    start: float
    end: float
    meter: str | None


class Track(BaseModel):
    id: int
    path: Text
    kind: Kind
    duration: float
    title: str | None
    artist: str | None
    album: str | None
    meter: str | None = Field(description="The correction if there is one, else what was detected.")
    family: str | None
    confidence: float | None = Field(description="The probability that the family is right.")
    detected_meter: str | None
    declared_meter: str | None
    corrected_meter: str | None
    tempo: float | None
    swing: float | None
    cluster: int | None
    mcp: Mcp


class Tracks(BaseModel):
    total: int = Field(description="All that pass the filters, on any page.")
    tracks: list[Track]


class Hit(Track):
    score: float
    match: Literal["meter", "family", "section"] | None
    section: Section | None


class Asked(BaseModel):
    meter: str | None
    mcp: Mcp
    track: Track | None = Field(None, description="The track that `like` names.")


class Hits(BaseModel):
    query: Asked
    hits: list[Hit]


class Analysis(BaseModel):
    """As detected: a correction does not alter it. Times are seconds."""

    kind: Kind
    duration: float
    method: str
    meter: str | None
    confidence: float | None
    declared_meter: str | None
    probabilities: dict[str, float]
    grouping: list[int] | None
    tempo: float | None
    swing: float | None
    pickup: float | None
    beats: list[float]
    downbeats: list[float]
    sections: list[Section]
    mcp: Mcp
    note_count: int | None = None
    tags: dict[Text, Text]
    warnings: list[Text]


class Example(BaseModel):
    example: str = Field(description="For `GET /search`. It holds all it needs, and never expires.")
    analysis: Analysis


class MeterCount(BaseModel):
    meter: str | None
    family: str | None
    count: int


class TempoCount(BaseModel):
    start: float
    end: float = Field(description="Not itself in the bin.")
    count: int


class Cluster(BaseModel):
    number: int
    meter: str = Field(description="Its commonest signature, which has `share` of its tracks.")
    share: float
    size: int
    tempo: float | None


class Island(BaseModel):
    family: str | None
    x: float
    y: float
    radius: float


class Map(BaseModel):
    """The lists run in step. x is from -1 to 1, and y from -0.5 at the top to 0.5."""

    islands: list[Island]
    sampled: bool = Field(description="Whether `limit` left some tracks out.")
    ids: list[int]
    x: list[float]
    y: list[float]
    meters: list[str]
    clusters: list[int] = Field(description="0 for a track in none.")


class Waveform(BaseModel):
    step: float = Field(description="Seconds from one peak to the next.")
    peaks: list[float]


class InnerMetric(BaseModel):
    times: list[float] = Field(description="Each onset, in seconds.")
    metric: list[float] = Field(description="Its metric weight, as a share of the greatest.")
    spectral: list[float] = Field(description="Its spectral weight, likewise.")
    profiles: dict[str, list[float]] = Field(
        description="NSW profiles by signature: 12 bins to the quarter note, from the bar line."
    )
    truncated: bool
