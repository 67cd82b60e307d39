"""Print a table of docs/speed.md: the readers' processor time beside their peers'.

python scripts/benchmarks/readers.py [DATA]
"""

import argparse
import tempfile
import time
import tracemalloc
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from pathlib import Path

import av
import numpy as np
import pretty_midi
import symusic

from mcpsearch.media.audio.recording import Audio
from mcpsearch.media.midi import smf
from mcpsearch.media.midi.reader import read_midi

RATE = 22050
Reader = Callable[[Path], object]


def ours(path: Path) -> None:
    deque(Audio(path).blocks(RATE), maxlen=0)


def bare_loop(path: Path) -> None:
    with av.open(path) as container:
        deque(container.decode(audio=0), maxlen=0)


def resampling_loop(path: Path) -> None:
    resampler = av.AudioResampler("flt", "mono", RATE)
    with av.open(path) as container:
        for frame in container.decode(audio=0):
            deque((block.to_ndarray() for block in resampler.resample(frame)), maxlen=0)


def seconds(read: Reader, paths: Sequence[Path], repeats: int = 3) -> float:
    """Processor seconds a file, the least of some runs."""
    runs = []
    for _ in range(repeats):
        start = time.process_time()
        deque(map(read, paths), maxlen=0)
        runs.append(time.process_time() - start)
    return min(runs) / len(paths)


def transcode(sources: Sequence[Path], path: Path, codec: str) -> Path:
    samples = np.concatenate([block for source in sources for block in Audio(source).blocks(44100)])
    frame = av.AudioFrame.from_ndarray(np.stack([samples, np.roll(samples, 9)]), "fltp", "stereo")
    frame.sample_rate, frame.pts = 44100, 0
    with av.open(path, "w") as container:
        stream = container.add_stream(codec, 44100)
        container.mux([*stream.encode(frame), *stream.encode(None)])
    return path


def many_notes(path: Path, count: int) -> Path:
    track = b"\0\x90\x3c\x40" + b"\1\x3c\0\0\x3c\x40" * (count - 1) + b"\1\x3c\0\0\xff\x2f\0"
    header = smf.encode([[]], format=0, division=480)[:-4]
    path.write_bytes(header + len(track).to_bytes(4) + track)
    return path


def peak_megabytes(read: Reader, path: Path) -> float:
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", nargs="?", type=Path, default=Path("build/data"))
    data = parser.parse_args().data
    warnings.simplefilter("ignore")
    songs = sorted((data / "pop/test").glob("*.mid"))[::10]
    clips = sorted((data / "gtzan/train").glob("*.opus"))[:2]
    print("| Input | Ours | Against peers |\n|---|---|---|")
    own = seconds(read_midi, songs)
    quick = seconds(lambda path: symusic.Score(path), songs)
    slow = seconds(lambda path: pretty_midi.PrettyMIDI(str(path)), songs, 1)
    print(
        f"| `pop` MIDI, mean of {len(songs)} | {own * 1e3:.1f} ms | {slow / own:.0f} times as fast "
        f"as pretty_midi; {own / quick:.1f} times the time of symusic alone |"
    )
    with tempfile.TemporaryDirectory() as folder:
        for suffix, codec in (("mp3", "libmp3lame"), ("flac", "flac"), ("wav", "pcm_s16le")):
            paths = [transcode(clips, Path(folder, f"a.{suffix}"), codec)]
            own, bare, full = (seconds(read, paths) for read in (ours, bare_loop, resampling_loop))
            print(
                f"| {suffix.upper()}, 1 minute of 44.1 kHz stereo | {own * 1e3:.0f} ms | "
                f"{own / bare:.1f} times the time of PyAV's bare decoding loop; "
                f"{own / full:.1f} times that of a loop that also resamples |"
            )
        for count in (200_000, 2_000_000):
            path = many_notes(Path(folder, "a.mid"), count)
            own, peak = seconds(read_midi, [path], 1), peak_megabytes(read_midi, path)
            print(f"| MIDI, {count:,} notes | {own:.2f} s; arrays peak at {peak:.0f} MB | |")


if __name__ == "__main__":
    main()
