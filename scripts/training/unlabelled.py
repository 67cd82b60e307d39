"""Real music with no labels, from Debian's games, model-labelled where the analyser is sure.

The analyser hears each whole, clean track. The network then learns from short, distorted and
respliced excerpts of it.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from mcpsearch.media.audio.recording import Audio
from mcpsearch.meter import SIGNATURES
from mcpsearch.methods.tracker.audio.cues import audio_cues
from mcpsearch.methods.tracker.audio.spectrum import FRAME_RATE, RATE, spectrum
from mcpsearch.methods.tracker.decoding.tracking import track_played
from mcpsearch.methods.tracker.signals import nearest, sigmoid
from scripts.training.corpus import Clip, Grid, signature_index
from scripts.training.workspace import Workspace, arguments

_FOLDERS = ("games/singularity/music", "games/wesnoth", "games/warzone2100/music")
_SECONDS = 30


def model_labelled(space: Workspace, root: Path = Path("/usr/share")) -> list[Clip]:
    paths = [p for folder in _FOLDERS for p in sorted((root / folder).rglob("*.o[gp][gu]*"))]
    return space.cached("model-labelled", lambda: [c for path in paths for c in _sure_clips(path)])


def _sure_clips(path: Path) -> Iterator[Clip]:
    """The half minutes with steady beats, whole bars, and bar lines that the network hears."""
    frames = spectrum(Audio(path).blocks(RATE))
    cues, end = audio_cues(frames), len(frames) / FRAME_RATE
    rhythm = cues and track_played(cues, "audio", end=end, candidates=SIGNATURES, tempo=None)
    if not rhythm or not rhythm.meter or rhythm.meter.grouping:
        return
    meter, beats = rhythm.meter, rhythm.beats
    if rhythm.probabilities[str(meter)] < 0.6:
        return
    count, full = len(meter.beat_lengths), np.ones(len(beats), int)
    lines = np.searchsorted(beats, rhythm.downbeats)
    position = np.arange(len(beats)) - lines[np.searchsorted(rhythm.downbeats, beats, "right") - 1]
    size = max(2, meter.beat_lengths[0])
    moments = nearest(cues.time, beats)
    for start in range(0, int(end) - _SECONDS // 2, _SECONDS):
        rows = (beats >= start) & (beats < start + _SECONDS) & (position >= 0)
        grid = Grid(beats - start, size * full, position, signature_index(meter) * full)[rows]
        if (
            len(grid) < 20
            or (grid.position != (grid.position[0] + np.arange(len(grid))) % count).any()
        ):
            continue
        heard = sigmoid(cues.downbeat[moments[rows]])
        is_steady = np.abs(np.log(np.diff(grid.time) * rhythm.tempo / 60)).max() < 0.15
        is_clear = sigmoid(cues.beat[moments[rows]]).mean() > 0.5
        if is_steady and is_clear and heard[grid.position == 0].mean() > 0.55:
            part = frames[int(start * FRAME_RATE) : int((start + _SECONDS) * FRAME_RATE)]
            yield Clip(f"{path.stem}@{start}", "games", part, grid)


if __name__ == "__main__":
    print(len(model_labelled(arguments(__doc__)[0])), "clips")
