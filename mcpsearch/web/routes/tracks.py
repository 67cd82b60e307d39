"""One track: its analysis, its sound and its correction."""

import os
from typing import Annotated, Any

from fastapi import APIRouter, Query
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import FileResponse

from mcpsearch.errors import UsageError
from mcpsearch.media.files import open_regular
from mcpsearch.web import models
from mcpsearch.web.backend import NamedTrack, Shared, file_status

router = APIRouter(prefix="/tracks/{id}", tags=["tracks"])

# What browsers commonly play. Never a guess from the name: a file must not be served as a page.
_MEDIA_TYPES = {
    ".aac": "audio/aac", ".flac": "audio/flac", ".m4a": "audio/mp4", ".m4b": "audio/mp4",
    ".mp3": "audio/mpeg", ".mp4": "audio/mp4", ".oga": "audio/ogg", ".ogg": "audio/ogg",
    ".opus": "audio/ogg", ".wav": "audio/wav", ".weba": "audio/webm", ".webm": "audio/webm",
}  # fmt: skip


@router.get("", response_model=models.Track)
def get_track(track: NamedTrack) -> Any:
    """One track."""
    return track.to_dict()


@router.get("/analysis", response_model=models.Analysis)
def get_analysis(backend: Shared, track: NamedTrack) -> Any:
    """Its beats, downbeats, sections and the probability of each signature."""
    return backend.index.analysis(track).to_dict()


@router.put("/correction", response_model=models.Track)
def correct(backend: Shared, track: NamedTrack, correction: models.Correction) -> Any:
    """Override the detected meter in every search. The file is not changed."""
    return backend.index.correct(track, correction.meter).to_dict()


@router.delete("/correction", response_model=models.Track)
def undo_correction(backend: Shared, track: NamedTrack) -> Any:
    """Go back to the detected meter."""
    return backend.index.correct(track, None).to_dict()


@router.head("/audio", include_in_schema=False)
@router.get("/audio", response_class=FileResponse, responses={200: {"content": {"audio/*": {}}}})
async def get_audio(
    backend: Shared,
    track: NamedTrack,
    convert: Annotated[bool, Query(description="WAV, whatever the file's own format.")] = False,
    click: Annotated[bool, Query(description="WAV, with a click on each beat.")] = False,
) -> FileResponse:
    """Its sound, with range requests: the file itself if browsers play such files, else WAV."""
    await run_in_threadpool(file_status, track)
    media_type = _MEDIA_TYPES.get(os.path.splitext(track.path)[1].lower())
    if media_type and track.kind == "audio" and not (convert or click):
        # Once the response has begun, it is too late to say that the file cannot be read.
        (await run_in_threadpool(open_regular, track.path)).close()
        return FileResponse(track.path, media_type=media_type)
    clicks = await run_in_threadpool(backend.index.analysis, track) if click else None
    return FileResponse(await backend.rendering(track, clicks), media_type="audio/wav")


@router.get("/waveform", response_model=models.Waveform)
async def get_waveform(backend: Shared, track: NamedTrack) -> Any:
    """Its level through time."""
    await run_in_threadpool(file_status, track)
    function = "mcpsearch.web.views.playback:waveform"
    return vars(await backend.measure(function, track, duration=track.duration))


@router.get("/inner-metric", response_model=models.InnerMetric)
async def get_inner_metric(backend: Shared, track: NamedTrack) -> Any:
    """For MIDI: the Inner Metric Analysis weights of its onsets, and its NSW profiles."""
    if track.kind != "midi":
        raise UsageError("only MIDI has an Inner Metric Analysis")
    await run_in_threadpool(file_status, track)
    analysis = await run_in_threadpool(backend.index.analysis, track)
    function = "mcpsearch.web.views.inner_metric:inner_metric"
    return vars(await backend.measure(function, track, analysis=analysis, meter=track.meter))
