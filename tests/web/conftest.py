import os
import shutil

import pytest
from fastapi.testclient import TestClient

from mcpsearch import Index
from mcpsearch.web.app import create_app
from tests.library import fakes
from tests.web import collection

QUIET = (
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
)  # fmt: skip


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    with Index(folder / "index") as index:
        index._put(collection.analyses(folder))
    return folder / "index"


@pytest.fixture
def index(original, tmp_path):
    with Index(shutil.copytree(original, tmp_path / "index")) as copy:
        copy._analyzer = fakes.ANALYZER
        yield copy


@pytest.fixture
def api(index):
    with TestClient(create_app(index), base_url="http://localhost/api/v1") as client:
        yield client


@pytest.fixture(scope="session")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if not chromium:
        reason = "the browser tests need chromium on PATH"
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=60_000)  # a first run compiles, perhaps on a busy machine
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=list(QUIET))
