"""``mcpsearch list``: what the index holds."""

from itertools import chain, islice
from typing import TYPE_CHECKING, Any

import click

from mcpsearch.cli import options as shared
from mcpsearch.cli import track_table as table
from mcpsearch.cli.options import SORTS
from mcpsearch.cli.output import print_json, printable
from mcpsearch.errors import UsageError

if TYPE_CHECKING:
    from mcpsearch.library import Index

_MEASURED = 5000  # tracks that set the columns' widths


@click.command("list")
@shared.meter_filter_option
@shared.filter_options
@click.option(
    "--sort", type=click.Choice(SORTS), default="path", show_default=True, help="The order."
)
@click.option("--descending", is_flag=True, help="Reverse the order.")
@click.option("--limit", type=int, metavar="N", help="Only the first N.")
@click.option("--failed", is_flag=True, help="List the files that failed instead, and why.")
@shared.format_options
@shared.index_option
def command(
    folder: str | None, failed: bool, sort: str, descending: bool, limit: int | None, **filters: Any
) -> None:
    """List the indexed tracks.

    \b
    Examples:
      mcpsearch list
      mcpsearch list --meter compound --sort tempo
      mcpsearch list --max-confidence 0.6 --csv > to-check.csv
      mcpsearch list --failed
    """
    format, relative_to = shared.pop_format(filters)
    if limit is not None and limit < 0:
        raise UsageError("the limit must be 0 or more")
    with shared.open_index(folder) as index:
        if failed:
            if format in ("csv", "m3u") or any(value is not None for value in filters.values()):
                raise UsageError("--failed takes no filters, and prints text or --json")
            _print_failures(index, format, limit)
            return
        from mcpsearch.library import internal

        tracks = internal.each_track(index, sort, descending, limit, **filters)
        if not index.count(**filters):
            table.note_nothing_found(index.count() == 0)
        if format != "table":
            table.print_records(tracks, format, relative_to)
            return
        if first := list(islice(tracks, _MEASURED)):
            rows = table.Table(table.track_headings(first))
            for track in chain(first, tracks):
                rows.row(table.track_cells(track), track)
        if failures := index.status().failed:
            table.note(f"{table.counted(failures, 'file')} failed; see 'mcpsearch list --failed'.")


def _print_failures(index: "Index", format: str, limit: int | None) -> None:
    failures = index.failures()
    if not failures:
        table.note("No file has failed.")
    for failure in failures[:limit]:
        if format == "json":
            print_json({"path": failure.path, "error": failure.cause})
        else:
            click.echo(printable(f"{failure.path}: {failure.cause}"))
