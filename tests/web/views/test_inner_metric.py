import numpy as np
import pretty_midi
import pytest

from mcpsearch.errors import InputError
from mcpsearch.web.views.inner_metric import inner_metric
from tests.library.fakes import analysis


def write(path, quarters):
    music, piano = pretty_midi.PrettyMIDI(initial_tempo=120), pretty_midi.Instrument(0)
    piano.notes = [pretty_midi.Note(80, 60, at / 2, at / 2 + 0.2) for at in quarters]
    music.instruments.append(piano)
    music.write(str(path))
    return str(path)


def test_a_waltz_with_a_pickup_peaks_on_its_bar_lines(tmp_path):
    bars = np.arange(24) * 3 + 1
    onsets = np.sort([0, *bars, *(bars[::2] + 2), *(bars[1::3] + 1.5)])
    path = write(tmp_path / "waltz.mid", onsets)
    view = inner_metric(path, analysis=analysis(path, "3/4", downbeats=tuple(bars / 2)))
    assert view.times == pytest.approx(onsets / 2, abs=0.002)
    on_bar = np.isin(onsets, bars)
    for weights in map(np.array, (view.metric, view.spectral)):
        assert weights[on_bar].min() > weights[~on_bar].max()
    assert list(view.profiles)[0] == "3/4"
    assert (len(view.profiles["3/4"]), np.argmax(view.profiles["3/4"])) == (36, 0)


def test_a_performance_in_unequal_beats_is_laid_on_its_own_grid(tmp_path):
    starts = np.arange(30) * 7
    beats = np.sort([*starts, *(starts + 2), *(starts + 4)])
    onsets = np.sort([*beats, *(starts[::2] + 6)])

    def seconds(eighths):
        return 1 + 0.213 * eighths + 0.0001 * eighths**2  # slowing down

    path = write(tmp_path / "played.mid", [0.3, *(2 * seconds(onsets))])
    times = {"beats": tuple(seconds(beats)), "downbeats": tuple(seconds(starts))}
    view = inner_metric(path, analysis=analysis(path, "7/8", grouping=(2, 2, 3), **times))
    assert np.abs(np.subtract.outer(view.times, seconds(onsets))).min(axis=1).max() < 0.01
    assert sorted(np.argsort(view.profiles["7/8"])[-3:]) == [0, 12, 24]


def test_too_few_notes(tmp_path):
    path = write(tmp_path / "two.mid", [0, 1])
    with pytest.raises(InputError, match="too few notes"):
        inner_metric(path, analysis=analysis(path, None))
