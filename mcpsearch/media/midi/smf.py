"""The bytes of a Standard MIDI File: a lenient reader of its events, and a writer."""

import re
import struct
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import BinaryIO

from mcpsearch.errors import InputError
from mcpsearch.media.files import PathLike, open_regular
from mcpsearch.media.front_tags import skip_tags
from mcpsearch.media.limits import MAX_MIDI_BYTES

NOTE_OFF, NOTE_ON, PROGRAM_CHANGE, CHANNEL_PRESSURE = 0x80, 0x90, 0xC0, 0xD0
CONTROL_CHANGE = 0xB0
SYSEX, ESCAPE, META = 0xF0, 0xF7, 0xFF
TEXT, COPYRIGHT, TRACK_NAME, END_OF_TRACK, TEMPO, SIGNATURE, KEY = 1, 2, 3, 0x2F, 0x51, 0x58, 0x59
SEQUENCE_NUMBER, INSTRUMENT_NAME, DEVICE_NAME, PORT, SMPTE_OFFSET = 0, 4, 9, 0x21, 0x54
MAX_DELTA = 2**28 - 1
_HEAD_SIZE = 4096

# Tick, status byte, and the bytes after it, with no length. A meta event's type comes first.
Event = tuple[int, int, bytes]

_TRUNCATED = "the file is truncated; what is there was read"
_DAMAGED = "a track is damaged; what could be understood was read"
_END = b"\xff\x2f\x00"
_CHUNK_NAME = re.compile(rb"[ -~]{4}")
_OVERLONG_NUMBER = re.compile(rb"[\x80-\xff]{4,}+.?", re.DOTALL)
_SYSTEM_DATA_SIZES = {0xF1: 1, 0xF2: 2, 0xF3: 1}
_CLIP = bytes(min(value, 127) for value in range(256))
_MAX_CHUNKS = 65535
_FRAME_RATES = (24, 25, 29, 30)


@dataclass
class MidiFile:
    """A file cut into tracks. ``warnings`` grows as their events are read."""

    format: int
    division: int
    tracks: list[bytes]
    wrapper: bytes = b""  # whatever surrounds the MIDI data in a RIFF file
    other_chunks: list[bytes] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @property
    def ticks_per_second(self) -> float | None:
        """None unless the division is SMPTE, where ticks count time and tempo means nothing."""
        if self.division < 0x8000:
            return None
        frames = 256 - (self.division >> 8)
        return (30000 / 1001 if frames == 29 else frames) * (self.division & 0xFF)

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def timed_tracks(self) -> Iterator[Iterator[Event]]:
        """Each track's events, on one time line. Exhaust a track before taking the next."""
        in_sequence = self.format == 2 and not self._has_conductor()
        end = 0

        def follow(track: bytes, start: int) -> Iterator[Event]:
            nonlocal end
            for event in self._events(track, start):
                end = event[0]
                yield event

        for track in self.tracks:
            yield follow(track, end) if in_sequence else self._events(track, 0)

    def opens_with_notes(self) -> bool:
        """Whether the first track is a part, and not only a heading."""
        return any(status & 0xF0 == NOTE_ON for _, status, _ in self._events(self.tracks[0], 0))

    def _has_conductor(self) -> bool:
        """A first track of tempo and no notes shows that the others sound together."""
        return not self.opens_with_notes() and any(
            status == META and data[0] in (TEMPO, SIGNATURE)
            for _, status, data in self._events(self.tracks[0], 0)
        )

    def _events(self, track: bytes, tick: int) -> Iterator[Event]:
        at = running = 0
        size = len(track)
        try:
            while at < size:
                if track[at] < 128:
                    tick += track[at]
                    at += 1
                elif track[at + 1] > 127 and (overlong := _OVERLONG_NUMBER.match(track, at)):
                    self.warn(_DAMAGED)
                    at = overlong.end()
                else:
                    delta, at = read_number(track, at)
                    tick += delta
                status = track[at]
                if status < 128:
                    status = running
                else:
                    at += 1
                if NOTE_OFF <= status < SYSEX:
                    running = status
                    start = at
                    at += 1 if PROGRAM_CHANGE <= status < 0xE0 else 2
                    if at > size:
                        raise IndexError
                    yield tick, status, track[start:at].translate(_CLIP)
                elif status in (META, SYSEX, ESCAPE):
                    kind = bytes([track[at]]) if status == META else b""
                    length, at = read_number(track, at + len(kind))
                    at += length
                    if at > size:
                        raise IndexError
                    yield tick, status, kind + track[at - length : at]
                    # Only padding follows the end, unless the track ends a second time.
                    if kind == _END[1:2] and not track.endswith(_END):
                        return
                else:
                    self.warn(_DAMAGED)
                    at += _SYSTEM_DATA_SIZES.get(status, 0) if status else 1
        except IndexError:
            if _TRUNCATED not in self.warnings:
                self.warn(_DAMAGED)


def read_number(data: bytes, at: int) -> tuple[int, int]:
    """A variable-length number of at most four bytes, and the position after it."""
    value = 0
    for position in range(at, at + 4):
        value = value << 7 | data[position] & 127
        if data[position] < 128:
            break
    return value, position + 1


