"""Files past the limits are refused in a process whose memory and processor time are capped."""

import struct
import subprocess
import sys

import pytest

from tests.media.fixtures import chunk, midi_bytes, note_events, track

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the caps are Linux's")

CAPPED = """
import resource, sys
from mcpsearch.errors import InputError
from mcpsearch.media.audio import recording as audio
from mcpsearch.media.midi import reader as midi
from mcpsearch.media.load import load
in_use = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (in_use + 300 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
for path in sys.argv[1:]:
    try:
        music = load(path)
        print(sum(map(len, music.blocks(8000))) if hasattr(music, "blocks") else len(music))
    except InputError as error:
        print(error.cause)
"""


def wav_header(rate, size, channels=1):
    layout = struct.pack("<IHHIIHH", 16, 1, channels, rate, rate * channels, channels, 8)
    return (
        b"RIFF"
        + struct.pack("<I", size + 36)
        + b"WAVEfmt "
        + layout
        + b"data"
        + struct.pack("<I", size)
    )


def test_refusals_are_cheap_and_claims_allocate_nothing(tmp_path):
    tune = track(note_events([(0, 1, 60, 64)]))
    nine_hours = 9 * 3600 * 8000
    many = b"\0\x90\x3c\x40" + b"\1\x3c\0\0\x3c\x40" * 2_000_000 + b"\1\x3c\0\0\xff\x2f\0"
    cases = [
        (midi_bytes(tune), 2**30, "limit of 64 MB"),
        (midi_bytes(chunk(b"MTrk", many)), None, "limit of 2,000,000 notes"),
        (
            midi_bytes(track(note_events([(n * 999, 1, 60, 64) for n in range(99)]))),
            None,
            "8 hours",
        ),
        (midi_bytes(*[chunk(b"MTrk", b"")] * 9) + chunk(b"MTrk", b"") * 70000, None, "tracks"),
        (midi_bytes(tune, chunk(b"MTrk", b"\0\xff\1\xff\xff\xff\x7f")), None, "1"),
        (wav_header(8000, nine_hours), nine_hours + 44, "limit of 8 hours"),
        (wav_header(8000, 2**32 - 99) + bytes(8000), None, "8000"),
        (wav_header(1, 8000) + bytes(8000), None, "sample rate"),
    ]
    for number, (content, size, _) in enumerate(cases):
        with open(tmp_path / str(number), "wb") as file:
            file.write(content)
            file.truncate(size)
    command = [sys.executable, "-c", CAPPED, *(str(tmp_path / str(n)) for n in range(len(cases)))]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    for line, (_, _, expected) in zip(lines, cases, strict=True):
        assert line == expected if expected.isdigit() else expected in line
