"""A score for meter classifiers that forgives the confusions that listeners make.

Classes come in the order 2, 4, 3, 6. In every matrix a row is an annotation ``a`` and a column a
target ``t``. Equation numbers are the paper's.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcpsearch.arrays import FloatArray
from mcpsearch.errors import UsageError
from mcpsearch.meter import Meter

CLASSES = (2, 4, 3, 6)
TARGET_PRIOR = np.array([0.28, 0.38, 0.21, 0.13])  # equation 1
# P(a | t) in the listening experiment, and from the fitted model (equation 2).
HEARD = np.array([[72, 13, 2, 5], [25, 80, 0, 15], [0, 1, 83, 12], [2, 7, 15, 69]]) / 100
MODELLED = np.array([[77, 17, 6, 1], [16, 80, 0, 6], [6, 0, 78, 17], [1, 3, 16, 76]]) / 100
# P(t | a), equation 5.
CREDIT = np.array([[73, 22, 4, 1], [13, 85, 0, 2], [8, 0, 81, 11], [1, 8, 23, 68]]) / 100

_RATIOS = ((2,), (2, 2), (3,), (3, 2))  # between each class's levels, from the beat up to the bar
_CLASS_BY_NUMERATOR = {2: 0, 4: 1, 8: 1, 3: 2, 6: 3, 12: 3}


class Subjective(NamedTuple):
    accuracy: float
    score: float
    files: int


@dataclass(frozen=True, kw_only=True)
class ConfusionFit:
    """The confusion model that best explains how some meters were heard.

    Attributes
    ----------
    beat_error : float
        Pb, the chance of taking the wrong metrical level for the beat.
    level_error : float
        PL, the chance of hearing the wrong number of levels.
    rms_error : float
        The root mean square difference from the observed shares.
    matrix : tuple of tuples
        The model's P(heard | true): a row for each class heard, in the order 2/4, 4/4, 3/4, 6/8.
    """

    beat_error: float
    level_error: float
    rms_error: float
    matrix: tuple[tuple[float, ...], ...]


def confusion_model(beat_error: float, level_error: float) -> FloatArray:
    """P(a | t), given the chances of a wrong beat level (Pb) and number of levels (PL)."""
    matrix = np.zeros((len(CLASSES), len(CLASSES)))
    for target, shift, is_miscounted in product(range(len(CLASSES)), (-1, 0, 1), (False, True)):
        chance = beat_error / 2 if shift else 1 - beat_error
        chance *= level_error if is_miscounted else 1 - level_error
        annotations = list(_annotations(_RATIOS[target], shift, is_miscounted))
        for annotation in annotations:
            matrix[annotation, target] += chance / len(annotations)
    return matrix / matrix.sum(0)


def _annotations(target: tuple[int, ...], shift: int, is_miscounted: bool) -> Iterator[int]:
    """The classes heard from ``shift`` levels above the beat. An extra level may be 2 or 3."""
    count = 3 - len(target) if is_miscounted else len(target)
    heard, present = set(range(shift, shift + count + 1)), set(range(len(target) + 1))
    if len(heard - present) > 1 or len(present - heard) > 1:
        return
    choices = [
        (target[level],) if 0 <= level < len(target) else (2, 3)
        for level in range(shift, shift + count)
    ]
    yield from (_RATIOS.index(ratios) for ratios in product(*choices) if ratios in _RATIOS)


def fit_confusion_model(observed: ArrayLike | None = None, *, step: float = 0.01) -> ConfusionFit:
    """Fit the perceptual score's two-parameter model of how listeners confuse meters.

    A grid search takes the Pb and PL, each from 0 to a half, with the least squared error.

    Parameters
    ----------
    observed : array of shape (4, 4), optional
        Counts or shares: a column for each true class and a row for each class heard, in the order
        2/4, 4/4, 3/4, 6/8. An empty column is left out. By default, the paper's listening test.
    step : float
        The spacing of the grid, from 0.001 to 0.5.

    Returns
    -------
    ConfusionFit

    Raises
    ------
    UsageError
        If ``observed`` is not such a table, or ``step`` is out of range.

    References
    ----------
    docs/methods/perceptual.md gives the model, and says how this fit differs from the paper's.

    Examples
    --------
    >>> fit = mcpsearch.fit_confusion_model()
    >>> fit.beat_error, fit.level_error
    (0.18, 0.19)
    """
    if not 0.001 <= step <= 0.5:
        raise UsageError("the step must be from 0.001 to 0.5")
    counts = HEARD if observed is None else _table(observed)
    present = counts.any(0)
    shares = counts[:, present] / counts[:, present].sum(0)

    def error(pair: tuple[float, float]) -> float:
        return float(np.sqrt(np.square(confusion_model(*pair)[:, present] - shares).mean()))

    grid = np.round(np.arange(0, 0.5 + 1e-9, step), 9).tolist()
    best = min(product(grid, grid), key=error)
    matrix = tuple(map(tuple, confusion_model(*best).round(4).tolist()))
    return ConfusionFit(
        beat_error=best[0], level_error=best[1], rms_error=round(error(best), 4), matrix=matrix
    )


def _table(observed: ArrayLike) -> FloatArray:
    try:
        counts = np.asarray(observed, float)
    except (TypeError, ValueError):
        counts = np.zeros(0)
    is_sound = np.isfinite(counts).all() and (counts >= 0).all() and counts.any()
    if counts.shape != HEARD.shape or not is_sound:
        raise UsageError("the confusions are a 4 by 4 table of counts: none negative, not all 0")
    return counts


def count_confusions(targets: Sequence[str | None], heard: Sequence[str | None]) -> FloatArray:
    """The table that `fit_confusion_model` takes. A pair outside the classes is left out."""
    counts = np.zeros(HEARD.shape)
    for row, column in zip(map(_class_of, heard), map(_class_of, targets), strict=True):
        if row is not None and column is not None:
            counts[row, column] += 1
    return counts


def invert(confusions: FloatArray, prior: FloatArray = TARGET_PRIOR) -> FloatArray:
    """P(t | a) from P(a | t), by Bayes' rule (equation 4)."""
    joint = confusions * prior
    return joint / joint.sum(1, keepdims=True)


def subjective(
    annotations: Sequence[str | None],
    outputs: Sequence[str | None],
    *,
    classes: int = 4,
    credit: FloatArray = CREDIT,
) -> Subjective | None:
    """Equations 3 and 6, over four classes or over duple and triple.

    A file annotated outside the classes is left out, and an output outside them earns nothing.
    None when no file remains.
    """
    merged = len(CLASSES) // classes
    table = credit.reshape(classes, merged, classes, merged).sum(3).mean(1)
    earned, attainable = [], []
    for annotation, output in zip(annotations, outputs, strict=True):
        row, column = _class_of(annotation), _class_of(output)
        if row is not None:
            earned.append(0.0 if column is None else table[row // merged, column // merged])
            attainable.append(table[row // merged, row // merged])
    if not earned:
        return None
    return Subjective(float(np.mean(earned)), float(sum(earned) / sum(attainable)), len(earned))


def _class_of(signature: str | None) -> int | None:
    return _CLASS_BY_NUMERATOR.get(Meter.parse(signature).numerator) if signature else None
