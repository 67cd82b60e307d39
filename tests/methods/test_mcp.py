import mir_eval
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcpsearch.demo import compose
from mcpsearch.meter import MCP_LABELS, Meter, binary_mcp
from mcpsearch.methods import mcp

RATE = 22050


def flux(*blocks, rate=RATE):
    meter = mcp.FluxMeter(rate)
    for block in blocks:
        meter.push(block)
    return meter.finish()


def peaks(profile):
    return MCP_LABELS[np.argmax(profile[:7])], MCP_LABELS[7 + np.argmax(profile[7:])]


def clicks(beats, per_bar, parts):
    """A curve with an accent on each downbeat, and ``parts`` clicks to a beat."""
    steps = np.arange((len(beats) - 1) * parts)
    frames = np.rint(100 * np.interp(steps / parts, np.arange(len(beats)), beats)).astype(int)
    bands = np.zeros((frames[-1] + 100, 1), np.float32)
    bands[frames, 0] = 1.0 + (steps % parts == 0) + 2 * (steps % (parts * per_bar) == 0)
    return mcp.OnsetCurve(bands, 100.0)


def test_the_flux_ignores_blocks_and_level():
    samples = compose(seconds=4).samples(RATE)
    whole = flux(samples).bands
    pieces = np.split(samples, [0, 1, 2, 300, 301, 9000, 70000])
    assert flux(*pieces).bands == pytest.approx(whole, abs=1e-5)
    assert flux(samples * 1e-5).bands == pytest.approx(whole, abs=1e-3)


@pytest.mark.parametrize("rate", [8000, 44100])
def test_onsets_are_found_at_any_rate(rate):
    piece = compose(seconds=8)
    found = mcp.onset_times(flux(piece.samples(rate), rate=rate))
    assert mir_eval.onset.f_measure(np.unique(piece.notes.start), found, window=0.03)[0] > 0.85


@pytest.mark.parametrize("per_bar", [2, 3, 5, 7])
@pytest.mark.parametrize("parts", [2, 3])
def test_the_published_profile_shows_the_subdivision_and_the_bar(per_bar, parts):
    profile = mcp.profile(clicks(np.arange(0, 70, 0.5), per_bar, parts), tempo=120)
    assert peaks(profile) == (str(per_bar), f"1/{parts}")
    assert np.linalg.norm(profile[:7]) == pytest.approx(np.linalg.norm(profile[7:])) == 1


def test_the_published_profile_finds_music_after_long_silence():
    curve = clicks(np.arange(200, 240, 0.5), 3, 2)
    assert peaks(mcp.profile(curve, tempo=120)) == ("3", "1/2")


@pytest.mark.parametrize("tempo", [60, 140, 240])
def test_a_bare_click_has_no_subdivision(tempo):
    assert not mcp.profile(clicks(np.arange(0, 40, 60 / tempo), 1, 1), tempo=tempo)[7:].any()


def test_real_twelfths_still_show():
    assert mcp.profile(clicks(np.arange(0, 70, 1.2), 1, 12), tempo=50)[-1] > 0.05


def test_silence_has_no_profile():
    for curve in (flux(), flux(np.zeros(20 * RATE, np.float32))):
        assert mcp.profile(curve, tempo=60) is None
        assert len(mcp.onset_times(curve)) == 0


PROFILES = st.lists(st.floats(0.01, 1), min_size=13, max_size=13).map(np.array)


def cosine(a, b):
    return a @ b / np.sqrt((a @ a) * (b @ b))


@given(PROFILES, PROFILES, st.floats(0, 1))
def test_the_score_is_the_papers_formula(a, b, alpha):
    expected = alpha * cosine(a[:7], b[:7]) + (1 - alpha) * cosine(a[7:], b[7:])
    assert mcp.alpha_score(a, b, alpha=alpha) == pytest.approx(expected)


def test_a_query_with_an_empty_half_is_scored_on_the_other():
    tracks = [binary_mcp(Meter.parse(text)) for text in ("6/8", "3/4")]
    assert mcp.alpha_score(binary_mcp("compound"), tracks, alpha=1) == pytest.approx([1, 0])
