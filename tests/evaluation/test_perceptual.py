import numpy as np
import pytest

import mcpsearch
from mcpsearch.evaluation import perceptual
from mcpsearch.evaluation.perceptual import subjective

LABELS = ["2/4", "4/4", "3/4", "6/8"]


def test_the_model_gives_the_published_matrix():
    assert np.abs(perceptual.confusion_model(0.14, 0.18) - perceptual.MODELLED).max() < 0.01


def test_the_grid_search_finds_the_published_parameters_in_the_published_matrix():
    fit = mcpsearch.fit_confusion_model(perceptual.MODELLED)
    assert (fit.beat_error, fit.level_error) == (0.14, 0.18)


def test_the_fit_to_the_listeners_is_as_close_as_the_published_one():
    fitted = np.array(mcpsearch.fit_confusion_model().matrix)
    ours, published = (np.linalg.norm(m - perceptual.HEARD) for m in (fitted, perceptual.MODELLED))
    assert ours <= published


def test_the_grid_search_recovers_other_parameters_from_counts_with_a_class_missing():
    observed = perceptual.confusion_model(0.3, 0.05) * [10, 500, 70, 0]
    fit = mcpsearch.fit_confusion_model(observed, step=0.05)
    assert (fit.beat_error, fit.level_error, fit.rms_error) == (0.3, 0.05, 0)


@pytest.mark.parametrize("table", [np.zeros((4, 4)), -np.eye(4), np.eye(3), "3/4", [[1], [1, 2]]])
def test_only_a_table_of_counts_is_fitted(table):
    with pytest.raises(mcpsearch.UsageError, match="4 by 4"):
        mcpsearch.fit_confusion_model(table)


def test_confusions_are_counted_with_the_true_class_as_the_column():
    counts = perceptual.count_confusions(["6/8", "12/8", "7/8", "4/4"], ["3/4", "3/8", "4/4", None])
    assert counts[2, 3] == counts.sum() == 2


def test_bayes_rule_gives_the_published_inverse():
    assert np.abs(perceptual.invert(perceptual.MODELLED) - perceptual.CREDIT).max() < 0.01


@pytest.mark.parametrize("classes", [2, 4])
def test_a_faultless_classifier_scores_one(classes):
    assert subjective(LABELS, LABELS, classes=classes).score == pytest.approx(1)


@pytest.mark.parametrize("label", range(4))
def test_a_confusion_within_a_group_costs_less_than_one_across(label):
    scores = [subjective([LABELS[label]], [answer]).score for answer in LABELS]
    assert 1 > scores[label ^ 1] > max(scores[label ^ 2], scores[label ^ 3])


def test_two_classes_forgive_a_confusion_within_a_group():
    assert subjective(["2/4"], ["4/4"], classes=2)[:2] == pytest.approx((0.965, 1))


def test_other_signatures():
    result = subjective(["2/2", "12/8", "7/8", "4/4", "3/8"], ["4/4", "6/4", "7/8", None, "5/4"])
    assert result == pytest.approx((0.9 / 4, 0.9 / (0.73 + 0.68 + 0.85 + 0.81), 4))
    assert subjective(["5/4"], ["5/4"]) is None
