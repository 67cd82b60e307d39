"""The first inputs of scripts/checks/fuzz.py."""

import pytest

from scripts.checks.fuzz import attempt
from scripts.checks.fuzz_targets import targets


@pytest.fixture(scope="module")
def by_name(tmp_path_factory):
    return {target.name: target for target in targets(tmp_path_factory.mktemp("samples"))}


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("midi", 500),
        ("containers", 200),
        ("labels", 400),
        ("beats", 300),
        ("meters", 400),
        ("cue", 300),
        ("corrections", 200),
    ],
)
def test_damaged_input_gives_a_sound_result_or_a_one_line_error(by_name, tmp_path, name, count):
    outcomes = {attempt(by_name[name], 0, number, tmp_path / "input") for number in range(count)}
    assert outcomes == {"read", "refused"}
