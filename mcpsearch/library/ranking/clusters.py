"""Group tracks by k-means in the space of the α-score (section 4.4 of the MCP paper)."""

import math
import warnings
from collections import defaultdict

import faiss
import numpy as np
from numpy.typing import NDArray

from mcpsearch.errors import StoreError, UsageError
from mcpsearch.library.ranking.filters import Condition
from mcpsearch.library.ranking.spaces import Features, Floats, by_half
from mcpsearch.library.records import Cluster
from mcpsearch.library.storage import reading
from mcpsearch.library.storage.database import Database
from mcpsearch.library.storage.schema import METER

MOST_CHOSEN = 12
_FITTING_SAMPLE = 50_000
_CHOOSING_SAMPLE = 3_000
_TYPICAL = 3
_CHUNK = 1 << 18
_HAS_PROFILE = "mcp IS NOT NULL"


def compute(database: Database, k: int | None, alpha: float, seed: int) -> None:
    """Fit on a sample, assign every track, and store the result in place of the last."""
    ids, vectors = _load(database, alpha)
    if not len(ids):
        raise StoreError("no track has a meter yet; run 'mcpsearch index FOLDER'", database.folder)
    if k is not None and k > len(ids):
        raise UsageError(f"cannot make {k} clusters of {len(ids)} tracks; give a smaller k")
    size = min(len(ids), max(_FITTING_SAMPLE, k or 0))
    sample = vectors[np.random.default_rng(seed).choice(len(ids), size, replace=False)]
    centers, _ = _fit(sample, k or _choose_k(sample[:_CHOOSING_SAMPLE], seed), seed)
    distances, labels = (found[:, 0] for found in faiss.knn(vectors, centers, 1))
    sizes = np.bincount(labels)
    numbers = np.zeros(len(ids), np.int32)
    typical = []
    for number, label in enumerate(np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)], 1):
        members = np.flatnonzero(labels == label)
        numbers[members] = number
        nearest = members[np.argsort(distances[members], kind="stable")[:_TYPICAL]]
        typical.append([number, ids[nearest].tolist()])
    _store(database, ids, numbers, typical)


def stored(database: Database) -> list[Cluster]:
    """The last clustering, as its tracks now stand, largest first."""
    with database.reading() as connection:
        members = f"FROM stored_tracks WHERE cluster IS NOT NULL AND {METER} IS NOT NULL"
        counts: dict[int, dict[str, int]] = defaultdict(dict)
        for number, meter, count in connection.execute(
            f"SELECT cluster, {METER}, count(*) {members} GROUP BY 1, 2 ORDER BY 1, 3 DESC, 2"
        ).fetchall():
            counts[number][meter] = count
        query = f"SELECT cluster, round(median(tempo::FLOAT)::DOUBLE, 2) {members} GROUP BY 1"
        tempos = dict(connection.execute(query).fetchall())
        typical = dict(connection.execute("FROM stored_clusters").fetchall())
        wanted = Condition(reading.among("id", [id for ids in typical.values() for id in ids]))
        tracks = {track.id: track for track in reading.tracks(database, wanted)}
    clusters = []
    for number, meters in counts.items():
        meter, size = next(iter(meters)), sum(meters.values())
        clusters.append(
            Cluster(
                number=number,
                meter=meter,
                share=round(meters[meter] / size, 4),
                size=size,
                tempo=tempos[number],
                typical=tuple(tracks[id] for id in typical.get(number, ()) if id in tracks),
            )
        )
    return clusters


def _load(database: Database, alpha: float) -> tuple[NDArray[np.int64], Floats]:
    """Vectors whose inner product is the α-score, and whose squared distance is 2 less twice it."""
    scale = by_half(math.sqrt(alpha), math.sqrt(1 - alpha)).astype(np.float32)
    ids, vectors = [], []
    with database.reading() as connection:
        for start in range(0, database.state.next_serial, _CHUNK):
            span = f"serial >= {start} AND serial < {start + _CHUNK} AND {_HAS_PROFILE}"
            features = Features(connection, Condition(span))
            ids.append(features.fetch("id")["id"])
            vectors.append(np.column_stack(list(features.mcp.values())) * scale)
    order = np.argsort(np.concatenate(ids))  # so that a move or a correction changes nothing
    return np.concatenate(ids)[order], np.concatenate(vectors)[order]


def _fit(sample: Floats, k: int, seed: int) -> tuple[Floats, NDArray[np.int32]]:
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # fewer distinct tracks than k
        model = KMeans(k, n_init=4, random_state=seed % 2**32).fit(sample)
    return model.cluster_centers_.astype(np.float32), model.labels_


def _choose_k(sample: Floats, seed: int) -> int:
    """The k with the best silhouette."""
    from sklearn.metrics import silhouette_score

    most = min(MOST_CHOSEN, len(np.unique(sample, axis=0)), len(sample) - 1)
    scores = {k: silhouette_score(sample, _fit(sample, k, seed)[1]) for k in range(2, most + 1)}
    return max(scores, key=scores.__getitem__, default=1)


def _store(
    database: Database, ids: NDArray[np.int64], numbers: NDArray[np.int32], typical: list[list]
) -> None:
    with database.writing() as connection:
        connection.register("assigned", {"id": ids, "number": numbers})
        try:
            connection.execute(
                "UPDATE stored_tracks t SET cluster = a.number FROM assigned a WHERE t.id = a.id"
            )
            connection.execute(
                "UPDATE stored_tracks SET cluster = NULL WHERE cluster IS NOT NULL "
                f"AND {METER} IS NULL"
            )
        finally:
            connection.unregister("assigned")
        connection.execute("DELETE FROM stored_clusters")
        connection.executemany("INSERT INTO stored_clusters VALUES (?, ?)", typical)
