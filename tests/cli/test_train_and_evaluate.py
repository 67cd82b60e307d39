import json

import numpy as np
import pytest
from click.testing import CliRunner

import mcpsearch
from mcpsearch.cli import cli
from mcpsearch.evaluation.answers import answers
from mcpsearch.evaluation.labels import Label
from mcpsearch.meter import Meter
from tests.methods.rhythms import PATTERNS, positions_in, write_midi


def run(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Training files declare their meter. Test files all declare 2/2, wrongly."""
    folder = tmp_path_factory.mktemp("set")
    lines = ["file,split,meter,beats"]
    for split, seeds in (("train", range(20)), ("test", range(100, 104))):
        (folder / split).mkdir()
        for meter in PATTERNS:
            for seed in seeds:
                name, parsed = f"{split}/{meter[0]}-{seed}", Meter.parse(meter)
                declared = meter if split == "train" else "2/2"
                write_midi(folder / f"{name}.mid", positions_in(meter, seed), declared)
                counts = np.arange(32 * parsed.numerator)
                beats = np.c_[counts * 2 / parsed.denominator, counts % parsed.numerator + 1]
                np.savetxt(folder / f"{name}.beats", beats, "%g")
                lines.append(f"{name}.mid,{split},{meter},{name}.beats")
    (folder / "labels.csv").write_text("\n".join(lines))
    return folder


@pytest.fixture(scope="module")
def model(folder):
    mcpsearch.train_prima(folder / "labels.csv", folder / "m.json", generations=15, contrast=True)
    return folder / "m.json"


def test_a_folder_trains_the_same_model_as_its_labels(folder, model, tmp_path):
    options = ("--generations", 15, "--contrast")
    result = run("train", "prima", folder / "train", "-o", tmp_path / "m", *options)
    assert result.exit_code == 0
    assert "7/8        20" in result.stdout
    assert (tmp_path / "m").read_text() == model.read_text()


def test_training_says_what_it_left_out(folder, tmp_path):
    labels = folder / "more.csv"
    labels.write_text((folder / "labels.csv").read_text() + "\ngone.mid,train,3/4,")
    options = ("--meters", "waltz,C", "--selection", "mdb", "--bins", 5, "--json")
    result = run("train", "prima", labels, "-o", tmp_path / "m", *options)
    summary = json.loads(result.stdout)
    assert (summary["examples"], summary["left_out"]) == ({"4/4": 20, "3/4": 20}, {"7/8": 20})
    assert [len(bins) for bins in summary["bins"].values()] == [5, 5]
    assert "gone.mid" in result.stderr


@pytest.mark.parametrize(
    ("options", "status", "cause"),
    [
        (("--meters", "3/4,5/4"), 1, "each meter asked for"),
        (("--meters", "3/4"), 2, "at least two"),
        (("--bins", 3), 2, "mdb"),
        (("--split", "dev"), 1, "it has test, train"),
    ],
)
def test_training_errors_leave_no_file(folder, tmp_path, options, status, cause):
    result = run("train", "prima", folder / "labels.csv", "-o", tmp_path / "m", *options)
    assert (result.exit_code, list(tmp_path.iterdir())) == (status, [])
    assert cause in result.stderr


def test_training_replaces_only_a_model(folder, model, tmp_path):
    command = ("train", "prima", folder / "train", "--selection", "mdb", "-o")
    other, song = tmp_path / "other.json", tmp_path / "song.mid"
    other.write_text("{}")
    song.write_bytes(music := (folder / "test/3-100.mid").read_bytes())
    assert (run(*command, other).exit_code, other.read_text()) == (1, "{}")
    assert (run(*command, song, "--force").exit_code, song.read_bytes()) == (1, music)
    assert run(*command, other, "--force").exit_code == 0
    (tmp_path / "m").write_text(model.read_text())
    assert run(*command, tmp_path / "m").exit_code == 0
    assert '"mdb"' in (tmp_path / "m").read_text()


def test_json_report(folder, model, tmp_path):
    options = ("--method", "prima", "--model", model, "--against", "always-4/4", "-j", 1)
    result = run(
        "evaluate", folder / "labels.csv", *options, "--plot", tmp_path / "p.png", "--json"
    )
    report = json.loads(result.stdout)
    assert (result.exit_code, report["split"], report["files"]) == (0, "test", 12)
    assert report["exact_and_phase"] == report["rotation"] == report["balanced"] == 1
    assert report["continuity"]["measure"]["correct"] > 0.95
    assert report["against"]["recall"] == {"duple": "4/4", "triple": "0/4", "seven": "0/4"}
    assert report["mcnemar"]["exact"]["exact_p"] == pytest.approx(2 / 2**8)
    assert report["retrieval"]["auto"]["synthetic"]["by_class"]["top_n"] == 1
    assert report["clustering"]["classes"] == ["duple", "triple", "seven"]
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


def test_table_with_a_failed_file(folder, model):
    labels = folder / "gap.csv"
    labels.write_text((folder / "labels.csv").read_text() + "\n\x1b[31mgone.mid,test,3/4,")
    options = ("--method", "prima", "--model", model, "--against", "autocorrelation", "-j", 1)
    result = run("evaluate", labels, *options)
    lines = [" ".join(line.split()) for line in result.stdout.splitlines()]
    assert result.exit_code == 1
    assert {"3/4 4/5 4/5", "7/8 4/4 0/4", "3/4 . 4 . 1"} <= set(lines)
    assert "Search by mcp, example queries top 1 top N top 2N precision 2N" in lines
    assert "\\x1b[31mgone.mid" in result.stderr


def test_searches_by_signature_and_by_nsw(folder, model):
    options = ("--method", "prima", "--model", model, "--classes", "signature", "--by", "nsw,mcp")
    result = run("evaluate", folder / "labels.csv", *options, "--fit-confusion", "-j", 1, "--json")
    report = json.loads(result.stdout)
    assert {by: list(kinds) for by, kinds in report["retrieval"].items()} == {
        "nsw": ["example"],
        "mcp": ["synthetic", "example"],
    }
    by_nsw = report["retrieval"]["nsw"]["example"]
    assert set(by_nsw["classes"]) == set(report["clustering"]["classes"]) == set(PATTERNS)
    assert by_nsw["by_class"]["top_n"] > 0.8
    fit = report["confusion_fit"]  # no error among the eight files in 3/4 and 4/4
    assert (fit["beat_error"], fit["level_error"], fit["files"]) == (0, 0, 8)


def test_the_confusion_model_is_fitted_to_the_papers_listeners_without_labels():
    lines = [
        " ".join(line.split()) for line in run("evaluate", "--fit-confusion").stdout.split("\n")
    ]
    assert lines[1:3] == ["Pb, wrong beat level 0.180", "PL, wrong number of levels 0.190"]
    assert run("evaluate").exit_code == 2


def test_the_labelled_tempo_reaches_the_method(folder):
    music, beats = folder / "test/3-100.mid", folder / "test/7-100.beats"
    labels = [Label(music, tempo=77), Label(music, beats=beats)]
    found = answers(labels, method="prima", use_tempo=True, jobs=1)
    for answer, tempo in zip(found, (77, 240), strict=True):
        assert answer.mcp == pytest.approx(mcpsearch.meter_class_profile(music, tempo=tempo))


@pytest.mark.parametrize(
    ("text", "options", "status", "cause"),
    [
        ("file,meter\ngone.mid,3/4", (), 1, "none of its files exists"),
        ("file,meter\nlabels.csv,", (), 1, "nothing to score"),
        ("file,meter\nlabels.csv,3/4", ("--use-tempo",), 1, "no row gives a tempo"),
        ("file,meter\nlabels.csv,3/4", ("--model", "pop"), 2, "only the method prima"),
        ("file,meter\nlabels.csv,3/4", ("--against-model", "jazz"), 1, "default, ragtime, pop"),
        ("file,meter\nlabels.csv,3/4", ("--alpha", 2), 2, "alpha"),
        ("file,meter\nlabels.csv,3/4", ("--method", "mcp"), 1, "no row gives a tempo"),
        ("file,meter\nlabels.csv,3/4", ("--by", "mcp,genre"), 2, "unknown ranking 'genre'"),
        ("file,meter\nlabels.csv,3/4", ("--synthetic", 2), 2, "either"),
    ],
)
def test_evaluation_errors(tmp_path, text, options, status, cause):
    (tmp_path / "labels.csv").write_text(text)
    result = run("evaluate", tmp_path / "labels.csv", *options)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (status, "", 1)
    assert cause in result.stderr
