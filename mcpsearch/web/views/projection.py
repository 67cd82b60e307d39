"""A collection as a map: an island for each meter family, with like tracks near each other.

Within an island, the axes are the two principal components of its tracks' MCP and tempo. A track
that might belong to another family drifts towards that island. x runs from -1 to 1, and y from
-0.5 at the top to 0.5.
"""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from mcpsearch.arrays import BoolArray, FloatArray
from mcpsearch.library import Index
from mcpsearch.library.internal import Points
from mcpsearch.meter import FAMILIES, MCP_LABELS, family_of
from mcpsearch.methods.mcp import unit_halves

# Duple is in the middle, since most doubts are between it and one other. None is for 13/8 and such.
_CENTERS: dict[str | None, tuple[float, float]] = {
    "duple": (0.0, 0.02), "triple": (-0.52, -0.21), "compound": (-0.5, 0.27), "nine": (-0.84, 0.05),
    "five": (0.48, -0.22), "seven": (0.52, 0.27), "eleven": (0.84, -0.04), None: (0.88, 0.38),
}  # fmt: skip
_LARGEST_RADIUS = {"duple": 0.33, "nine": 0.15, "eleven": 0.15, None: 0.1}
_USUAL_LARGEST_RADIUS, _SMALLEST_RADIUS = 0.19, 0.085
_TEMPO_WEIGHT = 0.3  # an octave of tempo, against an MCP half of unit length
_LEAST_SPREAD = 0.02
_JITTER = 0.12  # of the spread, so that copies of one recording can be told apart
_DRIFT = 0.45  # under a half, so that every track stays nearest to its own island


class Island(NamedTuple):
    family: str | None
    x: float
    y: float
    radius: float


class _Axes(NamedTuple):
    mean: FloatArray
    directions: FloatArray  # shape (features, 2), scaled to give unit variance


@dataclass(frozen=True)
class Projection:
    """Fitted to a collection or a sample of it, it then places any of its tracks."""

    islands: tuple[Island, ...]
    _axes: dict[str | None, _Axes]

    @classmethod
    def fit(cls, points: Points) -> Self:
        features, members = _features(points), _members(points)
        most = max((rows.sum() for rows in members.values()), default=1)
        islands = tuple(
            Island(family, *_CENTERS[family], _radius(family, rows.sum() / most))
            for family, rows in members.items()
        )
        return cls(islands, {family: _axes(features[rows]) for family, rows in members.items()})

    def place(self, points: Points) -> FloatArray:
        """Shape ``(n, 2)``."""
        features, radii = _features(points), {each.family: each.radius for each in self.islands}
        spread = _JITTER * _scatter(points.ids)
        homes, sizes = np.zeros_like(spread), np.zeros((len(spread), 1))
        for family, rows in _members(points).items():
            homes[rows], sizes[rows] = _CENTERS[family], radii.get(family, _SMALLEST_RADIUS)
            if axes := self._axes.get(family):
                spread[rows] += (features[rows] - axes.mean) @ axes.directions
        distance = np.maximum(np.linalg.norm(spread, axis=1, keepdims=True), 1e-9)
        offsets = spread / distance * np.tanh(distance / 1.7) * sizes
        centers = np.array([_CENTERS[family] for family in FAMILIES])
        pull = points.families @ centers - points.families.sum(axis=1, keepdims=True) * homes
        return np.clip(homes + offsets + _DRIFT * pull, (-1, -0.5), (1, 0.5))


def point_of(index: Index, track_id: int) -> Points:
    """One track, which a sample may have left out. Empty if it has no meter."""
    track = index.track(track_id)
    detected = {} if track.corrected_meter else index.analysis(track_id).probabilities
    shares: dict[str | None, float] = defaultdict(float)
    for signature, probability in (detected or {track.meter or "": 1.0}).items():
        shares[family_of(signature)] += probability
    point = Points(
        np.array([track.id]),
        np.array([track.meter], object),
        np.array([track.cluster or 0], np.int32),
        np.array([track.tempo or 0], np.float32),
        np.array([[shares[family] for family in FAMILIES]], np.float32),
        unit_halves(np.array([track.mcp or [0] * len(MCP_LABELS)], np.float32)),
    )
    return Points._make(column[: bool(track.meter)] for column in point)


def _features(points: Points) -> FloatArray:
    octaves = np.log2(np.where(points.tempos > 0, points.tempos, 120) / 120)
    return np.column_stack((points.mcp, _TEMPO_WEIGHT * octaves)).astype(float)


def _members(points: Points) -> dict[str | None, BoolArray]:
    meters = points.meters.tolist()
    order = list(_CENTERS)
    number_of = {meter: order.index(family_of(meter)) for meter in set(meters)}
    numbers = np.array([number_of[meter] for meter in meters], int)
    return {order[number]: numbers == number for number in sorted(set(number_of.values()))}


def _radius(family: str | None, share: float) -> float:
    largest = _LARGEST_RADIUS.get(family, _USUAL_LARGEST_RADIUS)
    return round(
        float(np.clip(_LARGEST_RADIUS["duple"] * share**0.3, _SMALLEST_RADIUS, largest)), 4
    )


def _axes(features: FloatArray) -> _Axes:
    mean = features.mean(axis=0)
    variances, directions = np.linalg.eigh((features - mean).T @ (features - mean) / len(features))
    variances, directions = variances[:-3:-1], directions[:, :-3:-1]
    # An eigenvector's sign is arbitrary, and the map should not flip as tracks arrive.
    directions = directions * np.sign(directions[np.abs(directions).argmax(axis=0), (0, 1)])
    return _Axes(mean, directions / np.sqrt(np.maximum(variances, _LEAST_SPREAD**2)))


def _scatter(ids: np.ndarray) -> FloatArray:
    """A fixed, evenly spread offset in -1…1 for each id, from the plastic number's sequence."""
    return 2 * (np.outer(ids, (0.7548776662466927, 0.5698402909980532)) % 1) - 1
