import io
import shutil
import wave
from pathlib import Path

import numpy as np
import pytest

from mcpsearch.library import internal
from mcpsearch.web import backend
from tests.library import fakes
from tests.web.collection import HOSTILE, add_album, id_of


def samples(response):
    assert response.headers["content-type"] == "audio/wav"
    with wave.open(io.BytesIO(response.content)) as file:
        return np.frombuffer(file.readframes(file.getnframes()), "<i2") / 32767, file.getframerate()


def test_a_playable_file_is_served_as_it_is_with_ranges(api, index):
    track = index.track(id_of(index, "Waltz"))
    content, address = Path(track.path).read_bytes(), f"tracks/{track.id}/audio"
    assert api.get(address).content == content
    assert api.head(address).headers["content-length"] == str(len(content))
    part = api.get(address, headers={"range": "bytes=100-199"})
    assert (part.status_code, part.content) == (206, content[100:200])
    assert part.headers["content-type"] == "audio/flac"
    assert api.get(address, headers={"range": f"bytes={len(content)}-"}).status_code == 416


def test_other_formats_and_midi_become_wav_and_old_ones_make_room(api, index, monkeypatch):
    monkeypatch.setattr(backend, "CACHE_BYTES", 1)
    for title in ("Old", "Goat", "Waltz", "Old"):
        track = index.track(id_of(index, title))
        whole = api.get(f"tracks/{track.id}/audio", params={"convert": title == "Waltz"})
        sound, rate = samples(whole)
        assert len(sound) / rate == pytest.approx(track.duration, abs=0.6)
        assert np.abs(sound).max() > 0.1
    part = api.get(f"tracks/{track.id}/audio", headers={"range": "bytes=5000-5999"})
    assert (part.status_code, part.content) == (206, whole.content[5000:6000])
    scratch = api.app.state.backend.scratch
    assert len(list(scratch.iterdir())) == 2
    api.app.state.backend.close()
    assert not scratch.exists()


def test_the_click_is_on_the_beats_and_louder_on_downbeats(api, index):
    waltz = id_of(index, "Waltz")
    music, rate = samples(api.get(f"tracks/{waltz}/audio?convert=true"))
    mixed, _ = samples(api.get(f"tracks/{waltz}/audio?click=true"))
    click = np.abs(mixed - music * (mixed @ music) / (music @ music))
    analysis = index.analysis(waltz)

    def levels(times):
        return np.array([click[round(t * rate) :][: rate // 100].max() for t in times])

    others = sorted(set(analysis.beats) - set(analysis.downbeats))
    assert levels(analysis.downbeats).min() > 1.3 * levels(others).max()
    assert levels(others).min() > 10 * levels(np.add(others, 0.15)).max()


def test_a_loop_repeats_its_stretch_to_the_sample(api, index):
    address = f"tracks/{id_of(index, 'Waltz')}/audio?click=true"
    whole, rate = samples(api.get(address))
    looped, _ = samples(api.get(f"{address}&loop_start=1.18&loop_end=3.58"))
    passes = looped.reshape(-1, round(2.4 * rate))
    assert len(passes) > 10
    assert (passes == passes[0]).all()
    assert (passes[0] == whole[round(1.18 * rate) :][: passes.shape[1]])[100:-100].all()
    late = api.get(f"{address}&loop_start=99&loop_end=100")
    assert (late.status_code, "after the end" in late.json()["error"]) == (400, True)


def test_a_song_of_a_cue_sheet_is_its_own_stretch_of_the_file(api, index, tmp_path):
    waltz = index.track(id_of(index, "Waltz"))
    add_album(index, Path(shutil.copy(waltz.path, tmp_path)))
    song = f"tracks/{id_of(index, 'Part 2')}"
    whole, rate = samples(api.get(f"tracks/{waltz.id}/audio?convert=true"))
    assert np.array_equal(samples(api.get(f"{song}/audio"))[0], whole[4 * rate : 8 * rate])
    assert len(samples(api.get(f"{song}/audio?click=true"))[0]) == 4 * rate
    assert api.get(f"{song}/audio?whole_file=true").content == Path(waltz.path).read_bytes()
    shape = api.get(f"{song}/waveform").json()
    assert len(shape["peaks"]) * shape["step"] == pytest.approx(4)


def test_waveform_and_inner_metric(api, index):
    waltz = index.track(id_of(index, "Waltz"))
    shape = api.get(f"tracks/{waltz.id}/waveform").json()
    assert len(shape["peaks"]) * shape["step"] == pytest.approx(waltz.duration, abs=0.6)
    assert max(shape["peaks"]) == 1
    weights = api.get(f"tracks/{id_of(index, 'Goat')}/inner-metric").json()
    assert len(weights["times"]) == len(weights["metric"]) == len(weights["spectral"]) > 50
    assert [(name, len(bins)) for name, bins in weights["profiles"].items()][:2] == [
        ("7/8", 42),
        ("4/4", 48),
    ]


def test_missing_and_spoiled_files_say_so(api, index, tmp_path):
    for route in ("audio", "audio?click=true", "waveform"):
        response = api.get(f"tracks/{id_of(index, HOSTILE)}/{route}")
        assert (response.status_code, "gone" in response.json()["error"]) == (404, True)
    page = tmp_path / "page.html"
    page.write_text("<script>alert(1)</script>")
    internal.put(index, [fakes.analysis(page)])
    response = api.get(f"tracks/{index.track(page).id}/audio")
    assert (response.status_code, response.headers["content-type"]) == (422, "application/json")
