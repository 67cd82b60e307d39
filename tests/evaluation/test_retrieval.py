import json
from dataclasses import astuple, replace

import numpy as np
import pytest

from mcpsearch import Analysis, Index
from mcpsearch.evaluation.retrieval import Retrieval, precision
from mcpsearch.library import internal
from mcpsearch.meter import Meter, binary_mcp, family_of


def track(meter, sounds_like=None):
    profile = binary_mcp(Meter.parse(sounds_like or meter))
    return Analysis(path=None, kind="audio", duration=30, meter=meter, mcp=profile)


FAILED = Analysis(path=None, kind="", duration=0)


def test_the_depths_are_the_papers():
    scores, relevant = np.arange(8.0)[::-1], np.array([1, 0, 1, 0, 0, 0, 1, 0], bool)
    assert astuple(precision(scores, relevant)) == pytest.approx((1, 2 / 3, 2 / 3, 2 / 6))
    assert astuple(precision(scores, relevant, left_out=1)) == pytest.approx((1, 2 / 3, 1, 3 / 7))


def test_ties_share_their_places():
    relevant = np.array([True, True, False, False, False, False, False, False])
    assert astuple(precision(np.ones(8), relevant)) == pytest.approx((0.25, 0.25, 0.5, 0.25))


def test_auto_reads_the_meter_and_mcp_only_the_profile():
    tracks = [track("3/4"), track("3/4", "4/4"), track("4/4", "3/4"), track("4/4")]
    retrieval = Retrieval(tracks, ["triple", "triple", "duple", "duple"])
    assert retrieval.by_meter().by_class().top_n == retrieval.by_example().by_class().top_n == 1
    assert retrieval.by_meter(by="mcp").by_class().top_n == 0.5
    assert retrieval.by_example(by="mcp").by_class().top_1 == 0


def test_a_failed_track_counts_against_its_class():
    tracks = [track("5/4"), track("5/4"), FAILED, track("7/8"), track("4/4")]
    retrieval = Retrieval(tracks, ["five", "five", "five", "seven", None])
    by_meter, by_example = retrieval.by_meter(), retrieval.by_example()
    assert by_meter.by_class().top_2n == pytest.approx((2 / 3 + 1) / 2)
    assert by_meter.by_query().top_2n == pytest.approx(3 / 4)
    assert by_meter.by_class(without=["five"]).top_n == 1
    assert list(by_example.classes) == ["five"]
    assert by_example.by_class().top_n == pytest.approx(1 / 3)
    assert json.loads(json.dumps(by_meter.to_dict()))["classes"]["five"]["size"] == 3


def test_nothing_to_find_is_no_error():
    assert Retrieval([], []).by_meter().by_query() is None
    assert Retrieval([FAILED] * 2, ["five"] * 2).by_example().by_class().top_n == 0
    assert Retrieval([replace(track("5/4"), mcp=None)], ["five"]).by_meter(by="mcp").classes


def test_examples_can_stand_in_for_the_tracks():
    tracks = [track("3/4"), track("3/4"), track("5/4"), track("5/4")]
    retrieval = Retrieval(tracks, ["triple", "triple", "five", "five"])
    assert retrieval.by_example(examples=tracks[::-1]).by_class().top_1 == 0


@pytest.mark.parametrize("by", ["auto", "mcp"])
def test_the_figures_are_those_of_real_searches(tmp_path, by):
    rng, meters = np.random.default_rng(0), ("3/4", "4/4", "6/8")
    tracks = []
    for number in range(24):
        shares = dict(zip(meters, rng.dirichlet((1, 1, 1)).tolist(), strict=True))
        found = {"meter": max(shares, key=shares.get), "probabilities": shares}
        path, profile = str(tmp_path / str(number)), tuple(rng.random(13).tolist())
        tracks.append(Analysis(path=path, kind="audio", duration=9, mcp=profile, **found))
    classes = [family_of(meter) for meter in meters * 8]
    waltzes = {each.path for each in tracks[::3]}
    with Index(tmp_path / "index") as index:
        internal.put(index, tracks)
        by_meter = index.search(meter="triple", by=by, k=8)
        by_example = [hit for each in tracks[::3] for hit in index.search(like=each, by=by, k=7)]
    retrieval = Retrieval(tracks, classes)
    for scores, hits in ((retrieval.by_meter, by_meter), (retrieval.by_example, by_example)):
        expected = np.mean([hit.path in waltzes for hit in hits])
        assert scores(by=by).classes["triple"].top_n == pytest.approx(expected)
