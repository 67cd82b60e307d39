"""Read a well-formed MIDI file with symusic.

symusic can crash on a malformed track, and silently drops a note that never ends. So the tracks
are checked and their notes counted first, by a regular expression that takes whole runs of events.
"""

import re
import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import symusic

from mcpsearch.media.limits import check_note_count
from mcpsearch.media.midi import drums, smf
from mcpsearch.media.midi.contents import COLUMNS, MAX_TEXTS, SUSTAIN, TEXT_KINDS, Contents

_DELTA = rb"[\x80-\xff]{0,2}+[\0-\x7f]"
_LONG_STATUS = rb"[\x80-\xbf\xe0-\xef]"
# Events with two data bytes, and events with one. A run begins with its status.
_LONG_RUN = re.compile(
    rb"%b%b[\0-\x7f]{2}(?:%b%b?+[\0-\x7f]{2})*+" % (_DELTA, _LONG_STATUS, _DELTA, _LONG_STATUS)
)
_SHORT_EVENT = re.compile(rb"(%b)[\xc0-\xdf]?+[\0-\x7f]" % _DELTA)
_META_SIZES = {smf.END_OF_TRACK: 0, smf.TEMPO: 3, smf.SIGNATURE: 4, smf.KEY: 2}
_MAX_TICK = 2**31 - 1  # symusic counts in 32 bits


@dataclass
class _Survey:
    long_runs: list[bytes] = field(default_factory=list)
    other_ticks: int = 0
    texts: list[tuple[int, int, bytes]] = field(default_factory=list)


def read_quickly(midi: smf.MidiFile) -> Contents | None:
    """None for a file that needs the lenient reader."""
    survey = _Survey()
    if midi.format == 2 or drums.may_move(midi):  # symusic keeps no channels
        return None
    if not all(_walk(survey, *entry) for entry in enumerate(midi.tracks)):
        return None
    note_count, ticks = _count(b"".join(survey.long_runs))
    check_note_count(note_count)
    if ticks + survey.other_ticks > _MAX_TICK:
        return None
    header = b"MThd" + struct.pack(">I3H", 6, 1, len(midi.tracks), 480)  # ticks are kept as is
    chunks = (b"MTrk" + len(track).to_bytes(4) + track for track in midi.tracks)
    try:
        score: Any = symusic.Score.from_midi(b"".join((header, *chunks)), sanitize_data=True)
    except (RuntimeError, ValueError):
        return None
    if score.note_num() != note_count:
        return None
    tempos = score.tempos.numpy()
    contents = Contents(
        notes=np.empty((len(COLUMNS), note_count), np.int64),
        tempos=list(zip(tempos["time"].tolist(), tempos["mspq"].tolist(), strict=True)),
        signatures=[(s.time, s.numerator, s.denominator) for s in score.time_signatures],
        texts=survey.texts,
    )
    if _is_ambiguous(contents.tempos) or _is_ambiguous(contents.signatures):
        return None
    filled = 0
    for number, part in enumerate(part for part in score.tracks if part.note_num()):
        notes = part.notes.numpy()
        rows = contents.notes[:, filled : filled + part.note_num()]
        rows[:4] = (
            notes["time"],
            notes["time"] + notes["duration"],
            notes["pitch"],
            notes["velocity"],
        )
        rows[4:] = [[part.program], [part.is_drum], [number]]
        filled += part.note_num()
        controls = part.controls.numpy()
        if (is_sustain := controls["number"] == SUSTAIN).any():
            contents.sustain.append(np.stack((controls["time"], controls["value"]))[:, is_sustain])
    return contents


def _is_ambiguous(changes: list[tuple[int, int]] | list[tuple[int, int, int]]) -> bool:
    """Of two changes at one tick the later holds, but symusic's sort may swap them."""
    return len(changes) > 16 and len({change[0] for change in changes}) < len(set(changes))


def _walk(survey: _Survey, number: int, track: bytes) -> bool:
    """Whether a track follows the standard to the letter, up to its end-of-track event."""
    at, status = 0, 0
    try:
        while True:
            if run := _LONG_RUN.match(track, at):
                survey.long_runs.append(run[0])
                at, status = run.end(), 0
            delta, start = smf.read_number(track, at)
            survey.other_ticks += delta
            status = track[start] if track[start] > 127 else status
            if smf.PROGRAM_CHANGE <= status < 0xE0 and (event := _SHORT_EVENT.match(track, at)):
                at = event.end()
                continue
            if status not in (smf.META, smf.SYSEX) or track[start - 1] > 127:
                return False
            kind = track[start + 1] if status == smf.META else None
            length, start = smf.read_number(track, start + 1 + (kind is not None))
            at, status = start + length, 0
            if track[start - 1] > 127 or (
                kind is not None and not _is_sound(kind, track[start:at])
            ):
                return False
            if kind == smf.END_OF_TRACK:
                return at == len(track)
            if kind in TEXT_KINDS and len(survey.texts) < MAX_TEXTS:
                survey.texts.append((number, kind, track[start:at]))
    except IndexError:
        return False


def _is_sound(kind: int, data: bytes) -> bool:
    has_its_size = _META_SIZES.get(kind, len(data)) == len(data)
    return kind < 128 and has_its_size and not (kind == smf.SIGNATURE and data[1] > 6)


def _count(long_runs: bytes) -> tuple[int, int]:
    """The note-ons among events with two data bytes, and the sum of the events' deltas."""
    stream = np.frombuffer(b"\0" + long_runs, np.uint8)
    is_low = stream < 128
    # Each event has three bytes under 128: the last of its delta, and its data.
    low = stream[1:][is_low[1:]].reshape(-1, 3)
    before = stream[:-1][is_low[1:]].reshape(-1, 3)
    has_status = before[:, 1] > 127
    status = before[:, 1][has_status][np.cumsum(has_status, dtype=np.int32) - 1]
    note_ons = np.count_nonzero((status & 0xF0 == smf.NOTE_ON) & (low[:, 2] > 0))
    middle = before[:, 0][before[:, 0] > 127] & 127
    top = stream[:-1][~(is_low[:-1] | is_low[1:])] & 127
    return int(note_ons), int(low[:, 0].sum()) + (int(middle.sum()) << 7) + (int(top.sum()) << 14)
