"""Listings and searches, as JSON and as files to save."""

import secrets
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Annotated, Any, Literal

import anyio
from fastapi import APIRouter, HTTPException, Query, Request
from fastapi.responses import StreamingResponse

from mcpsearch.errors import UsageError
from mcpsearch.library import Index
from mcpsearch.library.exports import listings
from mcpsearch.library.ranking.search import parse_mcp
from mcpsearch.library.records import Hit, Track
from mcpsearch.meter import binary_mcp, parse_query
from mcpsearch.web import examples, limits, models
from mcpsearch.web.backend import Shared, find_track

router = APIRouter(tags=["search"])

Format = Literal["csv", "m3u"]
_MEDIA_TYPES = {"csv": "text/csv", "m3u": "audio/x-mpegurl; charset=utf-8"}
_DOWNLOAD: dict[str, Any] = {
    "response_class": StreamingResponse,
    "responses": {200: {"content": {kind: {} for kind in _MEDIA_TYPES.values()}}},
}
_FILE = {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
_LINES_AT_ONCE = 1000


@router.get("/tracks", response_model=models.Tracks)
def list_tracks(backend: Shared, ask: Annotated[models.Listing, Query()]) -> Any:
    """One page of the tracks that pass the filters."""
    paging = ask.model_dump(include={"sort", "descending", "limit", "offset"})
    tracks = backend.index.tracks(**paging, **ask.filters())
    return {
        "total": backend.index.count(**ask.filters()),
        "tracks": [track.to_dict() for track in tracks],
    }


@router.get("/tracks.{format}", **_DOWNLOAD)
def download_tracks(
    backend: Shared, format: Format, ask: Annotated[models.Sorting, Query()]
) -> StreamingResponse:
    """Every track that passes the filters, as CSV or as a playlist."""
    tracks = backend.index._each_track(ask.sort, ask.descending, **ask.filters())
    return _download(tracks, format, listings.TRACK_COLUMNS)


@router.get("/search", response_model=models.Hits)
def search(backend: Shared, ask: Annotated[models.Question, Query()]) -> Any:
    """The best tracks for exactly one of `meter`, `like`, `example` and `mcp`."""
    asked, hits = _search(backend.index, ask)
    return {"query": asked, "hits": [hit.to_dict() for hit in hits]}


@router.get("/search.{format}", **_DOWNLOAD)
def download_search(
    backend: Shared, format: Format, ask: Annotated[models.Question, Query()]
) -> StreamingResponse:
    """A search's results, as CSV or as a playlist."""
    return _download(_search(backend.index, ask)[1], format, listings.HIT_COLUMNS)


@router.post(
    "/examples",
    response_model=models.Example,
    openapi_extra={"requestBody": {"required": True, "content": _FILE}},
)
async def make_example(backend: Shared, request: Request) -> Any:
    """Analyse the audio or MIDI file in the body, to search by it. The file is not kept."""
    if backend.uploads_running >= limits.UPLOADS_AT_ONCE:
        raise HTTPException(429, "other files are being analysed; try again in a moment")
    file = backend.scratch / f"upload-{secrets.token_hex(8)}"
    backend.uploads_running += 1
    try:
        async with await anyio.open_file(file, "wb") as sink:
            async for chunk in request.stream():
                await sink.write(chunk)
        analysis = await backend.analyze(file)
    finally:
        backend.uploads_running -= 1
        file.unlink(missing_ok=True)
    return {"example": examples.encode(analysis), "analysis": analysis.to_dict()}


def _search(index: Index, ask: models.Question) -> tuple[dict[str, Any], list[Hit]]:
    if sum(each is not None for each in (ask.meter, ask.like, ask.example, ask.mcp)) != 1:
        raise UsageError("give exactly one of meter, like, example and mcp")
    options = ask.model_dump(include={"meter", "mcp", "by", "alpha", "k", "strict"})
    asked: dict[str, Any]
    if ask.like is not None:
        options["like"] = track = find_track(index, ask.like)
        asked = {"meter": track.meter, "mcp": track.mcp, "track": track.to_dict()}
    elif ask.example is not None:
        options["like"] = example = examples.decode(ask.example)
        asked = {"meter": example.meter, "mcp": example.mcp}
    elif ask.meter is not None:
        meter = parse_query(ask.meter)
        asked = {"meter": str(meter), "mcp": binary_mcp(meter)}
    else:
        asked = {"meter": None, "mcp": parse_mcp(ask.mcp or "")}
    return asked, index.search(**options, **ask.filters())


def _download(tracks: Iterable[Track], format: Format, columns: Sequence[str]) -> StreamingResponse:
    lines = listings.csv_lines(tracks, columns) if format == "csv" else listings.m3u_lines(tracks)
    return StreamingResponse(
        _joined(lines),
        media_type=_MEDIA_TYPES[format],
        headers={"content-disposition": f'attachment; filename="mcpsearch.{format}"'},
    )


def _joined(lines: Iterator[str]) -> Iterator[str]:
    """Each item costs a change of thread."""
    while text := "".join(islice(lines, _LINES_AT_ONCE)):
        yield text
