"""Small operations along the first axis, which is time."""

import numpy as np

from mcpsearch.arrays import BoolArray, FloatArray, IntArray
from mcpsearch.methods.compiled import compiled


def running_total(values: FloatArray | BoolArray) -> FloatArray:
    """Row n is the sum of the first n rows."""
    total = np.zeros((len(values) + 1, *values.shape[1:]))
    total[1:] = values
    _add_up(total.reshape(len(total), -1))
    return total


@compiled
def _add_up(rows: FloatArray) -> None:
    """In place. numpy's cumsum goes down one column at a time, which is several times slower."""
    for row in range(1, len(rows)):
        for column in range(rows.shape[1]):
            rows[row, column] += rows[row - 1, column]


def local_mean(values: FloatArray | BoolArray, reach: int) -> FloatArray:
    """The mean over ``reach`` rows to each side, or as many as there are."""
    total = running_total(values).reshape(len(values) + 1, -1)
    means = np.empty((len(values), total.shape[1]), np.float32)
    _fill_means(total, reach, means)
    return means.reshape(values.shape)


@compiled
def _fill_means(total: FloatArray, reach: int, means: FloatArray) -> None:
    for row in range(len(means)):
        first, last = max(row - reach, 0), min(row + reach + 1, len(means))
        for column in range(means.shape[1]):
            means[row, column] = (total[last, column] - total[first, column]) / (last - first)


def lagged_products(rows: FloatArray, lags: tuple[int, ...]) -> FloatArray:
    """Shape ``(rows, lags)``: the dot product of two rows that far apart, midway between them."""
    return _lagged_products(np.ascontiguousarray(rows.T, np.float32), np.array(lags)).T


@compiled
def _lagged_products(columns: FloatArray, lags: IntArray) -> FloatArray:
    products = np.zeros((len(lags), columns.shape[1]), np.float32)
    for number, lag in enumerate(lags):
        totals = products[number, lag // 2 :]
        for column in columns:
            later = column[lag:]
            for row in range(len(later)):
                totals[row] += column[row] * later[row]
    return products


def nearest(sorted_times: FloatArray, times: FloatArray) -> IntArray:
    """For each of ``times``, the index of the closest of ``sorted_times``."""
    return np.searchsorted((sorted_times[1:] + sorted_times[:-1]) / 2, times)


def nearness_to_ends(steps: int, opens: bool, closes: bool) -> FloatArray:
    """Shape ``(steps, 6)``: how near each row is to the piece's first and last, at three scales.

    Music tends to begin on a downbeat or just before one, and to end on one.
    """
    fading = np.exp(-np.minimum(np.arange(steps)[:, None] / np.array([1.0, 8.0, 40.0]), 20))
    return np.hstack((opens * fading, closes * fading[::-1]))


def change(total: FloatArray, first: IntArray, middle: IntArray, last: IntArray) -> FloatArray:
    """The cosine distance between rows first:middle and middle:last, from their running total."""
    centre = total.take(middle, axis=0, mode="clip")
    before = centre - total.take(first, axis=0, mode="clip")
    after = total.take(last, axis=0, mode="clip") - centre
    norms = np.sqrt(dot(before, before) * dot(after, after))
    return (norms - dot(before, after)) / (norms + 1e-3)


def dot(left: FloatArray, right: FloatArray) -> FloatArray:
    return np.einsum("...i,...i->...", left, right)


def sigmoid(logits: FloatArray) -> FloatArray:
    return 0.5 + 0.5 * np.tanh(logits / 2)


def softmax(logits: FloatArray) -> FloatArray:
    """Along the last axis."""
    return np.exp(log_softmax(logits))


def log_softmax(logits: FloatArray) -> FloatArray:
    shifted = logits - logits.max(-1, keepdims=True)
    shifted -= np.log(np.exp(shifted).sum(-1, keepdims=True))
    return shifted