def is_midi(file: BinaryIO) -> bool:
    """Judge by what follows any tags; a MacBinary header may come first."""
    file.seek(skip_tags(file))
    head = file.read(_HEAD_SIZE)
    if head.startswith(b"RIFF"):
        return head[8:12] == b"RMID"
    return head.startswith(b"MThd") or b"MThd\0\0\0\6" in head


def read_file(path: PathLike) -> MidiFile:
    with open_regular(path) as file:
        size = file.seek(0, 2)
        if not is_midi(file):
            raise InputError("this is not a MIDI file" if size else "the file is empty")
        size -= file.seek(skip_tags(file))
        if size > MAX_MIDI_BYTES:
            raise InputError(f"larger than the limit of {MAX_MIDI_BYTES >> 20} MB for MIDI")
        return split(file.read(size))


def split(data: bytes) -> MidiFile:
    """Find the tracks, trusting neither their declared number nor their declared lengths."""
    start = data.find(b"MThd")
    if start < 0 or len(data) < start + 14:
        raise InputError("the MIDI header is missing or cut short")
    kind, declared_tracks, division = struct.unpack_from(">3H", data, start + 8)
    midi = MidiFile(kind, division, [])
    _check_division(midi)
    at = start + 14
    while at + 8 <= len(data):
        if len(midi.tracks) + len(midi.other_chunks) >= _MAX_CHUNKS:
            raise InputError(f"more than the limit of {_MAX_CHUNKS:,} tracks")
        end = _chunk_end(data, at)
        if data.startswith(b"MTrk", at):
            at = _take_track(midi, data, at + 8, end)
        elif data.startswith(b"MThd", at) and midi.tracks:
            midi.warn("a second MIDI file follows the first, and was ignored")
            break
        elif _is_chunk(data, at) and (end == len(data) or _is_chunk(data, end)):
            midi.other_chunks.append(data[at:end])
            at = end
        elif (at := data.find(b"MTrk", at + 1)) < 0:
            break
    if not midi.tracks:
        raise InputError("the MIDI file has no tracks; it may be truncated")
    if len(midi.tracks) < declared_tracks:
        midi.warn(_TRUNCATED)
    elif len(midi.tracks) > declared_tracks:
        midi.warn(
            f"the header counts {declared_tracks} of {len(midi.tracks)} tracks; all were read"
        )
    if kind > 2 or (kind == 0 and len(midi.tracks) > 1):
        fault = "with several tracks" if kind == 0 else "which no standard defines"
        midi.warn(f"the header says type {kind}, {fault}; it was read as type 1")
    if data.startswith(b"RIFF"):
        midi.wrapper = data[:start] + data[start + int.from_bytes(data[16:20], "little") :]
    return midi


def _check_division(midi: MidiFile) -> None:
    """Nothing else in the file says how long a tick is, so a wrong value cannot be mended."""
    if midi.division == 0 or midi.ticks_per_second == 0:
        raise InputError("the MIDI header is damaged: it gives no length for a tick")
    frames = 256 - (midi.division >> 8)
    if midi.ticks_per_second and frames not in _FRAME_RATES:
        cause = f"it gives {frames} frames a second, and SMPTE has only 24, 25, 29.97 and 30"
        raise InputError(f"the MIDI header is damaged: {cause}")


def _chunk_end(data: bytes, at: int) -> int:
    return at + 8 + int.from_bytes(data[at + 4 : at + 8])


def _is_chunk(data: bytes, at: int) -> bool:
    return data.startswith(b"MTrk", at) or (
        bool(_CHUNK_NAME.match(data, at)) and _chunk_end(data, at) <= len(data)
    )


def _take_track(midi: MidiFile, data: bytes, start: int, end: int) -> int:
    swallows_another = data.find(_END + b"MTrk", start, end) >= 0
    is_whole = end <= len(data) and (
        _is_chunk(data, end) or (end == len(data) or data.endswith(_END, start, end))
    )
    if swallows_another or not is_whole:
        following = data.find(b"MTrk", start)
        if following < 0 and end > len(data) and not data.endswith(_END):
            midi.warn(_TRUNCATED)
        end = len(data) if following < 0 else following
    midi.tracks.append(data[start:end])
    return end


def encode(tracks: Sequence[Iterable[Event]], *, format: int, division: int) -> bytes:
    """A whole file. Each track's events are in order, and the last is its end."""
    chunks = [b"MThd" + struct.pack(">I3H", 6, format, len(tracks), division)]
    for events in tracks:
        body = bytearray()
        previous = 0
        for tick, status, data in events:
            while tick - previous > MAX_DELTA:  # empty text events bridge what a delta cannot
                body += _number(MAX_DELTA) + bytes([META, TEXT, 0])
                previous += MAX_DELTA
            body += _number(tick - previous)
            body.append(status)
            if status == META:
                data = data[:1] + _number(len(data) - 1) + data[1:]
            elif status >= SYSEX:
                data = _number(len(data)) + data
            body += data
            previous = tick
        chunks.append(b"MTrk" + len(body).to_bytes(4) + body)
    return b"".join(chunks)


def _number(value: int) -> bytes:
    encoded = bytes([value & 127])
    while (value := value >> 7) > 0:
        encoded = bytes([value & 127 | 128]) + encoded
    return encoded
