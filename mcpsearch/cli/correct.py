"""``mcpsearch correct``: the user's word on a track's meter, tempo and bars."""

import sys
import warnings
from typing import TYPE_CHECKING, Any

import click

from mcpsearch.cli import options as shared
from mcpsearch.cli.output import print_json, printable, report_error, warn
from mcpsearch.cli.track_table import note
from mcpsearch.errors import InputError, McpsearchError, UsageError

if TYPE_CHECKING:
    from mcpsearch.library import Index
    from mcpsearch.library.records import Track


@click.command("correct")
@click.argument("files", nargs=-1, required=True, type=shared.ANY_PATH, metavar="FILE...")
@click.option("--meter", metavar="METER", help="The right signature, such as 7/8 or 2+2+3/8.")
@click.option("--tempo", metavar="BPM|double|half", help="The right beats a minute.")
@click.option("--downbeat", metavar="SECONDS", help="Where any one bar starts: 62.4 or 1:02.4.")
@click.option("--undo", is_flag=True, help="Go back to what was detected.")
@click.option("--json", "as_json", is_flag=True, help="Print each track as JSON.")
@shared.index_option
def command(
    files: tuple[str, ...], undo: bool, as_json: bool, folder: str | None, **given: str | None
) -> None:
    """Correct indexed files, and find their beats and bars again to suit.

    Hints add up. They hold in every search, and stay with the music when it is moved, tagged or
    converted. The files are not changed.

    \b
    Examples:
      mcpsearch correct money.flac --meter 7/4 --downbeat 12.9
      mcpsearch correct waltzes/*.mp3 --meter 3/4 --tempo half
      mcpsearch correct 'album.flac#2' --undo
    """
    hints: dict[str, Any] = {name: hint for name, hint in given.items() if hint is not None}
    if undo == bool(hints):
        raise UsageError("give --meter, --tempo or --downbeat, or else --undo")
    if ":" in hints.get("downbeat", ""):
        hints["downbeat"] = _seconds(hints["downbeat"])
    from mcpsearch.library.correcting import read_hints

    hints = read_hints({"meter": None} if undo else hints)  # before any file is looked up
    has_failed = False
    with shared.open_index(folder) as index:
        before: dict[int, Track] = {}
        for file in files:
            try:
                track = index.track(file)
                before[track.id] = track
            except InputError as error:
                report_error(error)
                has_failed = True
        for old in before.values():
            try:
                track = _correct(index, old, hints)
            except (InputError, UsageError) as error:
                if len(files) == 1:
                    raise
                report_error(McpsearchError(error.cause, old.path))
                has_failed = True
                continue
            if as_json:
                print_json(track.to_dict())
            else:
                click.echo(printable(_line(track)))
    sys.exit(int(has_failed))


def _correct(index: "Index", old: "Track", hints: dict[str, Any]) -> "Track":
    if hints.get("tempo") in ("double", "half") and index.track(old).tempo != old.tempo:
        # It is a copy of an earlier file, and has been doubled or halved with that.
        hints = hints | {"tempo": index.track(old).tempo}
    with warnings.catch_warnings(record=True) as caught:
        track = index.correct(old, **hints)
    for warning in caught:
        warn(str(warning.message))
    if track.correction_pending and not caught:
        note(f"{track.path} is away; 'mcpsearch index' finds its bars again once it is back.")
    return track


def _seconds(text: str) -> float:
    minutes, _, seconds = text.replace(",", ".").partition(":")
    try:
        return 60 * int(minutes) + float(seconds)
    except ValueError:
        raise UsageError(f"{text!r} is not a time; write 62.4 or 1:02.4") from None


def _line(track: "Track") -> str:
    meter = track.meter or "unknown"
    if track.grouping:
        meter += f" as {'+'.join(map(str, track.grouping))}"
    if track.corrected_tempo:
        meter += f", {track.corrected_tempo:g} BPM"
    if track.corrected_downbeat is not None:
        meter += f", a bar at {track.corrected_downbeat:g} s"
    hints = track.corrected_meter, track.corrected_tempo, track.corrected_downbeat
    is_corrected = any(hint is not None for hint in hints)
    source = f"detected: {track.detected_meter or 'unknown'}" if is_corrected else "as detected"
    name = track.path if track.start is None else f"{track.path} ({track.title or track.start})"
    return f"{name}: {meter} ({source})"
