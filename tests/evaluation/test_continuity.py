from dataclasses import astuple

import numpy as np
import pytest

from mcpsearch.evaluation.continuity import continuity, mean_continuity

BEATS = np.arange(0, 44.1, 0.5)


def required(estimate, reference=BEATS, **options):
    return pytest.approx(astuple(continuity(reference, estimate, **options))[:3], abs=0.03)


@pytest.mark.parametrize(
    ("estimate", "expected"),
    [
        (BEATS + 0.08, (1, 1, 1)),
        (BEATS + 0.1, (0, 0, 1)),
        (BEATS[::2], (0, 1, 0)),
        (BEATS[1::2], (0, 1, 0)),
        (BEATS[::2] + 0.25, (0, 0, 0)),
        (np.arange(0, 44.1, 0.25), (0, 1, 0)),
        (BEATS[::3], (0, 0, 0)),
        (BEATS[BEATS >= 4], (1, 1, 1)),
        (BEATS[BEATS < 14], (0.25, 0.25, 0.25)),
        ([], (0, 0, 0)),
    ],
)
def test_each_criterion(estimate, expected):
    assert required(estimate) == expected


def test_one_slip_in_the_middle_halves_the_score():
    score = continuity(BEATS, np.where(BEATS == 24, 24.2, BEATS))
    assert score.correct == pytest.approx(0.5, abs=0.02)
    assert score.individual_correct == pytest.approx(78 / 80)


def test_the_factor_must_not_change_within_a_stretch():
    score = continuity(BEATS, np.concatenate((BEATS[BEATS < 24], np.arange(24, 44.1))))
    assert score.accept_double_half == pytest.approx(0.5)
    assert score.individual_accept_double_half == pytest.approx(1)


def test_the_measure_is_held_to_a_tenth():
    bars = BEATS[::4]
    assert required(bars + 0.3, bars) == (1, 1, 1)
    assert required(bars + 0.3, bars, level="measure") == (0, 0, 1)


def test_pieces_too_short_to_judge_stay_out_of_the_mean():
    short = continuity([1, 2, 3], [1, 2, 3])
    assert short is None
    assert mean_continuity([short]) is None
    scores = [short, continuity(BEATS, BEATS), continuity(BEATS, [])]
    assert mean_continuity(scores).correct == pytest.approx(0.5)
