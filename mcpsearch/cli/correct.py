"""``mcpsearch correct``: the user's word on a track's meter."""

import click

from mcpsearch.cli import options as shared
from mcpsearch.cli.output import print_json, printable
from mcpsearch.errors import UsageError


@click.command("correct")
@click.argument("file", type=shared.ANY_PATH)
@click.option("--meter", metavar="METER", help="The right signature, such as 7/8.")
@click.option("--undo", is_flag=True, help="Go back to the detected meter.")
@click.option("--json", "as_json", is_flag=True, help="Print the track as JSON.")
@shared.index_option
def command(file: str, meter: str | None, undo: bool, as_json: bool, folder: str | None) -> None:
    """Override the detected meter of an indexed file.

    The correction holds in every search, and stays when the file is moved, tagged or analysed
    again. The file itself is not changed.

    \b
    Examples:
      mcpsearch correct money.flac --meter 7/4
      mcpsearch correct money.flac --undo
    """
    if undo == (meter is not None):
        raise UsageError("give either --meter METER or --undo")
    with shared.open_index(folder) as index:
        track = index.correct(file, meter)
    if as_json:
        print_json(track.to_dict())
        return
    source = "as detected" if undo else f"detected: {track.detected_meter or 'unknown'}"
    click.echo(printable(f"{track.path}: {track.meter or 'unknown'} ({source})"))
