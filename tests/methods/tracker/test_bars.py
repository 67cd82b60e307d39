import numpy as np

from mcpsearch.methods.tracker.score.bar_search import best_bars

LENGTHS = np.array([48, 36, 42])


def lay(lines, count):
    downbeat = np.full(count, -6.0)
    downbeat[lines] = 4.0
    starts, meters = best_bars(downbeat, np.zeros((count + 1, 3)), LENGTHS, 6.0, 12.0)[::-1].T
    return starts.tolist(), meters.tolist()


def test_a_pickup_belongs_to_a_bar_that_began_before_the_file():
    starts, meters = lay(list(range(12, 400, 36)), 400)
    assert starts == list(range(-24, 400, 36))
    assert set(meters) == {1}


def test_an_odd_bar_does_not_change_the_meter():
    lines = np.cumsum([0] + [48] * 5 + [24] + [48] * 5).tolist()
    starts, meters = lay(lines, lines[-1] + 40)
    assert starts[1:] == lines
    assert set(meters) == {0}


def test_a_section_does():
    lines = np.cumsum([0] + [48] * 6 + [42] * 8 + [48] * 6).tolist()
    starts, meters = lay(lines, lines[-1] + 40)
    assert starts[1:] == lines
    assert meters[1:] == [0] * 6 + [2] * 8 + [0] * 7
