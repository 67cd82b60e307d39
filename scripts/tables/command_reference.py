"""Write docs/commands.md from the commands' own help.

python -m scripts.tables.command_reference
"""

import inspect
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import click

from mcpsearch.cli import cli
from mcpsearch.cli.options import filter_options

Option = tuple[str, str]  # its flags, and what it means
PAGE = Path(__file__).resolve().parents[2] / "docs" / "commands.md"
_OPENING = """\
# Commands

<!-- Written by scripts/tables/command_reference.py. Edit the commands' help, and run it again. -->

`mcpsearch COMMAND --help` prints the same, with examples. `python -m mcpsearch` works too. Results
go to standard output; progress and warnings go to standard error. The exit status is 0 on success,
1 when an input failed, and 2 for wrong usage. `index` exits 0 once it has recorded the files that
it could not read.
"""
_CLOSING = """\
## Shell completion

| Shell | Add this | To |
|---|---|---|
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
    """An option that several commands describe alike is listed once."""
    commands = [each for each in contexts() if not isinstance(each.command, click.Group)]
    uses = Counter(option for each in commands for option in _options(each))
    filters = _options(click.Context(filter_options(click.Command("filters"))))[::-1]
    shared = [option for option in uses if uses[option] > 1 and option not in filters]
    links = (f"[{_name(each)}](#{_name(each).replace(' ', '-')})" for each in commands)
    sections = (_section(each, shared, filters) for each in commands)
    lists = ("## Shared options\n", _list(shared), "## Filters\n", _list(filters))
    return "\n".join([_OPENING, ", ".join(links) + "\n", *sections, *lists, _CLOSING])


def _name(context: click.Context) -> str:
    return context.command_path.removeprefix("mcpsearch ")


def _options(context: click.Context) -> list[Option]:
    options = (each for each in context.command.params if isinstance(each, click.Option))
    return list(filter(None, (option.get_help_record(context) for option in options)))


def _section(context: click.Context, shared: list[Option], filters: list[Option]) -> str:
    usage = " ".join([context.command_path, *context.command.collect_usage_pieces(context)])
    parts = [f"## {_name(context)}\n", f"`{usage}`\n"]
    for paragraph in inspect.cleandoc(context.command.help or "").split("\n\n"):
        if not paragraph.startswith("\b\n"):
            parts.append(_prose(paragraph) + "\n")
        elif not paragraph.startswith("\b\nExamples:\n"):
            parts.append(f"```text\n{paragraph[2:]}\n```\n")
    options = _options(context)
    has_filters = set(filters) <= set(options)
    elsewhere = [*shared, *filters] if has_filters else shared
    if own := [option for option in options if option not in elsewhere]:
        parts.append(_list(own))
    others = [f"[`{_flag(each)}`](#shared-options)" for each in options if each in shared]
    if others := others + ["the [filters](#filters)"] * has_filters:
        parts.append(f"Also {', '.join(others)}.\n")
    return "\n".join(parts)


def _flag(option: Option) -> str:
    words = option[0].replace(",", " ").split()
    return next((word for word in words if word.startswith("--")), words[0])


def _prose(text: str) -> str:
    return " ".join(text.split()).replace("<", "\\<").replace("*", "\\*")


def _list(options: list[Option]) -> str:
    return "".join(f"- `{flags}`: {_prose(meaning)}\n" for flags, meaning in options)


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8")
