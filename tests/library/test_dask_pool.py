"""A real scheduler and two worker processes, on loopback."""

import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from mcpsearch import Index, McpsearchError
from mcpsearch.library.indexing import run as indexer
from mcpsearch.workers import dask_pool
from tests.library.fakes import song
from tests.workers.test_workers import eventually

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder = tmp_path_factory.mktemp("dask")
    contact = folder / "scheduler.json"
    shared = ["--scheduler-file", contact, "--host", "127.0.0.1", "--no-dashboard"]
    shared += ["--dashboard-address", "127.0.0.1:0"]
    worker = ["distributed.cli.dask_worker", *shared, "--nthreads", "1", "--no-nanny"]
    commands = [["distributed.cli.dask_scheduler", *shared, "--port", "0"], worker, worker]
    environment = os.environ | {
        "PYTHONPATH": str(Path(__file__).parents[2]),
        "DASK_TEMPORARY_DIRECTORY": str(folder),
    }
    processes = [
        subprocess.Popen([sys.executable, "-m", *command], env=environment, cwd=folder)
        for command in commands
    ]
    try:
        eventually(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        with distributed.Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_the_index_equals_a_local_one_though_a_worker_is_killed(index, tmp_path, cluster):
    address, (_, *workers) = cluster
    music = tmp_path / "music"
    for n in range(60):
        song(music / f"{n}.mp3", meter=["4/4", "7/8", None][n % 3], sleep=0.02)
    song(music / "crash.mp3", fault="crash")
    if sys.platform == "linux":
        song(music / "caf\udce9.mp3")
    (music / "bad.mp3").write_text("?")

    def kill_midway(progress):
        if (progress.stage, progress.done) == ("analyzing", 10):
            workers[0].kill()

    report = index.add(music, scheduler=address, progress=kill_midway)
    assert workers[0].poll() is not None
    with Index(tmp_path / "local") as local:
        assert local.add(music) == report
        assert local.failures() == index.failures()
        assert local.tracks() == index.tracks()
        assert local.search(meter="7/8") == index.search(meter="7/8")
        assert replace(local.status(), folder="") == replace(index.status(), folder="")


def test_a_worker_that_cannot_see_a_file_is_an_error(index, music, cluster, monkeypatch):
    # A relative path names one file here and another where the workers run.
    monkeypatch.chdir(music)
    monkeypatch.setattr(indexer, "_real_name", lambda path, listing: path)
    with pytest.raises(McpsearchError, match="same paths"):
        index.add("rock.mp3", scheduler=cluster[0])
    assert index.failures() == []


def test_a_lost_scheduler_is_an_error_and_blames_no_file(index, tmp_path, cluster):
    address, (scheduler, *_) = cluster  # the last test that can use the cluster
    for n in range(50):
        song(tmp_path / "music" / f"{n}.mp3", sleep=0.02)

    def kill_midway(progress):
        if (progress.stage, progress.done) == ("analyzing", 3):
            scheduler.kill()

    with pytest.raises(McpsearchError, match="cluster failed"):
        index.add(tmp_path / "music", scheduler=address, progress=kill_midway)
    assert 3 <= index.count() < 50
    assert index.failures() == []


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(McpsearchError, match=r"\[cluster\]"):
        dask_pool.DaskPool("tcp://127.0.0.1:1", print)
