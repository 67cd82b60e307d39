"""The largest inputs that are read. Anything larger is refused before it costs much."""

from mcpsearch.errors import InputError

MAX_SECONDS = 8 * 3600
MAX_NOTES = 2_000_000
MAX_MIDI_BYTES = 64 * 2**20
MAX_CHANNELS = 64
MIN_RATE, MAX_RATE = 1000, 3_072_000


def check_duration(seconds: float) -> None:
    if seconds > MAX_SECONDS:
        raise InputError(f"longer than the limit of {MAX_SECONDS / 3600:g} hours; split it")


def check_note_count(count: int) -> None:
    if count > MAX_NOTES:
        raise InputError(f"more than the limit of {MAX_NOTES:,} notes; split it")


def check_format(rate: int, channels: int) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(f"the sample rate, {rate} Hz, is outside {MIN_RATE:,} to {MAX_RATE:,}")
    if not 1 <= channels <= MAX_CHANNELS:
        raise InputError(f"it has {channels} channels, and the limit is {MAX_CHANNELS}")
