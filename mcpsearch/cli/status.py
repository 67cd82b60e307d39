"""``mcpsearch status``: the index at a glance."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING

import click

from mcpsearch.cli import options as shared
from mcpsearch.cli.output import print_json, printable
from mcpsearch.cli.track_table import clock, counted

if TYPE_CHECKING:
    from mcpsearch.library.records import Failure, Status

_SHOWN = 20


@click.command("status")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
@shared.index_option
def command(folder: str | None, as_json: bool) -> None:
    """Show what the index holds, and what failed.

    \b
    Examples:
      mcpsearch status
      mcpsearch status --index indexes/jazz --json
    """
    with shared.open_index(folder) as index:
        status, failures = index.status(), index.failures()
    if as_json:
        listed = [{"path": failure.path, "error": failure.cause} for failure in failures]
        print_json({**asdict(status), "failures": listed})
        return
    for name, lines in _facts(status, failures):
        for number, line in enumerate(lines):
            click.echo(f"{'' if number else name:<11}{printable(line)}")


def _facts(status: "Status", failures: list["Failure"]) -> Iterator[tuple[str, list[str]]]:
    yield "index", [f"{status.folder} (format {status.format_version})"]
    if status.profile != "default":
        yield "profile", [status.profile]
    yield "folders", _some(list(status.roots), "'mcpsearch status --json'")
    kinds = f"{status.audio:,} audio, {status.midi:,} MIDI; {clock(status.duration)} in all"
    yield "tracks", [f"{status.tracks:,} ({kinds})"]
    meters = status.meters | ({"unknown": status.unknown} if status.unknown else {})
    width = len(f"{max(meters.values(), default=0):,}")
    yield "meters", [f"{meter:<8}{count:>{width},}" for meter, count in meters.items()]
    if status.corrected:
        yield "corrected", [f"{counted(status.corrected, 'track')}; see 'mcpsearch corrections'"]
    if status.outdated:
        advice = "from an older analyser; 'mcpsearch index --refresh' analyses them again"
        yield "outdated", [f"{counted(status.outdated, 'track')} {advice}"]
    if failures:
        advice = "tried again when changed, or with 'mcpsearch index --retry-failed'"
        lines = [f"{failure.path}: {failure.cause}" for failure in failures]
        heading = f"{counted(len(failures), 'file')}, {advice}"
        yield "failed", [heading, *_some(lines, "'mcpsearch list --failed'")]


def _some(lines: list[str], all_of_them: str) -> list[str]:
    if len(lines) <= _SHOWN + 1:
        return lines
    return [*lines[:_SHOWN], f"and {len(lines) - _SHOWN:,} more; see {all_of_them}"]
