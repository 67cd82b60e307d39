"""``mcpsearch demo``: compose a small collection, index it and search it."""

import os
import shlex

import click

from mcpsearch.cli import index, search
from mcpsearch.cli.output import printable
from mcpsearch.cli.track_table import echo, note


@click.command("demo")
@click.option(
    "--index",
    "folder",
    type=click.Path(file_okay=False, readable=False),
    default=os.path.join("indexes", "demo"),
    show_default=True,
    metavar="DIR",
    help="Where the demo's index and its music go.",
)
@click.pass_context
def command(ctx: click.Context, folder: str) -> None:
    """Compose a few pieces in several meters, index them and search them.

    Nothing is downloaded. The demo has an index of its own, and ignores MCPSEARCH_INDEX.

    \b
    Examples:
      mcpsearch demo
      mcpsearch demo --index scratch
    """
    from mcpsearch.demo.collection import COLLECTION, write_collection

    folder = os.path.expanduser(folder) or os.curdir
    music = os.path.join(folder, "music")

    def show(purpose: str, subcommand: click.Command, *arguments: str) -> None:
        words = [*arguments, "--index", folder]
        echo(f"\n{purpose}", bold=True)
        echo(printable(f"$ mcpsearch {subcommand.name} {shlex.join(words)}"))
        with subcommand.make_context(subcommand.name, words, parent=ctx) as context:
            subcommand.invoke(context)

    note(f"Composing {len(COLLECTION)} pieces, audio and MIDI, in {music}. None states its meter.")
    write_collection(music)
    show("Analyse them", index.command, music, "--refresh")
    example = os.path.join(music, "loose-step.flac")
    for purpose, *arguments in (
        ("Find the waltzes", "waltz", "--all"),
        ("Find 7/8, even where it is only a song's bridge", "7/8", "--all"),
        ("Find music like a recording in five, in audio or MIDI", "--like", example, "-k", "3"),
        ("Find 4/4 that swings", "4/4", "--min-swing", "1.5", "--all"),
    ):
        show(purpose, search.command, *arguments)
    echo("\nNow try your own music", bold=True)
    echo("$ mcpsearch index ~/Music\n$ mcpsearch search 5/4")
