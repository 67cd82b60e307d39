"""Score MIDI to its network's input: one row an eighth note, on a grid of 12 to the quarter."""

from dataclasses import dataclass

import numpy as np

from mcpsearch.arrays import FloatArray
from mcpsearch.media.midi.notes import Notes
from mcpsearch.methods.nsw import NSW_SIZE
from mcpsearch.methods.tracker.chords import Chords, gather
from mcpsearch.methods.tracker.signals import dot, lagged_products, local_mean, nearness_to_ends

PER_QUARTER = 12
PER_STEP = 6
# In eighths: one, two and four bars of every signature.
LAGS = (*range(1, 13), 14, 15, 16, 18, 20, 21, 22, 24, 27, 28, 32, 36, 40, 42, 44, 48, 56)
_NEAR_LAGS = 16
_TIGHT, _BROAD = 14, 72
_STREAMS = 19
CHANNELS = _STREAMS + 6
_LONGEST = 8192  # eighths that the judge reads


@dataclass(frozen=True)
class ScoreSteps:
    """``origin`` is the place, in quarters, of the first row's first grid position."""

    origin: float
    features: FloatArray
    sounding: FloatArray  # for each row, 1 where a note starts


def is_score(notes: Notes) -> bool:
    """Whether the ticks count quarter notes, as in a sequenced file, or only time."""
    quarters = notes.start_quarters[:: 1 + len(notes) // 3000]
    if not notes.has_grid or len(notes) < 2 or not np.ptp(quarters):
        return False
    if not 0.08 < np.ptp(notes.start) / np.ptp(quarters) < 6:
        return False
    if notes.is_notated:
        return True
    # Music at 90 stored at 120 is on the fine grid too, yet favours no place in the quarter.
    turns = np.exp(2j * np.pi * quarters)
    favour = max(abs(turns.mean()), abs((turns * turns).mean()))
    gaps = np.diff(np.unique(np.round(quarters * PER_QUARTER)))
    running = np.mean(gaps == PER_QUARTER // 4) > 0.8 if len(gaps) else False  # even sixteenths
    chance = 2 / np.sqrt(len(np.unique(quarters)))
    return bool(grid_fit(quarters)[0] > min(0.3 + chance, 0.9) and (favour > 0.08 or running))


def grid_fit(quarters: FloatArray) -> tuple[float, float]:
    """How tightly onsets gather on the grid, from 0 to 1, and its shift in quarters."""
    firsts = np.flatnonzero(np.diff(quarters, prepend=np.inf))  # a chord needs only one sine
    sizes = np.diff(firsts, append=len(quarters))
    turn, sixteenths = (
        np.exp(2j * np.pi * steps * quarters[firsts]).repeat(sizes).mean()
        for steps in (PER_QUARTER, 4)
    )
    # Loose timing blurs the fine grid long before it blurs the sixteenths.
    if abs(turn) < 0.5 * abs(sixteenths):
        return float(abs(sixteenths)), float(np.angle(sixteenths) / (8 * np.pi))
    return float(abs(turn)), float(np.angle(turn) / (2 * np.pi * PER_QUARTER))


def score_steps(
    notes: Notes,
    quarter_seconds: float,
    *,
    by_beats: bool = False,
    ends: tuple[bool, bool] = (True, True),
    slip: int = 0,
) -> ScoreSteps:
    """With ``by_beats``, a quarter note stands for a tracked beat of any kind. The rows start
    where the stresses fall.

    For training, ``ends`` says whether the notes begin and end the piece, and ``slip`` starts the
    rows that many grid positions off the eighths.
    """
    _, shift = grid_fit(notes.start_quarters)
    places = np.floor((notes.start_quarters - shift) * PER_QUARTER + 0.5).astype(int)
    firsts = np.flatnonzero(np.diff(places, prepend=places[0] - 1))
    chords = gather(notes, places / PER_QUARTER, notes.end_quarters - notes.start_quarters, firsts)
    places = places[firsts]
    streams = _accent_streams(chords)
    stress = streams[:, 1] + streams[:, 2] + streams[:, 3] + chords.drums[:, :2].sum(1)
    phase = int(np.bincount(places % PER_STEP, stress).argmax()) + slip
    first = places[0] - (places[0] - phase) % PER_STEP
    places = places - first
    rows = places[-1] // PER_STEP + 1

    slots = np.zeros((rows * PER_STEP, streams.shape[1]), np.float32)
    slots[places] = streams
    slots = slots.reshape(rows, PER_STEP, -1)
    chroma = np.zeros((rows, 24), np.float32)
    opening = np.flatnonzero(np.diff(places // PER_STEP, prepend=-1))
    chroma[places[opening] // PER_STEP] = np.add.reduceat(chords.chroma.reshape(-1, 24), opening)
    chroma /= np.linalg.norm(chroma, axis=1, keepdims=True) + 0.3
    rhythm = slots[:, :, :3].reshape(rows, -1)
    colour = np.maximum(slots[:, 0], slots[:, 3])[:, 3:]
    context = np.column_stack((
        np.full(rows, np.log(quarter_seconds)),
        dot(chroma[:, 12:], local_mean(chroma[:, 12:], 100)),
        np.full(rows, by_beats), nearness_to_ends(rows, *ends),
    )).astype(np.float32)  # fmt: skip
    repeats = (repetition(part) for part in (rhythm, colour, chroma))
    features = np.hstack((slots.reshape(rows, -1), context, *repeats))
    return ScoreSteps(first / PER_QUARTER + shift, features, slots[:, :, 0].max(1))


def whole_piece_features(steps: ScoreSteps, nsw: FloatArray | None) -> FloatArray:
    """The score judge's input: each stream's autocorrelation, shape ``(LAGS, CHANNELS)`` flattened;
    then the streams' mean within the eighth, the tempo, the length, and the NSW profiles."""
    rows = steps.features[:_LONGEST]
    slots = rows[:, : PER_STEP * _STREAMS].reshape(len(rows), PER_STEP, _STREAMS)
    on_eighth = slots[:, 0] - local_mean(slots[:, 0], 48)
    between = slots[:, 1:].sum(1)[:, :3]
    streams = np.hstack((on_eighth, between - local_mean(between, 48)))
    columns = np.ascontiguousarray(streams.T)
    curves = np.array([np.vecdot(columns[:, :-lag], columns[:, lag:]) for lag in LAGS])
    overlap = np.maximum(1 - np.array(LAGS) / len(rows), 0.4)[:, None]
    lags = curves / overlap / (np.vecdot(columns, columns) + 0.002 * len(rows))
    local = rows[:, -3 * (_NEAR_LAGS + len(LAGS)) :].mean(0).reshape(3, -1)[:, _NEAR_LAGS:].T
    lags = np.hstack((lags, local))
    return np.concatenate((
        (lags / np.sqrt(np.mean(lags**2, axis=0) + 0.02)).ravel(),
        2 * slots.mean(0)[:, [0, 2, 8, 9, 10]].ravel(),
        (2 * rows[0, PER_STEP * _STREAMS] + 1, np.log(len(rows)) - 6),
        np.zeros(NSW_SIZE) if nsw is None else 5 * nsw,
    )).astype(np.float32)  # fmt: skip


def _accent_streams(chords: Chords) -> FloatArray:
    gap = np.minimum(np.diff(chords.time, append=chords.time[-1] + 1), 3)
    size = np.log1p(chords.count)
    depth = np.clip(chords.depth(8), -1, 1.5)
    return np.column_stack((
        np.ones(len(chords)), np.sqrt(gap), np.sqrt(chords.longest), size / (size.mean() + 0.3),
        0.5 * chords.velocity, depth,
        (0.3 * chords.is_bass + np.maximum(depth, 0)) * np.sqrt(chords.bass_length),
        np.clip(2 * chords.height(4), -1.5, 1.5),
        chords.drums[:, :2], chords.drums[:, 2:4].sum(1) / 2, chords.drums[:, 4],
        chords.harmonic_change((1.0, 3.0)),
        0.7 * np.log1p(chords.held.sum(1)), chords.clash, chords.released,
    ))  # fmt: skip


def repetition(rows: FloatArray) -> FloatArray:
    """Autocorrelation at each lag: for the shorter lags close by, and for all more broadly."""
    products = lagged_products(rows - local_mean(rows, _BROAD), (0, *LAGS))
    means = (local_mean(products[:, : 1 + _NEAR_LAGS], _TIGHT), local_mean(products, _BROAD))
    return np.hstack([mean[:, 1:] / (mean[:, :1] + 0.02) for mean in means])
