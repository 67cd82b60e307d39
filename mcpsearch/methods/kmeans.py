"""k-means on FAISS.

scikit-learn's would bring a second copy of OpenMP into a process that searches, and on macOS the
two can crash it.
"""

from typing import NamedTuple

import faiss
import numpy as np

from mcpsearch.arrays import FloatArray, IntArray

_ITERATIONS = 30
_TRIALS = 4  # candidates for each starting centre


class Fit(NamedTuple):
    centres: FloatArray
    labels: IntArray
    cost: float  # the sum of squared distances


def fit(points: FloatArray, k: int, *, seed: int, starts: int = 1) -> Fit:
    """The best of some runs on ``(n, columns)``. Fewer than k distinct points give fewer groups."""
    points = np.ascontiguousarray(points, np.float32)
    rng = np.random.default_rng(seed)
    fits = []
    for _ in range(starts):
        centres = _spread_out(points, k, rng)
        if len(centres) < len(points):
            model = faiss.Kmeans(
                points.shape[1],
                len(centres),
                niter=_ITERATIONS,
                min_points_per_centroid=1,
                max_points_per_centroid=len(points),
            )
            model.train(points, init_centroids=centres)
            centres = np.asarray(model.centroids)
        distances, labels = nearest(points, centres)
        fits.append(Fit(centres, labels, float(distances.sum())))
    return min(fits, key=lambda each: each.cost)


def nearest(points: FloatArray, centres: FloatArray) -> tuple[FloatArray, IntArray]:
    """Each point's squared distance to its nearest centre, and the number of that centre."""
    distances, labels = faiss.knn(points, centres, 1)
    return distances[:, 0], labels[:, 0]


def _spread_out(points: FloatArray, k: int, rng: np.random.Generator) -> FloatArray:
    """Greedy k-means++. FAISS's own random starts seldom land in a small group."""

    def squares(row: int) -> FloatArray:
        apart = points - points[row]
        return np.einsum("ij,ij->i", apart, apart).astype(float)

    chosen = [int(rng.integers(len(points)))]
    least = squares(chosen[0])
    while len(chosen) < k and least.any():
        rows = rng.choice(len(points), _TRIALS, p=least / least.sum()).tolist()
        trials = {row: np.minimum(least, squares(row)) for row in rows}
        row, least = min(trials.items(), key=lambda trial: trial[1].sum())
        chosen.append(row)
    return points[chosen]


def best_k(points: FloatArray, most: int, *, seed: int, starts: int = 1) -> int:
    """The k from 2 with the best silhouette, or 1 if the points allow none."""
    distances = np.sqrt(np.maximum(faiss.pairwise_distances(points, points), 0))
    np.fill_diagonal(distances, 0)
    most = min(most, len(np.unique(points, axis=0)), len(points) - 1)
    scores = {
        k: silhouette(distances, fit(points, k, seed=seed, starts=starts).labels)
        for k in range(2, most + 1)
    }
    return max(scores, key=scores.__getitem__, default=1)


def silhouette(distances: FloatArray, labels: IntArray) -> float:
    """Rousseeuw's mean silhouette, from −1 to 1. A point alone in its group counts 0."""
    members = labels[:, None] == np.unique(labels)
    if members.shape[1] < 2:
        return 0.0
    sums, sizes = distances @ members.astype(distances.dtype), members.sum(0)
    companions = members @ sizes - 1
    within = sums[members] / np.maximum(companions, 1)
    between = np.where(members, np.inf, sums / sizes).min(1)
    widths = (between - within) / np.maximum(np.maximum(between, within), 1e-12)
    return float(np.mean(widths * (companions > 0)))
