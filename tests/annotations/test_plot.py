from dataclasses import replace

import numpy as np
import pytest
from matplotlib import pyplot

from mcpsearch import Analysis
from mcpsearch.annotations.tempo_curve import tempo_curve
from mcpsearch.demo import compose


def true_analysis(piece, tempo):
    return Analysis(
        path=None,
        kind="audio",
        duration=piece.notes.duration,
        meter=str(piece.meter),
        grouping=piece.meter.grouping,
        tempo=tempo,
        beats=tuple(piece.beats[1:]),  # with a pickup
        downbeats=tuple(piece.downbeats[1:]),
        sections=piece.sections,
    )


@pytest.mark.parametrize(
    ("meter", "bridge"),
    [("3/4", None), ("6/8", None), ("2+2+3/8", None), ("3+3+2/8", None), ("4/4", "3+2+2/8"),
     ("2+2+2+3/8", "3/4")],
)  # fmt: skip
def test_the_curve_counts_the_beat_of_the_title(meter, bridge):
    piece = compose(meter, 140, 60, bridge=bridge)
    tempo = 60 / np.diff(piece.beats).min()
    times, tempi = tempo_curve(true_analysis(piece, tempo))
    assert tempi == pytest.approx(tempo)
    assert np.diff([0, *times, piece.notes.duration]).max() < 6


def test_an_analysis_plots_itself_with_or_without_its_music(tmp_path):
    piece = compose("2+2+3/8", 140, 8)
    analysis = replace(true_analysis(piece, 140.0), path=str(piece.write(tmp_path / "a.wav")))
    with_sound = analysis.plot()
    (tmp_path / "a.wav").unlink()
    without = analysis.plot()
    assert with_sound.get_suptitle() == "a.wav: 7/8, 140 short beats a minute"
    assert with_sound.axes[1].lines[0].get_ydata() == pytest.approx(140)
    assert len(with_sound.axes[0].collections) == len(without.axes[0].collections) + 1
    assert without.number in pyplot.get_fignums()
    pyplot.close("all")
