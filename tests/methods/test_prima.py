import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcpsearch.errors import InputError
from mcpsearch.meter import Meter
from mcpsearch.methods import prima
from mcpsearch.methods.prima.baseline import is_triple
from mcpsearch.methods.prima.fitting import Candidate, Example
from mcpsearch.methods.prima.model import SHIPPED, SHIPPED_FOLDER, load_model, rotation_count
from mcpsearch.methods.rhythm import Rhythm
from mcpsearch.prima_training import fit
from tests.methods.rhythms import PATTERNS, notes_at, positions_in

METERS = list(map(Meter.parse, PATTERNS))


@pytest.fixture(scope="module")
def examples():
    return [
        Example.of(positions_in(str(meter), seed), meter, 0, METERS)
        for meter in METERS
        for seed in range(25)
    ]


@pytest.fixture(scope="module")
def model(examples, tmp_path_factory):
    path = tmp_path_factory.mktemp("prima") / "model.json"
    path.write_text(fit(examples, generations=15, contrast=True).to_json())
    return path


@pytest.mark.parametrize("meter", PATTERNS)
@pytest.mark.parametrize("cut", [0, 24])
def test_finds_meter_and_bar_lines(model, meter, cut):
    positions = positions_in(meter, 100)
    rhythm = prima.analyze_score(notes_at(positions[positions >= cut] / 12 + 0.013), model=model)
    bars = (rhythm.downbeats * 2 - 0.013) / Meter.parse(meter).quarters
    assert str(rhythm.meter) == meter
    assert bars == pytest.approx(np.arange(bool(cut), 32), abs=1e-4)
    assert np.isin(rhythm.downbeats, rhythm.beats).all()
    assert sum(rhythm.probabilities.values()) == pytest.approx(1)


def test_a_declared_signature_is_no_evidence(model):
    notes = notes_at(positions_in("3/4", 100) / 12)
    plain = prima.analyze_score(notes, model=model)
    for declared in (Meter(4, 4), Meter(64, 1)):
        signatures = ((0.0, declared), (48.0, declared))
        rhythm = prima.analyze_score(replace(notes, signatures=signatures), model=model)
        assert rhythm.probabilities == plain.probabilities
        assert (rhythm.downbeats == plain.downbeats).all()


def test_cuts_at_declared_changes_unless_told_not_to(model):
    quarters = np.concatenate((positions_in("3/4", 100), 32 * 36 + positions_in("4/4", 101))) / 12
    wrong = ((0.0, Meter(5, 4)), (96.0, Meter(2, 4)), (222.0, Meter(1, 4)))
    notes = replace(notes_at(quarters), signatures=wrong)
    rhythm = prima.analyze_score(notes, model=model)
    assert [(s.start, s.meter) for s in rhythm.sections] == [(0, "3/4"), (48, "4/4")]
    assert np.diff(rhythm.downbeats).tolist() == [1.5] * 32 + [2.0] * 31
    assert str(rhythm.meter) == "4/4"
    assert len(prima.analyze_score(notes, model=model, ignore_declared=True).sections) == 1


@pytest.mark.parametrize(
    ("notes", "cause"),
    [
        (notes_at([]), "there are none"),
        (notes_at([0, 1, 2, 3]), "too short"),
        (notes_at(np.random.default_rng(0).uniform(0, 200, 9000)), "not quantised"),
        (replace(notes_at(np.arange(99)), has_grid=False), "count time"),
    ],
)
def test_failed_preprocessing_gives_the_reason(notes, cause):
    with pytest.raises(InputError, match=cause):
        prima.analyze_score(notes)


def test_a_performance_goes_through_on_given_beats(model):
    rng = np.random.default_rng(0)
    beats = 1 + np.cumsum(rng.uniform(0.45, 0.6, 97))
    onsets = np.interp(positions_in("3/4", 100) / 12, np.arange(97), beats)
    misleading = Rhythm(meter=Meter(4, 4), beats=beats, downbeats=beats[1::4])
    played = onsets + rng.uniform(-0.015, 0.015, len(onsets))
    rhythm = prima.analyze_on_beats(played, misleading, model=model)
    assert str(rhythm.meter) == "3/4"
    assert rhythm.downbeats == pytest.approx(beats[::3])
    assert prima.analyze_on_beats(played, Rhythm()).meter is None


