"""The examples of the manual and the docstrings run, and its links lead somewhere."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import pytest
from click.testing import CliRunner
from matplotlib import pyplot

import mcpsearch
from mcpsearch.cli import cli
from tests.test_docstrings import PUBLIC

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
        program, *arguments = shlex.split(line)
        if program == "export":
            monkeypatch.setenv(*arguments[0].split("="))
        else:
            run(*arguments)
    for page in ("README.md", "docs/python-api.md", "docs/index-format.md"):
        exec("\n".join(blocks(page, "python")), {})
    assert "7/8 (2, 2, 3) seven" in capsys.readouterr().out
    assert failed_docstrings() == []
    pyplot.close("all")


def failed_docstrings():
    """Each starts from the demo's index as it was."""
    runner, failed = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS), []
    demo = Path("indexes/demo").absolute()
    shutil.copytree(demo, "pristine", ignore=shutil.ignore_patterns("music"))
    for name, thing in PUBLIC.items():
        example = doctest.DocTestParser().get_doctest(thing.__doc__, {}, name, None, 0)
        if not example.examples:
            continue
        with mcpsearch.Index("indexes/demo") as index:
            example.globs = {"mcpsearch": mcpsearch, "index": index}
            if runner.run(example).failed:
                failed.append(name)
        shutil.copytree("pristine", demo, dirs_exist_ok=True)
    return failed


def test_every_public_name_is_documented():
    page = (ROOT / "docs/python-api.md").read_text(encoding="utf-8")
    members = {*dir(mcpsearch.Index), *mcpsearch.Analysis.__annotations__} - {"folder", "close"}
    names = {*mcpsearch.__all__, *(name for name in members if name[0] != "_")}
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
