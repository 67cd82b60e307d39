import numpy as np
import pytest

from mcpsearch import Index
from mcpsearch.library import internal
from mcpsearch.meter import SIGNATURES, family_of
from mcpsearch.web.views.projection import Projection, point_of
from tests.library.fakes import analysis


@pytest.fixture
def index(tmp_path):
    with Index(tmp_path / "index") as empty:
        yield empty


def test_tracks_lie_nearest_to_their_own_island_and_doubt_draws_them_away(index):
    internal.put(
        index,
        [
            analysis(f"/music/{n}", SIGNATURES[n % 18], sure=0.5 + n / 400, seed=n)
            for n in range(180)
        ],
    )
    points = internal.points(index)
    projection = Projection.fit(points)
    places = projection.place(points)
    centers = np.array([(island.x, island.y) for island in projection.islands])
    nearest = np.linalg.norm(places[:, None] - centers, axis=2).argmin(axis=1)
    at_home = [
        projection.islands[number].family == family_of(meter)
        for number, meter in zip(nearest, points.meters, strict=True)
    ]
    assert np.mean(at_home) > 0.9
    assert (np.abs(places) <= (1, 0.5)).all()

    index.correct("/music/14", "7/8")
    sure = point_of(index, index.track("/music/14").id)
    doubtful = sure._replace(families=np.array([[0.45, 0, 0, 0, 0.55, 0, 0]]))
    from_duple = [np.linalg.norm(projection.place(each) - centers[0]) for each in (sure, doubtful)]
    assert from_duple[1] < from_duple[0] - 0.05


def test_like_profiles_are_neighbours_and_copies_do_not_coincide(index):
    straight, swung = (
        (0, 0, 0, 0, 1, 0, 1, 1, 0, 1, 0, 0, 0),
        (0, 0, 0, 0, 1, 0, 1, 0, 1, 0, 1, 0, 0),
    )
    internal.put(
        index, [analysis(f"/music/{n:02}", mcp=swung if n < 10 else straight) for n in range(20)]
    )
    points = internal.points(index)
    places = Projection.fit(points).place(points)
    gaps = np.linalg.norm(places[:, None] - places, axis=2)
    assert gaps[:10, :10].max() < gaps[:10, 10:].min() / 3
    assert len(np.unique(places.round(4), axis=0)) == 20
