"""A score for meter classifiers that forgives the confusions that listeners make.

Classes come in the order 2, 4, 3, 6. In every matrix a row is an annotation ``a`` and a column a
target ``t``. Equation numbers are the paper's.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from mcpsearch.arrays import FloatArray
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


def fit_confusion_model(observed: FloatArray = HEARD, *, step: float = 0.01) -> tuple[float, float]:
    """The Pb and PL, from 0 to a half, whose matrix has the least squared error."""
    grid = np.round(np.arange(0, 0.5 + step / 2, step), 9).tolist()
    return min(product(grid, grid), key=lambda p: np.square(confusion_model(*p) - observed).mean())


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
