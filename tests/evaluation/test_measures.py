import runpy

import numpy as np
import pytest

from mcpsearch.errors import InputError
from mcpsearch.evaluation.beat_measures import beat_measures
from mcpsearch.evaluation.labels import Label, read_labels
from mcpsearch.evaluation.mcnemar import mcnemar
from mcpsearch.evaluation.meter_measures import meter_measures
from mcpsearch.evaluation.report import measure
from mcpsearch.media.beats import Beats, read_beats
from mcpsearch.result import Analysis

TIMES = np.arange(48) / 2


def answer(**fields):
    return Analysis(path=None, kind="midi", duration=24, **fields)


def test_meter_measures():
    labels = ["4/4"] * 4 + ["3/4"] * 4 + ["7/8"]
    answers = ["4/4", "4/4", "2/4", None, "3/4", "6/8", "4/4", "4/4", "7/8"]
    report = meter_measures(labels, answers, [0.95, 0.5, 0.9, None, 0.2, 0.99, 0.1, 0.1, 0.8])
    assert (report["exact"], report["family"]) == pytest.approx((4 / 9, 5 / 9))
    assert (report["duple_triple"], report["balanced"]) == (5 / 8, 0.5)
    assert report["recall"] == {"duple": "3/4", "triple": "1/4", "seven": "1/1"}
    assert report["recall_by_meter"]["4/4"] == "2/4"
    assert report["confusion"]["4/4"] == {"2/4": 1, "4/4": 2, "none": 1}
    assert report["confident"] == {"answers": 3, "right": pytest.approx(2 / 3)}


def test_mcnemar():
    first, second = [True] * 15 + [False] * 8, [False] * 10 + [True] * 7 + [False] * 6
    assert mcnemar(first, second) == pytest.approx((10, 2, 49 / 12, 0.0433, 158 / 4096), abs=1e-4)
    assert mcnemar(first, first).p == 1


def test_rotation_is_the_first_downbeat():
    reference = Beats(TIMES, (np.arange(48) + 3) % 4 + 1)
    twice_as_many = beat_measures(reference, TIMES, TIMES[1::2])
    assert (twice_as_many["rotation"], twice_as_many["beat_f"]) == (1, 1)
    assert twice_as_many["downbeat_f"] == pytest.approx(2 / 3, abs=0.03)
    assert beat_measures(reference, TIMES, TIMES[::4])["rotation"] == 0
    assert set(beat_measures(reference, [], []).values()) == {0}
    assert "downbeat_f" not in beat_measures(Beats(TIMES, np.zeros(48, int)), TIMES, TIMES)


def test_swing_error(tmp_path):
    rows = [Label(tmp_path, swing=swing) for swing in (2.0, 1.5, 1.0, None)]
    found = [answer(swing=swing) for swing in (1.5, 1.75, None, 3.0)]
    expected = {"labelled": 3, "answered": 2, "mean_error": 0.375}
    assert measure(rows, [None] * 4, found)["swing"] == expected


def test_agrees_with_the_reference_scorer(shared_file, tmp_path):
    rng = np.random.default_rng(0)
    lines, results, records = ["file,split,meter,beats"], [], []
    for number in range(50):
        meter = rng.choice(
            ["4/4", "2/4", "3/4", "6/8", "7/8", ""], p=[0.3, 0.2, 0.2, 0.15, 0.05, 0.1]
        )
        bar, name = int(meter[:1] or 4), f"{number}.mid"
        np.savetxt(tmp_path / f"{number}.beats", np.c_[TIMES, np.arange(48) % bar + 1], "%g")
        lines.append(f"{name},test,{meter},{f'{number}.beats' if number % 7 else ''}")
        beats = (TIMES + rng.normal(0, rng.choice([0.01, 0.06]), 48)).tolist()
        found = {
            "meter": rng.choice([str(meter) or None] * 3 + ["4/4", "12/8", None]),
            "beats": beats,
            "downbeats": beats[rng.choice([0, 0, 1]) :: bar],
        }
        results.append(answer(**found) if number % 11 else InputError("unreadable"))
        records.append({"path": name, **(found if number % 11 else {"error": "unreadable"})})
    (tmp_path / "labels.csv").write_text("\n".join(lines))
    rows = read_labels(tmp_path / "labels.csv")
    ours = measure(rows, [row.beats and read_beats(row.beats) for row in rows], results)
    scorer = runpy.run_path(str(shared_file("tools/score.py")))
    theirs = scorer["score"](tmp_path / "labels.csv", records)
    assert theirs.pop("recall") == ours["recall"]
    assert len(theirs) == 7
    assert theirs == {name: round(ours[name], 3) for name in theirs}