def test_baseline():
    assert is_triple(positions_in("3/4", 0))
    assert not is_triple(positions_in("4/4", 0))


def test_rotation_counts():
    counts = {"2/2": 8, "2/4": 8, "4/4": 8, "3/4": 6, "6/8": 6, "12/8": 12, "7/8": 7, "5/4": 10}
    assert {name: rotation_count(Meter.parse(name)) for name in counts} == counts


def test_most_different_bins_are_where_the_profiles_differ():
    own, other = np.ones(36), np.ones(36)
    own[[6, 18]] = 4, 3
    other[30] = 2.5
    pieces = [Example(Meter(3, 4), 0, {36: own}), Example(Meter(6, 8), 0, {36: other})]
    candidate = Candidate(Meter(3, 4), pieces * 2)
    assert candidate.most_different_bins(2).tolist() == [6, 18]
    assert candidate.most_different_bins(3).tolist() == [6, 18, 30]


def test_posterior_is_equation_5(examples):
    from scipy.stats import multivariate_normal

    fitted, example = fit(examples, selection="mdb", bins=3), examples[0]
    odds = {}
    for template in fitted.templates:
        profile = example.profiles[round(template.meter.quarters * 12)]
        step = len(profile) // len(template.rotation_priors)
        views = [np.roll(profile, -k)[template.bins] for k in range(0, len(profile), step)]
        density = multivariate_normal(template.gaussian.mean, template.gaussian.covariance).pdf
        odds[template.meter] = density(views) * template.rotation_priors * template.prior
    total = sum(map(sum, odds.values()))
    for meter, posterior in fitted.judge(example.profiles).posterior.items():
        assert posterior == pytest.approx(odds[meter] / total)


def test_the_genetic_algorithm_is_seeded(examples):
    first, again, other = (fit(examples, generations=2, seed=seed) for seed in (1, 1, 2))
    assert first.to_json() == again.to_json()
    assert replace(first, training={}).to_json() != replace(other, training={}).to_json()


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_models_load_whole(name):
    assert load_model(name).to_json() == (SHIPPED_FOLDER / f"{name}.json").read_text()


def test_a_version_1_file_keeps_its_meaning(tmp_path):
    path = tmp_path / "old.json"
    path.write_text("""{"format": "mcpsearch-prima", "version": 1, "alpha": 1, "beta": 2, "meters": [
      {"meter": "3/4", "prior": 1, "rotation_priors": [0.5, 0.25, 0.25], "bins": [0],
       "gaussian": {"mean": [3], "covariance": [[1]]}, "background": null}]}""")  # noqa: E501
    profile = np.zeros(36)
    profile[[0, 12, 24]] = 1, 3, 2
    verdict = load_model(path).judge({36: profile})
    odds = np.exp([-2, 0, -0.5]) * [2, 1, 1]
    assert verdict.downbeat == 12
    assert verdict.posterior[Meter(3, 4)] == pytest.approx(odds / odds.sum())


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"version": 1', '"version": 2', "newer"),
        ("\n]}", "", "not a whole PRIMA model"),
        ('"bins": [', '"bins": [999, ', "outside the bar"),
        ('"mean": [', '"mean": [NaN, ', "out of range"),
        ('"prior"', '"other"', "no 'prior'"),
    ],
)
def test_a_bad_model_file_names_the_cause(model, tmp_path, old, new, cause):
    (tmp_path / "bad").write_text(model.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_model(tmp_path / "bad")


@given(st.data(), st.sampled_from([None, 0, -1, 1e300, "x", [], [[]], {}, [1], [[1]], True]))
def test_a_damaged_field_is_refused_or_harmless(model, data, junk):
    record = json.loads(model.read_text())
    first = record["meters"][0]
    holder = data.draw(st.sampled_from([record, first, first["gaussian"]]))
    holder[data.draw(st.sampled_from(sorted(holder)))] = junk
    model.with_name("fuzzed").write_text(json.dumps(record))
    try:
        loaded = load_model(model.with_name("fuzzed"))
    except InputError:
        return
    posterior = loaded.classify(positions_in("3/4", 0)).posterior
    assert sum(map(sum, posterior.values())) == pytest.approx(1)
