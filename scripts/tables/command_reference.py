"""Write docs/commands.md from the commands' own help.

python -m scripts.tables.command_reference
"""

import inspect
import textwrap
from collections.abc import Iterator
from pathlib import Path

import click

from mcpsearch.cli import cli

PAGE = Path(__file__).resolve().parents[2] / "docs" / "commands.md"
_OPENING = """\
# Commands

<!-- Written by scripts/tables/command_reference.py. Edit the commands' help, and run it again. -->

`mcpsearch COMMAND --help` prints the same as this page, and `mcpsearch --version` the version.
`python -m mcpsearch` works too. Results go to standard output; progress and warnings go to standard
error. The exit status is 0 on success, 1 when an input failed, and 2 for wrong usage.
"""
_CLOSING = """\
## Shell completion

| Shell | Add this | To |
| --- | --- | --- |
| bash 4.4 or later | `eval "$(_MCPSEARCH_COMPLETE=bash_source mcpsearch)"` | `~/.bashrc` |
| zsh | `eval "$(_MCPSEARCH_COMPLETE=zsh_source mcpsearch)"` | `~/.zshrc` |
| fish | `_MCPSEARCH_COMPLETE=fish_source mcpsearch \\| source` | `~/.config/fish/config.fish` |
"""


def contexts(parent: click.Context | None = None) -> Iterator[click.Context]:
    """One for every command, each followed by its subcommands."""
    parent = parent or click.Context(cli, info_name="mcpsearch")
    if isinstance(group := parent.command, click.Group):
        for name in group.list_commands(parent):
            command = group.get_command(parent, name)
            assert command
            yield (context := click.Context(command, parent, info_name=name))
            yield from contexts(context)


def reference() -> str:
    commands = [each for each in contexts() if not isinstance(each.command, click.Group)]
    rows = [
        (f"[{_name(each)}](#{_name(each).replace(' ', '-')})", _prose(_paragraphs(each)[0]))
        for each in commands
    ]
    parts = [_OPENING, _table(("Command", "What it does"), rows), *map(_section, commands)]
    return "\n".join([*parts, _CLOSING])


def _name(context: click.Context) -> str:
    return context.command_path.removeprefix("mcpsearch ")


def _paragraphs(context: click.Context) -> list[str]:
    return inspect.cleandoc(context.command.help or "").split("\n\n")


def _section(context: click.Context) -> str:
    usage = " ".join([context.command_path, *context.command.collect_usage_pieces(context)])
    parts = [f"## {_name(context)}\n", f"```text\n{usage}\n```\n"]
    examples = []
    for paragraph in _paragraphs(context):
        if paragraph.startswith("\b\nExamples:\n"):
            examples.append(f"```sh\n{textwrap.dedent(paragraph.split(chr(10), 2)[2])}\n```\n")
        elif paragraph.startswith("\b\n"):
            parts.append(f"```text\n{paragraph[2:]}\n```\n")
        else:
            parts.append(_prose(paragraph) + "\n")
    records = filter(None, (option.get_help_record(context) for option in context.command.params))
    if options := [
        (f"`{flags}`", _prose(meaning)) for flags, meaning in records if flags[0] == "-"
    ]:
        parts.append(_table(("Option", "Meaning"), options))
    return "\n".join([*parts, *examples])


def _prose(text: str) -> str:
    return " ".join(text.split()).replace("<", "\\<").replace("*", "\\*")


def _table(header: tuple[str, str], rows: list[tuple[str, str]]) -> str:
    lines = (
        " | ".join(cell.replace("|", "\\|") for cell in row)
        for row in (header, ("---", "---"), *rows)
    )
    return "".join(f"| {line} |\n" for line in lines)


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
