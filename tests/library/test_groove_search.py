from dataclasses import replace

import numpy as np
import pytest

from mcpsearch import Index, analyze
from mcpsearch.demo import compose
from mcpsearch.errors import InputError, StoreError
from mcpsearch.library import internal
from mcpsearch.library.storage import shard
from mcpsearch.methods import groove
from tests.library.fakes import analysis


def track(name, meter="4/4", *, feel=0, tempo=120.0, **fields):
    values = np.zeros(groove.SIZE)
    values[[groove.FEEL.start + feel, groove.PACE.start + int(tempo) // 20]] = 1
    return analysis(f"/{name}", meter, groove=tuple(values.tolist()), tempo=tempo, **fields)


def names(hits):
    return [hit.path[1:] for hit in hits]


@pytest.fixture
def filled(index):
    tracks = [
        track("example"),
        track("twin", tempo=122.0, seed=1),
        track("slow", tempo=70.0, seed=2),
        track("other", feel=1),
        track("waltz", "3/4"),
        analysis("/old", seed=3),
    ]
    internal.put(index, tracks)
    return index


def test_auto_keeps_the_meter_first_and_groove_does_not(filled):
    assert names(filled.search(like="/example")) == ["twin", "slow", "other", "old", "waltz"]
    hits = filled.search(like="/example", by="groove")
    assert (names(hits), hits.total) == (["waltz", "twin", "slow", "other"], 4)
    assert hits[0].score == pytest.approx(1)


def test_any_tempo_leaves_tempo_out(filled):
    hits = filled.search(like="/example", by="groove", any_tempo=True)
    assert {hit.path for hit in hits if hit.score > 0.999} == {"/waltz", "/twin", "/slow"}


def test_a_track_from_before_grooves_is_still_an_example(filled):
    assert names(filled.search(like="/old"))[-1] == "waltz"
    with pytest.raises(InputError, match="index --refresh"):
        filled.search(like="/old", by="groove")


def test_clusters_by_groove_are_named_apart_and_leave_out_old_tracks(index):
    internal.put(index, [analysis("/old")])
    with pytest.raises(StoreError, match="index --refresh"):
        index.cluster(by="groove")
    swung = [track(f"jazz {n}", feel=1, tempo=131.0, swing=2.0) for n in range(4)]
    internal.put(index, [*swung, *(track(f"rock {n}") for n in range(5))])
    index.cluster(k=1)
    clusters = index.cluster(by="groove")
    assert [(c.name, c.size) for c in clusters] == [
        ("4/4, about 120", 5),
        ("4/4, swung, about 130", 4),
    ]
    assert index.track("/old").cluster is None


@pytest.mark.parametrize("by", ["auto", "groove"])
def test_skipping_blocks_loses_nothing(index, monkeypatch, by):
    monkeypatch.setattr(shard, "BLOCK", 8)
    rng = np.random.default_rng(0)
    grooves = rng.normal(size=(200, 3)) @ rng.normal(size=(3, groove.SIZE))
    tracks = [track(n, ("4/4", "3/4")[n % 2], seed=n, tempo=60.0 + n) for n in range(200)]
    internal.put(
        index, [replace(t, groove=tuple(g)) for t, g in zip(tracks, grooves.tolist(), strict=True)]
    )
    for like in ("/0", "/77", "/199"):
        assert index.search(like=like, by=by, k=5) == index.search(like=like, by=by, k=None)[:5]


def test_a_known_tempo_gives_the_example_the_published_profile(tmp_path):
    path = compose("3/4", 138, 20).write(tmp_path / "waltz.mid")
    default, published = analyze(path), analyze(path, tempo=138)
    assert len(default.groove) == groove.SIZE
    assert analyze(path, profile="published").mcp == pytest.approx(published.mcp, abs=0.02)
    with Index(tmp_path / "index") as index:
        internal.put(
            index, [replace(default, path="/default"), replace(published, path="/published")]
        )
        for tempo, first in ((None, "/default"), (138, "/published")):
            best, other = index.search(like=path, by="mcp", tempo=tempo)
            assert (best.path, best.score) == (first, pytest.approx(1, abs=1e-5))
            assert other.score < 0.999
