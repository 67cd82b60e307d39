from dataclasses import replace

import numpy as np
import pytest

from mcpsearch.methods.tracker.performance.along_beats import along_beats
from mcpsearch.methods.tracker.performance.features import pedalling, performed_chords
from mcpsearch.methods.tracker.signals import nearness_to_ends
from tests.methods.rhythms import notes_at


def playing(*rows):
    """Rows of start, end and pitch, in seconds."""
    start, end, pitch = np.array(rows, float).T
    return replace(notes_at(2 * start), end=end, pitch=pitch.astype(int))


def test_a_suspension_is_held_and_clashes():
    chords = performed_chords(playing((0, 1.5, 48), (0, 1.03, 64), (1, 2, 62), (1.5, 2, 47)))
    assert [np.flatnonzero(row).tolist() for row in chords.held] == [[], [0], [2]]
    assert chords.floor.tolist() == [48, 48, 47]
    assert chords.is_bass.tolist() == [1, 0, 1]
    assert (chords.clash > 0).tolist() == [False, True, False]
    assert chords.released == pytest.approx(np.log1p([0, 1.03, 1.5]))


def test_a_change_of_pedal_belongs_to_the_chord_before_it():
    notes = playing((0, 1, 60), (0.2, 1, 60), (0.4, 1, 60), (1, 2, 60))
    notes = replace(notes, pedal=np.array([[0.05, 1], [0.32, 0], [0.35, 1], [1.1, 0]]))
    marks = pedalling(notes, notes.start)
    assert marks.tolist() == [[0, 1, 1], [1, 1, 1], [0, 0, 1], [1, 0, 0]]


def test_notes_are_laid_along_uneven_beats():
    notes = playing((0.5, 1, 60), (0.99, 2, 60), (1.01, 2, 64), (1.5, 2, 60), (3, 6, 60))
    laid = along_beats(notes, np.array([1.0, 2.0, 4.0, 5.0]), np.arange(4.0))
    assert laid.start_quarters == pytest.approx([-0.5, 0, 0, 0.5, 1.5])
    assert laid.end_quarters == pytest.approx([0, 1, 1, 1, 4])


def test_only_a_true_end_is_marked():
    opening, closing = np.hsplit(nearness_to_ends(500, True, False), 2)
    assert (opening[0] == 1).all() and (opening[-1] < 1e-4).all() and not closing.any()
    np.testing.assert_array_equal(nearness_to_ends(500, False, True)[::-1, 3:], opening)
