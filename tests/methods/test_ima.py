import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcpsearch.errors import UsageError
from mcpsearch.methods import ima

CHECK = [0, 1, 2, 6, 8, 9, 10, 14, 16, 17, 18, 22, 24, 25, 26, 30]


def local_meters(onsets):
    """The definition, read literally: chains of three or more that lie in no other."""
    chains = set()
    for start in onsets:
        for second in onsets:
            chain = [start, second]
            while second > start and chain[-1] + second - start in onsets:
                chain.append(chain[-1] + second - start)
                chains.add(frozenset(chain))
    kept = []
    for chain in sorted(chains, key=len, reverse=True):
        if not any(chain < other for other in kept):
            kept.append(chain)
    return [sorted(chain) for chain in kept]


def assert_follows_definition(onsets, p, min_length):
    meters = [m for m in local_meters(onsets) if len(m) - 1 >= min_length]
    metric = [sum((len(m) - 1) ** p for m in meters if o in m) for o in sorted(onsets)]
    spectral = [
        sum((len(m) - 1) ** p for m in meters if (t - m[0]) % (m[1] - m[0]) == 0)
        for t in range(min(onsets), max(onsets) + 1)
    ]
    options = {"p": p, "min_length": min_length}
    assert ima.metric_weights(list(onsets), **options) == pytest.approx(metric)
    assert ima.spectral_weights(list(onsets), **options) == pytest.approx(spectral)


def test_check_value():
    expected = "45 25 89 20 32 16 85 16 45 33 85 16 32 16 81 16 53 33 85 16 32 16 81 20 45 25 89"
    assert ima.spectral_weights(CHECK).tolist() == [*map(int, expected.split()), 20, 32, 16, 89]


@given(
    st.sets(st.integers(-20, 25), min_size=1),
    st.sampled_from([1, 3, 7]),
    st.sampled_from([0, 1, 2, 2.5, -1]),
    st.integers(1, 5),
)
def test_follows_the_definition(onsets, scale, p, min_length):
    assert_follows_definition({scale * onset for onset in onsets}, p, min_length)


@pytest.mark.parametrize(("span", "density"), [(64, 0.9), (65, 1), (129, 0.8), (450, 0.25)])
def test_follows_the_definition_across_words(span, density):
    onsets = np.flatnonzero(np.random.default_rng(span).random(span) < density).tolist()
    assert_follows_definition({0, span - 1, *onsets}, 2, 2)


def test_a_pulse_with_strays_follows_the_definition():
    assert_follows_definition({*range(0, 240, 3), 1, 50, 100, 199} - {120}, 2, 2)


def test_order_and_duplicates_do_not_matter():
    assert (ima.spectral_weights(CHECK[::-1] * 2) == ima.spectral_weights(CHECK)).all()


def test_no_onsets():
    assert len(ima.spectral_weights([])) == len(ima.metric_weights([])) == 0


def test_a_huge_span_is_refused_whole_and_costs_nothing_in_windows():
    onsets = np.array([0, 1, 2, 10**15])
    with pytest.raises(UsageError, match="windows"):
        ima.spectral_weights(onsets)
    assert [window.tolist() for window in ima.windows(onsets, 100)] == [[0, 1, 2], [10**15]]


@given(st.sets(st.integers(0, 2000), min_size=1), st.integers(1, 500))
def test_windows_are_short_and_lose_nothing(onsets, longest):
    windows = list(ima.windows(np.array(sorted(onsets)), longest))
    assert np.concatenate(windows).tolist() == sorted(onsets)
    assert all(np.ptp(window) < longest for window in windows)
