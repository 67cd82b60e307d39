import numpy as np
import pytest

import mcpsearch
from mcpsearch.demo import compose
from mcpsearch.evaluation import baselines
from mcpsearch.evaluation.beat_measures import f_measure
from mcpsearch.evaluation.synthetic import CLASSES


def test_the_synthetic_database_is_repeatable_and_its_downbeats_are_the_loud_ones():
    pieces = list(mcpsearch.synthetic_database(1))
    assert [piece.meter for piece in pieces] == list(CLASSES)
    assert np.array_equal(pieces[0].samples, next(mcpsearch.synthetic_database(1)).samples)
    for piece in pieces:
        peaks = np.abs(piece.samples).reshape(60, piece.rate).max(1)
        assert piece.beats[peaks > peaks.max() / 2].tolist() == piece.downbeats.tolist()


def test_the_published_profile_tells_the_synthetic_classes_apart():
    report = mcpsearch.evaluate(synthetic=2, method="mcp", by="mcp", jobs=1)
    found = report["retrieval"]["mcp"]["synthetic"]
    assert (report["files"], report["failures"], set(found["classes"])) == (28, [], set(CLASSES))
    assert found["by_class"]["top_n"] > 0.7


def test_librosa_follows_a_plain_waltz():
    piece = compose("3/4", 120, 20)
    found = baselines.analyze(piece.samples(), 22050, method="librosa")
    assert (found.meter, round(found.tempo)) == ("3/4", 120)
    assert f_measure(piece.beats, found.beats) > 0.9
    assert set(found.downbeats) < set(found.beats)


def test_librosa_has_no_answer_for_silence_and_refuses_midi(tmp_path):
    for seconds in (0.1, 5):
        silence = np.zeros(int(8000 * seconds))
        assert baselines.analyze(silence, 8000, method="librosa").meter is None
    with pytest.raises(mcpsearch.InputError, match="MIDI"):
        baselines.analyze(compose("3/4", 120, 5).write(tmp_path / "a.mid"), method="librosa")
