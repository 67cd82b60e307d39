"""Whole MIDI files to and from pretty_midi."""

import io
import warnings
from typing import TYPE_CHECKING, Any

from mcpsearch.errors import InputError, UsageError
from mcpsearch.media.midi import smf

if TYPE_CHECKING:
    import pretty_midi

_LYRIC = 5
_USED = (smf.TEXT, smf.TRACK_NAME, _LYRIC, smf.TEMPO, smf.SIGNATURE, smf.END_OF_TRACK)
_KEYS = {bytes([smf.KEY, sharps % 256, mode]) for sharps in range(-7, 8) for mode in (0, 1)}


def from_pretty_midi(music: Any) -> smf.MidiFile:
    if not hasattr(music, "get_tempo_changes"):
        raise UsageError("give the path of a MIDI file, or a PrettyMIDI")
    buffer = io.BytesIO()
    music.write(buffer)
    return smf.split(buffer.getvalue())


def to_pretty_midi(midi: smf.MidiFile) -> "pretty_midi.PrettyMIDI":
    """It is given only what it keeps, since it refuses a whole file for one odd event."""
    import pretty_midi

    tracks = [[event for event in events if _is_kept(*event[1:])] for events in midi.timed_tracks()]
    data = smf.encode(tracks, format=midi.format, division=midi.division)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Tempo, Key or Time signature")  # a key in any track
            return pretty_midi.PrettyMIDI(io.BytesIO(data))
    except (ValueError, OSError) as error:
        raise InputError(f"pretty_midi cannot hold this music: {error}") from None


def _is_kept(status: int, data: bytes) -> bool:
    return status < smf.SYSEX or (status == smf.META and (data[0] in _USED or data in _KEYS))
