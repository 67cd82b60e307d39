import numpy as np
import pretty_midi
import pytest

import mcpsearch
from mcpsearch import InputError, UsageError
from mcpsearch.demo import compose
from tests.methods.rhythms import positions_in, write_midi

WALTZ = [0, 0, 0, 0, 0, 1, 0, 1, 0, 1, 0, 1, 0]
SLIP_JIG = [0, 0, 0, 0, 0, 1, 0, 0, 1, 0, 1, 0, 1]
ONSETS = [0, 1, 2, 6, 8, 9, 10, 14, 16, 17, 18, 22, 24, 25, 26, 30]


@pytest.mark.parametrize("name", ["waltz.flac", "waltz.mid"])
@pytest.mark.parametrize("tempo", [None, 138])
def test_the_profile_is_that_of_an_analysis(tmp_path, name, tempo):
    path = compose("3/4", 138, 20).write(tmp_path / name)
    profile = mcpsearch.meter_class_profile(path, tempo=tempo)
    assert profile == pytest.approx(mcpsearch.analyze(path, tempo=tempo).mcp, abs=1e-5)
    assert profile[:7].argmax() == 5


@pytest.mark.parametrize("tempo", [None, 120])
def test_silence_has_no_profile(tempo):
    assert mcpsearch.meter_class_profile(np.zeros(80000), 8000, tempo=tempo) is None


def test_the_alpha_score_of_one_profile_or_of_many():
    assert mcpsearch.alpha_score(WALTZ, SLIP_JIG, alpha=0.25) == pytest.approx(0.25)
    assert isinstance(mcpsearch.alpha_score(WALTZ, SLIP_JIG), float)
    assert mcpsearch.alpha_score("9/8", [WALTZ, SLIP_JIG]) == pytest.approx([0.6, 1])
    assert mcpsearch.alpha_score("compound", [WALTZ, SLIP_JIG]) == pytest.approx([0, 1])
    assert mcpsearch.alpha_score(WALTZ, []).shape == (0,)


def test_spectral_weights_are_the_check_value_in_any_order_and_from_any_start():
    expected = [45, 25, 89, 20, 32, 16, 85, 16, 45, 33, 85, 16, 32, 16, 81, 16]
    expected += [53, 33, 85, 16, 32, 16, 81, 20, 45, 25, 89, 20, 32, 16, 89]
    for onsets in (ONSETS, [onset - 7.0 for onset in (*ONSETS[::-1], 6)]):
        assert mcpsearch.inner_metric_weights(onsets, spectral=True).tolist() == expected
    assert mcpsearch.inner_metric_weights([0, 1, 2, 4, 6], p=1, min_length=3).tolist() == [
        3, 0, 3, 3, 3,
    ]  # fmt: skip
    assert mcpsearch.inner_metric_weights([]).shape == (0,)


def test_nsw_profiles_are_the_folded_spectral_weights(tmp_path):
    positions = positions_in("3/4", 1, bars=8)
    write_midi(tmp_path / "a.mid", positions)
    weights = mcpsearch.inner_metric_weights(positions, spectral=True)
    bars = np.pad(weights, (0, -len(weights) % 36)).reshape(-1, 36)
    for source in (tmp_path / "a.mid", pretty_midi.PrettyMIDI(str(tmp_path / "a.mid"))):
        profiles = mcpsearch.nsw_profiles(source)
        assert profiles["3/4"] == pytest.approx(np.log(bars.sum(0) / len(bars) ** 2 + 1))
        assert (len(profiles["4/4"]), len(profiles["7/8"])) == (48, 42)


def test_nsw_profiles_refuse_audio_and_a_single_note_by_name(tmp_path):
    write_midi(tmp_path / "one.mid", [0])
    compose("3/4", 138, 2).write(tmp_path / "a.wav")
    for name, cause in (("one.mid", "too few notes"), ("a.wav", "this is audio")):
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            mcpsearch.nsw_profiles(tmp_path / name)


@pytest.mark.parametrize(
    ("name", "arguments", "options", "cause"),
    [
        ("meter_class_profile", ["a.wav"], {"tempo": 0}, "tempo"),
        ("meter_class_profile", [np.zeros(9)], {"tempo": 90}, "rate"),
        ("alpha_score", [WALTZ[:12], WALTZ], {}, "13 finite"),
        ("alpha_score", [WALTZ, [WALTZ, None]], {}, "13 finite"),
        ("alpha_score", [None, WALTZ], {}, "13 finite"),
        ("alpha_score", [[WALTZ, WALTZ], WALTZ], {}, "one profile"),
        ("alpha_score", [WALTZ, WALTZ], {"alpha": float("nan")}, "alpha"),
        ("inner_metric_weights", [[0, 0.5, 1]], {}, "whole grid positions"),
        ("inner_metric_weights", ["rag.mid"], {}, "whole grid positions"),
        ("inner_metric_weights", [[0, 1, 10**9]], {}, "span"),
        ("inner_metric_weights", [ONSETS], {"min_length": 1}, "min_length"),
        ("nsw_profiles", ["a.mid"], {"meters": "3/64"}, "does not fit"),
    ],
)
def test_wrong_arguments(name, arguments, options, cause):
    with pytest.raises(UsageError, match=cause):
        getattr(mcpsearch, name)(*arguments, **options)
