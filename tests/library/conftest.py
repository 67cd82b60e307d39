from contextlib import nullcontext

import pytest

from mcpsearch import Index
from mcpsearch.library.indexing import run
from mcpsearch.workers.pool import InProcess
from tests.library import fakes


@pytest.fixture
def index(tmp_path, monkeypatch):
    monkeypatch.setattr(Index, "_analyzer", fakes.ANALYZER)
    with Index(tmp_path / "the [index]'s folder") as opened:
        yield opened


@pytest.fixture
def no_processes(monkeypatch):
    """Analyse in the test's own process, which saves starting a worker for each run."""
    monkeypatch.setattr(run, "Pool", lambda jobs: nullcontext(InProcess()))


@pytest.fixture
def music(tmp_path):
    folder = tmp_path / "music"
    fakes.song(folder / "rock.mp3")
    fakes.song(folder / "dances" / "waltz.FLAC", meter="3/4")
    fakes.song(folder / "dances" / "rachenitsa.mid", meter="7/8", kind="midi")
    return folder
