import json

import numpy as np
import pytest
from click.testing import CliRunner

from mcpsearch import analysis
from mcpsearch.cli import cli
from mcpsearch.media.audio.wav import write_wav
from mcpsearch.result import Analysis, Section
from tests.media.fixtures import performance


def run(*arguments):
    return CliRunner().invoke(cli, ["analyze", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture
def waltz(tmp_path):
    return performance(tmp_path / "waltz.mid", 0.3 + 0.47 * np.arange(49), 3)


def test_a_failed_file_does_not_stop_the_rest(waltz, tmp_path):
    (tmp_path / "bad.mp3").write_text("nothing")
    files = [tmp_path / "bad.mp3", waltz, tmp_path / "missing.mid"]
    result = run(*files, "--json", "--method", "plp", "--jobs", 1, "--beats", tmp_path / "out")
    records = [json.loads(line) for line in result.stdout.splitlines()]
    assert result.exit_code == 1
    assert [record["path"] for record in records] == list(map(str, files))
    assert set(records[0]) == set(records[2]) == {"path", "error"}
    assert (records[1]["meter"], records[1]["note_count"]) == ("3/4", 128)
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["waltz.beats"]
    assert np.loadtxt(tmp_path / "out/waltz.beats")[:, 0] == pytest.approx(records[1]["beats"])


def test_the_summary(monkeypatch):
    found = Analysis(
        path="[red]\x1b[2J.mp3", kind="audio", duration=125, meter="7/8", grouping=(2, 2, 3),
        confidence=0.93, tempo=99.5, swing=1.6, mcp=(0, 0, 1, 0, 0, 0, 0.5, *[0] * 6),
        sections=(Section(0, 61, "7/8"), Section(61, 125, "4/4")), warnings=("cut short",),
    )  # fmt: skip
    monkeypatch.setattr(analysis, "analyze", lambda path, **options: found)
    result = run("a.mp3")
    for text in (
        "[red]\\x1b[2J",
        "7/8 as 2+2+3 (seven), confidence 0.93",
        "1:01-2:05  4/4",
        "1.60",
    ):
        assert text in result.stdout
    assert [n for line in result.stdout.splitlines() if (n := line.count("█"))] == [22, 11]
    assert result.stderr == "warning: a.mp3: cut short\n"


def test_silence_is_unknown(tmp_path):
    write_wav(tmp_path / "a.wav", np.zeros(80000), 8000)
    assert "meter     unknown" in run(tmp_path / "a.wav").stdout


@pytest.mark.parametrize(
    "options", [["--tempo", "0"], ["--meters", "3/5"], ["--causal"], ["--jobs", "0"]]
)
@pytest.mark.parametrize("count", [1, 2])
def test_wrong_usage_exits_with_2(waltz, options, count):
    result = run(*[waltz] * count, *options, "--json")
    assert (result.exit_code, result.stdout) == (2, "")


def test_outputs_that_cannot_work_are_refused_before_any_analysis(waltz, tmp_path):
    assert run(waltz, "--clicks", waltz).exit_code == 2
    assert run(waltz, waltz, "--plot", tmp_path / "one.png").exit_code == 2
    assert run(waltz, "--beats", tmp_path / "a", "--jams", tmp_path / "a").exit_code == 2
