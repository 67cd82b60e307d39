"""``mcpsearch align``: performed MIDI to MIDI with the right bar lines."""

from typing import Any

import click

from mcpsearch.cli.output import describe_reading, describe_steadiness, print_json, printable, warn

_FILE = click.Path(readable=False)


@click.command("align")
@click.argument("source", type=_FILE, metavar="IN.mid")
@click.option("--output", "-o", required=True, type=_FILE, metavar="OUT.mid", help="What to write.")
@click.option(
    "--method",
    type=click.Choice(["auto", "plp", "plp-published"]),
    default="auto",
    show_default=True,
    help="Our own analyser, or the predominant local pulse, with our settings or its paper's.",
)
@click.option(
    "--meter", metavar="METER", help="The signature of every bar, such as 3/4 or 2+2+3/8."
)
@click.option("--tempo", type=float, metavar="BPM", help="The rough tempo, in beats a minute.")
@click.option(
    "--first-downbeat", type=float, metavar="SECONDS", help="When the first whole bar begins."
)
@click.option(
    "--beats",
    type=_FILE,
    metavar="FILE.beats",
    help="Your own beats: seconds and position in the bar, one a line; or Audacity labels.",
)
@click.option("--quantize", is_flag=True, help="Snap the notes to the grid, triplets included.")
@click.option("--plot", type=_FILE, metavar="OUT.png", help="Draw the stressgram and its path.")
@click.option("--force", is_flag=True, help="Replace an existing MIDI file or plot.")
@click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")
def command(source: str, output: str, as_json: bool, **options: Any) -> None:
    """Give freely played MIDI the right bar lines.

    Writes a tempo map and time signatures, and pads the pickup to a whole bar. Every event keeps
    its time, apart from one shift at the start.

    \b
    Examples:
      mcpsearch align take.mid -o score.mid
      mcpsearch align take.mid -o score.mid --meter 3/4 --first-downbeat 1.25
      mcpsearch align take.mid -o score.mid --beats tapped.beats --quantize
      mcpsearch align take.mid -o score.mid --method plp --plot stress.png
    """
    from mcpsearch.alignment import align

    result = align(source, output, **options)
    for warning in result.warnings:
        warn(f"{source}: {warning}")
    if as_json:
        print_json({"path": source, **result.to_dict()})
        return
    click.echo(
        f"{printable(result.output)}: {len(result.downbeats)} bars, mostly {result.meter} at "
        f"{result.tempo:.0f} beats a minute{describe_steadiness(result.steady)}; "
        f"start shifted by {result.shift:.4f} s"
    )
    if other := result.runner_up:
        hints = f"--meter {other.meter} --tempo {other.tempo:.0f}"
        click.echo(f"It could also be {describe_reading(other)}; for that, add {hints}")
