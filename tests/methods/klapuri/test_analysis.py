import pickle
from functools import cache

import mir_eval
import numpy as np
import pytest

import mcpsearch
from mcpsearch.demo import compose
from mcpsearch.errors import UsageError
from mcpsearch.methods import klapuri
from mcpsearch.methods.klapuri import RATE, CausalAnalyzer


@cache
def music(meter="4/4", tempo=112, rate=RATE):
    piece = compose(meter, tempo, 16)
    return piece, piece.samples(rate)


def f_measure(truth, found):
    return mir_eval.beat.f_measure(*(mir_eval.beat.trim_beats(np.array(x)) for x in (truth, found)))


@pytest.mark.parametrize("causal", [False, True])
@pytest.mark.parametrize(("meter", "tempo"), [("4/4", 112), ("3/4", 100)])
def test_plain_music_gets_three_pulses_that_nest(meter, tempo, causal):
    piece, samples = music(meter, tempo)
    rhythm = klapuri.analyze([samples], causal=causal)
    assert str(rhythm.meter) == meter
    assert rhythm.tempo == pytest.approx(tempo, rel=0.01)
    assert f_measure(piece.beats, rhythm.beats) > 0.9
    assert f_measure(piece.downbeats, rhythm.downbeats) > 0.7
    assert set(rhythm.downbeats) < set(rhythm.beats) < set(rhythm.tatums)


def test_the_level_and_leading_silence_change_nothing():
    _, samples = music()
    plain = klapuri.analyze([samples]).beats
    assert klapuri.analyze([samples * 1e-4]).beats == pytest.approx(plain, abs=0.01)
    late = klapuri.analyze([np.zeros(20 * RATE, np.float32), samples]).beats
    assert late[0] > 19
    assert f_measure(plain, late - 20) > 0.95


@pytest.mark.parametrize("kind", ["nothing", "silence", "noise", "tone", "short"])
def test_without_a_pulse_there_is_no_meter(kind):
    blocks = {
        "nothing": list,
        "silence": lambda: [np.zeros(10 * RATE)],
        "noise": lambda: [np.random.default_rng(0).normal(size=15 * RATE)],
        "tone": lambda: [np.sin(0.06 * np.arange(15 * RATE))],
        "short": lambda: [music()[1][: 2 * RATE]],
    }[kind]()
    for causal in (False, True):
        rhythm = klapuri.analyze(blocks, causal=causal)
        assert rhythm.meter is None
        assert kind in ("noise", "tone") or len(rhythm.beats) == 0


def test_onsets_are_found():
    rng = np.random.default_rng(0)
    times, samples = np.cumsum(rng.uniform(0.15, 0.5, 20)), np.zeros(11 * RATE)
    for start in (times * RATE).astype(int):
        burst = rng.normal(size=RATE) * np.exp(-np.arange(RATE) / 1500)
        samples[start : start + RATE] += rng.uniform(0.1, 1) * burst
    assert klapuri.onset_times([samples]) == pytest.approx(times, abs=0.025)
    live = [time for estimate in CausalAnalyzer().push(samples) for time in estimate.onsets]
    assert live == klapuri.onset_times([samples]).tolist()
    assert len(klapuri.onset_times([])) == len(klapuri.onset_times([np.zeros(RATE)])) == 0


def test_the_tactus_gives_the_profile_its_tempo(tmp_path):
    result = mcpsearch.analyze(music("3/4", 100)[0].write(tmp_path / "a.wav"), method="klapuri")
    assert np.argmax(result.mcp[:7]) == 5
    assert len(result.tatums) >= 2 * len(result.beats) - 2


@pytest.mark.parametrize("seconds", [4.5, 7.99, 11.2])
def test_causal_output_never_depends_on_later_audio(seconds):
    cut = round(seconds * RATE)
    first, other = music()[1], music("3/4", 100)[1]
    estimates = CausalAnalyzer(RATE).push(first)
    changed = CausalAnalyzer(RATE).push(np.concatenate((first[:cut], 30 * other)))
    known = sum(estimate.time <= seconds for estimate in estimates)
    assert estimates[known - 1].beats
    assert changed[:known] == estimates[:known] == CausalAnalyzer(RATE).push(first[:cut])
    assert changed[known:] != estimates[known:]
    assert all(time >= estimate.time for estimate in estimates for time in estimate.tatums)


@pytest.mark.parametrize("rate", [8000, 48000])
def test_a_stream_may_have_any_rate_blocks_and_channels(rate):
    piece, samples = music(rate=rate)
    cuts = np.sort(np.random.default_rng(0).integers(0, len(samples), 200))
    analyzer = CausalAnalyzer(rate)
    stereo = np.column_stack((samples, samples))
    estimates = [found for block in np.split(stereo, [0, *cuts]) for found in analyzer.push(block)]
    assert estimates == CausalAnalyzer(rate).push(samples)
    beats = [beat for estimate in estimates for beat in estimate.beats if beat < piece.beats[-1]]
    assert f_measure(piece.beats, beats) > 0.9


def test_a_stream_takes_constant_memory():
    samples, analyzer, sizes = music(rate=8000)[1], CausalAnalyzer(8000), []
    for _ in range(5):
        analyzer.push(samples[: 15 * 86 * 93])  # whole steps, so that as much is pending
        sizes.append(len(pickle.dumps(analyzer)))
    assert max(sizes) - min(sizes) < 300


def test_a_stream_recovers_from_bad_samples_and_refuses_bad_arguments():
    analyzer = CausalAnalyzer(8000)
    analyzer.push([np.nan, np.inf, 1e30] * 100)
    assert analyzer.push(music(rate=8000)[1])[-1].tempo == pytest.approx(112, rel=0.02)
    for block in (np.zeros((2, 4000)), "text", 1.0):
        with pytest.raises(UsageError):
            analyzer.push(block)
    for rate in (0, float("nan"), "44100"):
        with pytest.raises(UsageError):
            CausalAnalyzer(rate)
