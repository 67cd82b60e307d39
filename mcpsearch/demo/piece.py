"""A composed piece: its notes, its true beats, and its files."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.media.files import PathLike, atomic_write
from mcpsearch.media.midi.notes import Notes
from mcpsearch.media.midi.synth import synthesize
from mcpsearch.meter import Meter
from mcpsearch.result import Section

RATE = 22050
_TICKS = 480
_DRUM_CHANNEL = 9


@dataclass(frozen=True, kw_only=True)
class Piece:
    """Times are seconds. The first note is on a downbeat, at 0."""

    meter: Meter
    notes: Notes
    beats: FloatArray
    downbeats: FloatArray
    sections: tuple[Section, ...]

    def samples(self, rate: int = RATE) -> FloatArray:
        """Mono float32 audio."""
        return np.concatenate(list(synthesize(self.notes, rate)))

    def write(self, path: PathLike, *, declare: bool = False, **tags: str) -> Path:
        """Write ``.mid``, ``.flac`` or ``.wav``, with tags such as ``title``.

        A MIDI file takes only the title, and gets a time signature only with ``declare``.
        """
        with atomic_write(path) as temporary:
            if Path(path).suffix.lower() in (".mid", ".midi"):
                self._write_midi(temporary, tags.get("title"), declare)
            else:
                self._write_audio(temporary, tags)
        return Path(path)

    def _write_audio(self, path: Path, tags: dict[str, str]) -> None:
        import av

        pcm = np.rint(self.samples() * 32767).astype(np.int16)
        frame = av.AudioFrame.from_ndarray(pcm[None], "s16", "mono")
        frame.sample_rate = RATE
        with av.open(str(path), "w") as container:
            container.metadata.update(tags)
            stream = container.add_stream(container.default_audio_codec, RATE, layout="mono")
            assert isinstance(stream, av.AudioStream)
            container.mux([*stream.encode(frame), *stream.encode(None)])

    def _write_midi(self, path: Path, title: str | None, declare: bool) -> None:
        import mido

        notes = self.notes
        tempo = round(notes.tempo_map.periods[0] * 1e6)
        conductor = mido.MidiTrack([mido.MetaMessage("set_tempo", tempo=tempo)])
        if title:
            conductor.insert(0, mido.MetaMessage("track_name", name=title))
        now = 0
        for section in self.sections if declare else ():
            meter, tick = Meter.parse(section.meter), round(section.start * 1e6 / tempo * _TICKS)
            signature = {"numerator": meter.numerator, "denominator": meter.denominator}
            conductor.append(mido.MetaMessage("time_signature", time=tick - now, **signature))
            now = tick
        tracks = [conductor]
        for number in np.unique(notes.track).tolist():
            rows = np.flatnonzero(notes.track == number)
            channel = _DRUM_CHANNEL if notes.is_drum[rows[0]] else number
            program = int(notes.program[rows[0]])
            track = [mido.Message("program_change", channel=channel, program=program)]
            quarters = np.concatenate((notes.end_quarters[rows], notes.start_quarters[rows]))
            ticks = np.rint(quarters * _TICKS).astype(int).tolist()
            velocities = [0] * len(rows) + notes.velocity[rows].tolist()
            now = 0
            for tick, velocity, key in sorted(
                zip(ticks, velocities, 2 * notes.pitch[rows].tolist(), strict=True)
            ):
                event = {"channel": channel, "note": key, "velocity": velocity, "time": tick - now}
                track.append(mido.Message("note_on", **event))
                now = tick
            tracks.append(mido.MidiTrack(track))
        mido.MidiFile(ticks_per_beat=_TICKS, tracks=tracks, charset="utf-8").save(path)
