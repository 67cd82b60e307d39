"""``mcpsearch train``: fit a model to your own files."""

from typing import Any

import click

from mcpsearch.cli.counter import counting
from mcpsearch.cli.output import print_json, printable, warn

_WARNINGS_SHOWN = 10


@click.group("train")
def command() -> None:
    """Fit a model to your own labelled files.

    \b
    Examples:
      mcpsearch train prima labels.csv -o mine.json
    """


@command.command("prima")
@click.argument("source", type=click.Path(readable=False), metavar="LABELS.csv|FOLDER")
@click.option("-o", "--output", required=True, metavar="MODEL", help="The model file to write.")
@click.option("--split", metavar="NAME", help="The rows to use, or 'all'.  [default: train]")
@click.option(
    "--meters",
    multiple=True,
    metavar="METER,...",
    help="The signatures to tell apart.  [default: those with ten pieces or more]",
)
@click.option(
    "--selection",
    type=click.Choice(["ga", "mdb"]),
    default="ga",
    show_default=True,
    help="Choose bins by genetic algorithm, or take the maximally different ones.",
)
@click.option("--bins", type=int, metavar="N", help="With mdb: bins for each meter.  [default: 2]")
@click.option("--generations", type=int, metavar="N", help="With ga.  [default: 150]")
@click.option("--balanced", is_flag=True, help="With ga: give rare meters more weight.")
@click.option(
    "--contrast",
    is_flag=True,
    help="Judge each meter against music in general. Not in the paper; finds more rare meters.",
)
@click.option("--seed", type=int, default=0, show_default=True, metavar="N", help="With ga.")
@click.option("--force", is_flag=True, help="Replace a .json file that is not a model.")
@click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
def prima(source: str, output: str, meters: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Train PRIMA on quantised MIDI files.

    Give a labels file, or a folder whose files declare their own signatures.

    \b
    Examples:
      mcpsearch train prima labels.csv -o mine.json
      mcpsearch train prima ~/midi -o mine.json --meters 3/4,4/4,7/8 --selection mdb --bins 3
      mcpsearch analyze --method prima --model mine.json tune.mid
    """
    from mcpsearch.prima_training import train_prima

    with counting("Training") as progress:
        wanted = ",".join(meters) or None
        summary = train_prima(source, output, meters=wanted, progress=progress, **options)
    skipped = summary["skipped"]
    for file in skipped[:_WARNINGS_SHOWN]:
        warn(f"skipped {file['path']}: {file['error']}")
    if len(skipped) > _WARNINGS_SHOWN:
        warn(f"skipped {len(skipped) - _WARNINGS_SHOWN} more; --json lists them all")
    if as_json:
        print_json(summary)
        return
    click.echo("meter  pieces  bins")
    for meter, count in summary["examples"].items():
        click.echo(f"{meter:<6} {count:>6}  {' '.join(map(str, summary['bins'][meter]))}")
    for meter, count in summary["left_out"].items():
        click.echo(f"{meter:<6} {count:>6}  (left out)")
    click.echo(f"Wrote {printable(summary['model'])}")
