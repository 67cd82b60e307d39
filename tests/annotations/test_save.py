import json
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from mcpsearch.annotations import FORMATS, plan_outputs, save
from mcpsearch.errors import OutputError, UsageError
from mcpsearch.media.audio.wav import write_wav
from mcpsearch.media.beats import read_beats, read_taps
from mcpsearch.media.load import load
from mcpsearch.result import Analysis, Section
from tests.media.fixtures import burst_times, performance

WALTZ = Analysis(
    path=None, kind="audio", duration=5.0, meter="3/4", confidence=0.9, tempo=120.0,
    beats=(1.99, 2.49, 2.99, 3.49, 3.99, 4.49), downbeats=(2.49, 3.99), mcp=(0.3,) * 13,
    sections=(Section(1.99, 5.0, "3/4"),), probabilities={"3/4": 0.9, "4/4": 0.1},
)  # fmt: skip
UNKNOWN = Analysis(path=None, kind="audio", duration=0.0)


def saved(analysis, path):
    save(analysis, path)
    return path.read_text()


def test_beats_count_the_pickup_back_from_the_bar_line(tmp_path):
    lines = saved(WALTZ, tmp_path / "a.beats").splitlines()
    assert lines[0] == "1.9900\t3"
    assert [line[-1] for line in lines] == list("312312")
    assert saved(replace(WALTZ, downbeats=()), tmp_path / "a.beats").startswith("1.9900\n2.4900\n")


def test_audacity_labels(tmp_path):
    assert saved(WALTZ, tmp_path / "a.txt").splitlines()[:3] == [
        "1.990000\t5.000000\t3/4", "1.990000\t1.990000\t0.3", "2.490000\t2.490000\t1.1",
    ]  # fmt: skip


@pytest.mark.parametrize("read", [read_beats, read_taps])
@pytest.mark.parametrize("name", ["a.beats", "a.txt"])
@pytest.mark.parametrize("analysis", [WALTZ, replace(WALTZ, downbeats=(), sections=())])
def test_we_read_the_beats_that_we_write(tmp_path, read, name, analysis):
    save(analysis, tmp_path / name)
    beats = read(tmp_path / name)
    assert (tuple(beats.times), tuple(beats.downbeats)) == (analysis.beats, analysis.downbeats)


def test_jams(tmp_path):
    document = json.loads(saved(WALTZ, tmp_path / "a.jams"))
    values = {a["namespace"]: [row["value"] for row in a["data"]] for a in document["annotations"]}
    assert values == {
        "beat": [3, 1, 2, 3, 1, 2],
        "tempo": [120],
        "tag_open": ["3/4"],
        "segment_open": ["3/4"],
    }
    assert document["file_metadata"]["duration"] == 5


def test_clicks_are_on_the_beats_and_louder_on_downbeats(tmp_path):
    save(WALTZ, tmp_path / "a.wav", source=np.zeros(5 * 44100), rate=44100)
    samples = np.concatenate(list(load(tmp_path / "a.wav").blocks(44100)))
    assert burst_times(samples, 44100) == pytest.approx(WALTZ.beats, abs=0.001)
    clicks = [samples[round(time * 44100) :][:2646] for time in WALTZ.beats]
    assert clicks[1].max() > 1.5 * clicks[0].max()
    assert clicks[4] == pytest.approx(clicks[1])  # though it spans two blocks


def test_midi_is_synthesised_under_the_clicks(tmp_path):
    source = performance(tmp_path / "a.mid", 0.5 * np.arange(10), 3)
    save(replace(WALTZ, path=str(source)), tmp_path / "a.wav")
    assert np.abs(next(load(tmp_path / "a.wav").blocks(8000))[:8000]).max() > 0.05


def test_plots_survive_any_name_and_an_unknown_meter(tmp_path):
    source = performance(tmp_path / "$\\frac$ 曲\udcff.mid", 0.5 * np.arange(10), 3)
    for analysis, has_downbeats in ((replace(WALTZ, path=str(source)), True), (UNKNOWN, False)):
        save(analysis, tmp_path / "a.png")
        pixels = np.asarray(Image.open(tmp_path / "a.png").convert("RGB"))
        assert (pixels[100:250] == (0xD1, 0x49, 0x5B)).all(axis=2).any() == has_downbeats


def test_the_music_is_never_replaced(tmp_path):
    write_wav(tmp_path / "a.wav", np.zeros(99), 8000)
    with pytest.raises(OutputError, match="analysed"):
        save(replace(WALTZ, path=str(tmp_path / "a.wav")), tmp_path / "." / "a.wav")
    with pytest.raises(UsageError, match="format"):
        save(WALTZ, tmp_path / "a.doc")


def test_an_output_replaces_only_its_own_kind(tmp_path):
    def write(format, name):
        save(WALTZ, tmp_path / name, format=format, source=np.zeros(8000), rate=8000)

    for format in FORMATS:
        write(format, format)
        write(format, format)
    write_wav(tmp_path / "take.wav", np.zeros(99), 44100)
    performance(tmp_path / "take.mid", 0.5 * np.arange(10), 3)
    Image.new("RGB", (9, 9)).save(tmp_path / "cover.png")
    (tmp_path / "notes.txt").write_text("1. Buy strings\n")
    before = {path.name: path.read_bytes() for path in tmp_path.iterdir()}
    for format in FORMATS:
        for name in before.keys() - {format}:
            with pytest.raises(OutputError, match=f"{name}: this file is not"):
                write(format, name)
    assert {path.name: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_outputs_in_a_folder_collide_neither_with_each_other_nor_with_inputs(tmp_path):
    inputs = ["x/a.mp3", "y/A.flac", str(tmp_path / "a.clicks.wav")]
    names = [path.name for path in plan_outputs(inputs, str(tmp_path), "clicks")]
    assert names == ["a-2.clicks.wav", "A-3.clicks.wav", "a.clicks.clicks.wav"]
