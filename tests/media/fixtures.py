"""Audio and MIDI files, made on the spot."""

import struct

import av
import numpy as np

CLICK_TIMES = 0.3 + 0.5 * np.arange(7)
SECONDS = 4


def bursts(rate, seconds=SECONDS):
    """A burst of 500 Hz every half second from 0.3 s, over a faint hum."""
    time = np.arange(round(seconds * rate)) / rate
    since = (time - 0.3) % 0.5
    signal = 0.6 * np.sin(2 * np.pi * 500 * since) * np.exp(-since / 0.02) * (time >= 0.3)
    return (signal + 0.01 * np.sin(2 * np.pi * 220 * time)).astype(np.float32)


def burst_times(samples, rate):
    loud = np.flatnonzero(np.abs(samples) > 0.4 * np.abs(samples).max())
    return loud[np.diff(loud, prepend=-rate) > 0.2 * rate] / rate


def encode(path, codec, *, rate=44100, layout="stereo", samples=None, format=None, tags=None,
           options=None, muxer_options=None):  # fmt: skip
    channels = av.AudioLayout(layout).nb_channels
    samples = bursts(rate) if samples is None else samples
    samples = np.broadcast_to(samples, (channels, samples.shape[-1]))
    with av.open(str(path), "w", format=format, options=muxer_options or {}) as container:
        container.metadata.update(tags or {})
        stream = container.add_stream(codec, rate, {"strict": "-2", **(options or {})})
        stream.layout = layout
        if codec.startswith("wma"):
            stream.bit_rate = 128000
        interleaved = np.ascontiguousarray(samples.T, np.float32).reshape(1, -1)
        frame = av.AudioFrame.from_ndarray(interleaved, "flt", layout)
        frame.sample_rate, frame.pts = rate, 0
        container.mux(stream.encode(frame))
        container.mux(stream.encode(None))
    return path


def number(value):
    groups = [value >> shift & 127 for shift in range(0, max(value.bit_length(), 1), 7)][::-1]
    return bytes([group | 128 for group in groups[:-1]] + groups[-1:])


def meta(kind, data):
    return bytes([0xFF, kind]) + number(len(data)) + data


def tempo(microseconds):
    return meta(0x51, microseconds.to_bytes(3))


def signature(numerator, power):
    return meta(0x58, bytes([numerator, power, 24, 8]))


def track(events):
    """A chunk from (tick, bytes) pairs."""
    body, previous = [], 0
    for tick, data in sorted(events, key=lambda event: event[0]):
        body.append(number(tick - previous) + data)
        previous = tick
    return chunk(b"MTrk", b"".join(body) + b"\0\xff\x2f\0")


def chunk(name, body):
    return name + len(body).to_bytes(4) + body


def midi_bytes(*chunks, format=1, division=480):
    count = sum(part.startswith(b"MTrk") for part in chunks)
    return chunk(b"MThd", struct.pack(">3H", format, count, division)) + b"".join(chunks)


def note_events(notes, ticks=480, channel=0):
    """Events from (start, length, pitch, velocity), with times in units of ``ticks``."""
    offs = [(round((s + d) * ticks), bytes([0x80 | channel, p, 0])) for s, d, p, _ in notes]
    return offs + [(round(s * ticks), bytes([0x90 | channel, p, v])) for s, _, p, v in notes]


def performance(path, beat_times, beats_per_bar, pickup=0):
    """An oom-pah-pah on the given beats, in a file whose own grid means nothing."""
    notes = []
    for index, (time, length) in enumerate(zip(beat_times, np.diff(beat_times), strict=False)):
        bar, position = divmod(index - pickup, beats_per_bar)
        root = (48, 53, 55, 48, 57, 50)[bar % 6]
        if position == 0:
            notes += [(time, 0.95 * beats_per_bar * length, root + up, 105) for up in (-12, 24)]
        else:
            notes += [(time, 0.5 * length, root + up, 60) for up in (7, 12, 16)]
    path.write_bytes(midi_bytes(track(note_events(notes, 960)), format=0))
    return path
