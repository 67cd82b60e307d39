"""What a release offered stays. Each folder here was written by the release that names it."""

import json
from pathlib import Path

import pytest

import mcpsearch
from mcpsearch.methods.prima.model import load_model
from tests.methods.rhythms import positions_in, write_midi
from tests.release.surface import surface

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/surface.txt"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def broken(released, now):
    """The offers that have gone, and new demands by something that was already there."""
    known = {fact.partition(":")[0] for fact in released}
    gone = {fact for fact in released - now if " needs " not in fact}
    demands = {fact for fact in now - released if " needs " in fact}
    return sorted(gone | {fact for fact in demands if fact.partition(":")[0] in known})


def test_every_released_name_flag_key_route_and_column_is_still_there(tmp_path):
    now = surface(tmp_path)
    assert RELEASES
    for release in RELEASES:
        released = set((release / "surface.txt").read_text(encoding="utf-8").splitlines())
        assert broken(released, now) == []


def test_only_a_loss_or_a_new_demand_is_a_break():
    released = {"python f", "python f: takes a=", "python f: needs a"}
    assert broken(released, {"python f", "python f: takes a=", "python g: needs b"}) == []
    assert broken(released, {"python f", "python f: needs b"}) == [
        "python f: needs b",
        "python f: takes a=",
    ]


@each_release
@pytest.mark.parametrize("name", ["prima.json", "prima-contrast.json"])
def test_a_released_prima_model_opens_whole_and_answers_as_it_did(release, name, tmp_path):
    model = release / name
    stored, opened = json.loads(model.read_text()), json.loads(load_model(model).to_json())
    assert opened | {"version": stored["version"]} == stored
    for meter, expected in json.loads((release / "prima-answers.json").read_text())[name].items():
        write_midi(tmp_path / "piece.mid", positions_in(meter, 100), "2/2")
        found = mcpsearch.analyze(tmp_path / "piece.mid", method="prima", model=model)
        assert found.meter == expected["meter"]
        assert found.probabilities == pytest.approx(expected["probabilities"], abs=1e-5)
        assert found.downbeats[:3] == pytest.approx(expected["downbeats"])
