"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

import mcpsearch
from mcpsearch.cli import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    text = (ROOT / page).read_text(encoding="utf-8")
    found = re.findall(rf"^```{language}\n(.*?)^```", text, re.S | re.M)
    assert found
    return found


def run(*arguments):
    result = CliRunner().invoke(cli, arguments, catch_exceptions=False)
    assert result.exit_code == 0, (arguments, result.output)


def test_the_examples_run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MCPSEARCH_INDEX", str(tmp_path / "default"))
    run("demo")
    for line in "".join(blocks("docs/guide.md", "sh")).splitlines():
        run(*shlex.split(line)[1:])
    for page in ("README.md", "docs/python-api.md", "docs/index-format.md"):
        exec("\n".join(blocks(page, "python")), {})
    assert "7/8 (2, 2, 3)" in capsys.readouterr().out


def test_every_public_name_is_documented():
    page = (ROOT / "docs/python-api.md").read_text(encoding="utf-8")
    methods = [name for name in vars(mcpsearch.Index) if name[0] != "_"]
    names = {*mcpsearch.__all__, *mcpsearch.Analysis.__annotations__, *methods} - {
        "folder",
        "close",
    }
    assert [name for name in sorted(names) if not re.search(rf"`{name}[`(]", page)] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page for page in PAGES[1:] if page.relative_to(ROOT).as_posix() not in readme] == []
