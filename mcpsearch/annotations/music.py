"""The music to draw or play under an analysis."""

from typing import TYPE_CHECKING, Any

from mcpsearch.media.load import load
from mcpsearch.result import Analysis

if TYPE_CHECKING:
    from mcpsearch.media.audio.recording import Audio
    from mcpsearch.media.midi.notes import Notes


def music_of(analysis: Analysis, source: Any, rate: float | None) -> "Audio | Notes":
    """Open ``source``. Where that is the image of an album, give only the analysed song."""
    if analysis._start is not None and isinstance(source, str) and source == analysis.path:
        from mcpsearch.media.audio.recording import Song

        return Song(source, analysis._start, analysis.duration)
    return load(source, rate)
