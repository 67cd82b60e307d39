"""Which channels play drums. General MIDI says the tenth; GS, XG and GM2 messages can say more."""

import re
from collections.abc import Iterator

import numpy as np

from mcpsearch.arrays import BoolArray, IntArray
from mcpsearch.media.midi import smf

_USUAL = frozenset({9})
_GS_PART = re.compile(rb"\x41.\x42\x12\x40([\x10-\x1f])\x15([\0-\2])", re.DOTALL)
_GS_CHANNELS = (9, *range(9), *range(10, 16))  # GS numbers the tenth part first
_XG_PART = re.compile(rb"\x43[\x10-\x1f]\x4c\x08([\0-\x0f])\x07([\0-\5])")
_XG_ON = re.compile(rb"\x43[\x10-\x1f]\x4c\0\0\x7e")
_GM2_ON = re.compile(rb"\x7e.\x09\x03\xf7", re.DOTALL)
_OTHER_RESET = re.compile(rb"\x41.\x42\x12[\0\x40]\0\x7f|\x7e.\x09\x01", re.DOTALL)
# Banks of drums, only once their system is on: to GS, bank 127 is melodic.
_DRUM_BANKS = {_XG_ON: (126, 127), _GM2_ON: (120,)}
_BANK_SELECT = 0

Message = tuple[int, int | None, int, bytes]  # tick, its track's port if stated, status, data


def may_move(midi: smf.MidiFile) -> bool:
    """A quick look, which misses no file that moves its drums."""
    patterns = (_GS_PART, _XG_PART, _XG_ON, _GM2_ON)
    return any(pattern.search(track) for track in midi.tracks for pattern in patterns)


def is_drum(midi: smf.MidiFile, tracks: IntArray, channels: IntArray, ticks: IntArray) -> BoolArray:
    """For each note, whether its channel plays drums when it starts."""
    result = np.isin(channels, list(_USUAL))
    if not may_move(midi):
        return result
    ports, messages = _messages(midi)
    note_ports = np.array([port or 0 for port in ports])[tracks]
    for port in np.unique(note_ports).tolist():
        heard = [message for message in messages if message[1] in (None, port)]
        changes, masks = np.array([(0, _mask(_USUAL)), *_changes(heard)]).T
        chosen = note_ports == port
        in_force = masks[np.searchsorted(changes, ticks[chosen], side="right") - 1]
        result[chosen] = in_force >> channels[chosen] & 1
    return result


def _messages(midi: smf.MidiFile) -> tuple[list[int | None], list[Message]]:
    ports: list[int | None] = []
    messages: list[Message] = []
    for events in midi.timed_tracks():
        port, own = None, []
        for tick, status, data in events:
            kind = status & 0xF0
            selects_bank = kind == smf.CONTROL_CHANGE and data[0] == _BANK_SELECT
            if status == smf.META and data[0] == smf.PORT and len(data) > 1:
                port = data[1]
            elif status == smf.SYSEX or kind == smf.PROGRAM_CHANGE or selects_bank:
                own.append((tick, status, data))
        ports.append(port)
        messages += [(tick, port, status, data) for tick, status, data in own]
    # At one tick, a reset in any track is meant to come before the parts are set up.
    return ports, sorted(messages, key=lambda message: (message[0], not _is_reset(*message[2:])))


def _is_reset(status: int, data: bytes) -> bool:
    return status == smf.SYSEX and any(reset.match(data) for reset in (*_DRUM_BANKS, _OTHER_RESET))


def _changes(messages: list[Message]) -> Iterator[tuple[int, int]]:
    """From each tick on, the drum channels as bits."""
    by_mode, by_bank = set(_USUAL), set[int]()
    banks: dict[int, int] = {}
    drum_banks: tuple[int, ...] = ()
    for tick, _, status, data in messages:
        channel = status & 15
        if _is_reset(status, data):
            by_mode, by_bank, banks = set(_USUAL), set(), {}
            drum_banks = next((bank for on, bank in _DRUM_BANKS.items() if on.match(data)), ())
        elif status == smf.SYSEX:
            if part := _GS_PART.match(data):
                channel = _GS_CHANNELS[part[1][0] & 15]
            elif part := _XG_PART.match(data):
                channel = part[1][0]
            else:
                continue
            by_bank.discard(channel)
            (by_mode.add if part[2][0] else by_mode.discard)(channel)
        elif status & 0xF0 == smf.CONTROL_CHANGE:
            banks[channel] = data[1]
        else:  # a bank takes effect with the next program
            (by_bank.add if banks.get(channel) in drum_banks else by_bank.discard)(channel)
        yield tick, _mask(by_mode | by_bank)


def _mask(channels: set[int] | frozenset[int]) -> int:
    return sum(1 << channel for channel in channels)
