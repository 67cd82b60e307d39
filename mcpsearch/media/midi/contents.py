"""What a MIDI file holds, still in ticks, and the lenient way to collect it."""

from array import array
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np

from mcpsearch.arrays import IntArray
from mcpsearch.media.limits import MAX_NOTES, check_note_count
from mcpsearch.media.midi import drums, smf

COLUMNS = ("start", "end", "pitch", "velocity", "program", "is_drum", "track")
NO_END = -1
TEXT_KINDS = (smf.TEXT, smf.COPYRIGHT, smf.TRACK_NAME)
MAX_TEXTS = 200
SUSTAIN = 64  # the controller's number


@dataclass
class Contents:
    """``notes`` has a row for each of ``COLUMNS``. A "track" is one channel and program in one."""

    notes: IntArray = field(default_factory=lambda: np.zeros((len(COLUMNS), 0), np.int64))
    tempos: list[tuple[int, int]] = field(default_factory=list)  # tick, microseconds a quarter
    signatures: list[tuple[int, int, int]] = field(default_factory=list)
    texts: list[tuple[int, int, bytes]] = field(default_factory=list)  # track, kind, text
    sustain: list[IntArray] = field(default_factory=list)  # a channel's ticks, above its values


def read_leniently(midi: smf.MidiFile) -> Contents:
    """Collect every note, whatever is wrong with the file."""
    contents = Contents()
    ons, offs = array("q"), array("q")  # rows of (key, tick, velocity, program) and (key, tick)
    pedals: dict[int, array[int]] = defaultdict(lambda: array("q"))
    for number, events in enumerate(midi.timed_tracks()):
        programs = [0] * 16
        sounding: dict[int, int] = defaultdict(int)
        for tick, status, data in events:
            kind, channel = status & 0xF0, status & 15
            if kind <= smf.NOTE_ON:
                key = (number << 4 | channel) << 7 | data[0]
                if kind == smf.NOTE_ON and data[1]:
                    sounding[key] += 1
                    ons.extend((key, tick, data[1], programs[channel]))
                    if len(ons) > 4 * MAX_NOTES:
                        check_note_count(len(ons) // 4)
                elif sounding[key]:
                    sounding[key] -= 1
                    offs.extend((key, tick))
            elif kind == smf.CONTROL_CHANGE and data[0] == SUSTAIN:
                pedals[number << 4 | channel].extend((tick, data[1]))
            elif kind == smf.PROGRAM_CHANGE:
                programs[channel] = data[0]
            elif status == smf.META:
                _take_meta(contents, number, tick, data[0], data[1:])
    key, start, velocity, program = _by_key(ons, 4)
    part = np.unique(key >> 7 << 7 | program, return_inverse=True)[1]
    end = _ends(key, start, *_by_key(offs, 2))
    is_drum = drums.is_drum(midi, key >> 11, key >> 7 & 15, start)
    contents.notes = np.stack((start, end, key & 127, velocity, program, is_drum, part))
    playing = set(np.unique(key >> 7).tolist()) & pedals.keys()
    contents.sustain = [np.asarray(pedals[channel]).reshape(-1, 2).T for channel in playing]
    return contents


def _take_meta(contents: Contents, track: int, tick: int, kind: int, data: bytes) -> None:
    if kind == smf.TEMPO and len(data) >= 3:
        contents.tempos.append((tick, int.from_bytes(data[:3])))
    elif kind == smf.SIGNATURE and len(data) >= 2:
        contents.signatures.append((tick, data[0], 2 ** data[1]))
    elif kind in TEXT_KINDS and len(contents.texts) < MAX_TEXTS:
        contents.texts.append((track, kind, data))


def _by_key(rows: "array[int]", width: int) -> IntArray:
    table = np.asarray(rows, np.int64).reshape(-1, width)
    return table[np.argsort(table[:, 0], kind="stable")].T


def _ends(key: IntArray, start: IntArray, off_key: IntArray, off_tick: IntArray) -> IntArray:
    """Pair each key's note-offs with its notes, first in, first out.

    Where a key lacks some, that would shift every later one. There, a note takes the first
    note-off that comes before the key is struck again, and otherwise has ``NO_END``.
    """
    end = np.full(len(key), NO_END)
    keys, firsts, counts = np.unique(key, return_index=True, return_counts=True)
    bounds = np.searchsorted(off_key, (keys, keys + 1)).T
    for first, count, (low, high) in zip(firsts, counts, bounds, strict=True):
        releases = off_tick[low:high]
        if len(releases) < count:
            strikes = start[first : first + count]
            following = np.append(strikes, np.iinfo(np.int64).max)
            following = following[np.searchsorted(strikes, strikes, side="right")]
            releases = np.append(releases, NO_END)[np.searchsorted(releases, strikes, side="right")]
            releases[releases > following] = NO_END
        end[first : first + count] = releases
    return end
