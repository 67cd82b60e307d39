import os
import signal
import subprocess
import sys
import time
from concurrent.futures import Future
from pathlib import Path

import pytest

from mcpsearch.errors import McpsearchError, UsageError
from mcpsearch.workers import pool as workers
from tests.library import fakes

ROOT = Path(__file__).parents[2]
linux = pytest.mark.skipif(sys.platform != "linux", reason="relies on Linux")


@pytest.fixture(autouse=True)
def stand_in(monkeypatch):
    monkeypatch.setattr(workers, "ANALYZER", fakes.ANALYZER)


def test_results_keep_the_order_given(tmp_path):
    paths = [fakes.song(tmp_path / f"{n}.mp3", sleep=0.2 * (n == 0), tempo=n) for n in range(6)]
    results = list(workers.analyze_many(paths, jobs=2))
    assert [(path, found.tempo) for path, found in results] == [
        (str(path), n) for n, path in enumerate(paths)
    ]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("crash", "crashed"),
        ("hang", "stopped after"),
        ("bug", "ZeroDivisionError"),
        pytest.param("memory", "not enough memory", marks=linux),
    ],
)
def test_a_bad_file_costs_only_itself(tmp_path, monkeypatch, fault, cause):
    monkeypatch.setattr(workers, "_time_allowed", lambda path: 0.5 if "hang.mp3" in path else 60)
    bad = fakes.song(tmp_path / f"{fault}.mp3", fault=fault)
    good = fakes.song(tmp_path / "good.mp3", fault="chatter")
    before, error, after = (found for _, found in workers.analyze_many([good, bad, good], jobs=1))
    assert before.meter == after.meter == "4/4"
    assert cause in error.cause
    assert error.path == str(bad)


def test_faults_of_the_caller_or_the_install_are_raised(tmp_path, monkeypatch):
    path = fakes.song(tmp_path / "a.mp3")
    with pytest.raises(UsageError, match="wrong usage"):
        list(workers.analyze_many([path], wrong=True))
    with pytest.raises(UsageError, match="jobs"):
        list(workers.analyze_many([path], jobs=0))
    monkeypatch.setattr(workers, "ANALYZER", "no_such_module:analyze")
    with pytest.raises(McpsearchError, match="cannot be loaded"):
        list(workers.analyze_many([path]))


def test_work_in_flight_is_bounded():
    submitted = []

    def submit(item):
        submitted.append(item)
        future = Future()
        future.set_result(item)
        return future

    for item, _ in workers.in_order(submit, range(100), lambda: 5):
        assert len(submitted) <= item + 5
    assert len(submitted) == 100


def test_a_worker_has_one_thread(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    with workers.Pool(1) as pool:
        settings = pool.submit("tests.library.fakes:environment", "", {}).result()
    assert settings["OMP_NUM_THREADS"] == settings["OPENBLAS_NUM_THREADS"] == "1"


@linux
def test_a_plain_script_works_and_its_workers_die_with_it(tmp_path):
    good, hung = fakes.song(tmp_path / "a.mp3"), fakes.song(tmp_path / "b.mp3", fault="hang")
    script = tmp_path / "unguarded.py"
    script.write_text(
        "import sys\nfrom mcpsearch.workers import pool as workers\n"
        f"workers.ANALYZER = {fakes.ANALYZER!r}\n"
        "for _, found in workers.analyze_many(sys.argv[1:], jobs=1):\n"
        "    print(found.meter, {'duckdb', 'faiss', 'numpy'} & set(sys.modules), flush=True)\n"
    )
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, script, good, hung]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as parent:
        try:
            assert parent.stdout.readline() == "4/4 set()\n"
            note = Path(f"{hung}.pid")
            eventually(lambda: note.exists() and note.read_text())
        finally:
            parent.kill()
    eventually(lambda: not is_running(note.read_text()))


@linux
def test_time_spent_suspended_is_not_held_against_a_file(tmp_path):
    held = fakes.song(tmp_path / "a.mp3", fault="held")
    code = (
        "import sys\nfrom mcpsearch.workers import pool\n"
        f"pool.ANALYZER, pool.BASE_SECONDS = {fakes.ANALYZER!r}, 2\n"
        "print(*(type(found).__name__ for _, found in pool.analyze_many(sys.argv[1:])))"
    )
    command = [sys.executable, "-c", code, held]
    with subprocess.Popen(command, cwd=ROOT, stdout=subprocess.PIPE, text=True) as parent:
        try:
            eventually(Path(f"{held}.pid").exists)
            time.sleep(0.2)
            parent.send_signal(signal.SIGSTOP)
            time.sleep(2.2)
            parent.send_signal(signal.SIGCONT)
            time.sleep(0.2)
            Path(f"{held}.pid").unlink()
            assert parent.stdout.read() == "Analysis\n"
        finally:
            parent.kill()


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    except OSError:
        return False


def eventually(check):
    deadline = time.monotonic() + 30
    while not check():
        assert time.monotonic() < deadline
        time.sleep(0.02)
