"""``mcpsearch search``: the best tracks for a meter, an example or a profile."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from mcpsearch.cli import options as shared
from mcpsearch.cli import track_table as table
from mcpsearch.errors import UsageError

if TYPE_CHECKING:
    from mcpsearch.library.records import Hit


@click.command("search")
@click.option("--like", type=shared.ANY_PATH, metavar="FILE", help="An example, indexed or not.")
@click.option("--meter", metavar="METER", help="A signature such as 7/8, or a family.")
@click.option("--mcp", metavar="N,N,...", help="The 13 bins of a Meter Class Profile.")
@click.option(
    "--by",
    type=click.Choice(["auto", "mcp", "nsw"]),
    default="auto",
    show_default=True,
    help="The ranking: our best, the MCP's correlation alone, or the NSW profiles of MIDI.",
)
@shared.alpha_option
@click.option("-k", type=int, default=10, show_default=True, metavar="N", help="How many results.")
@click.option("--strict", is_flag=True, help="Leave out tracks with nothing in the meter's family.")
@shared.filter_options
@shared.format_options
@shared.index_option
def command(folder: str | None, **options: Any) -> None:
    """Find tracks by meter, by example or by profile.

    The families are duple, triple, compound, five, seven, nine and eleven. A search for 7/8 gives
    tracks in 7/8, then the rest of its family, then tracks with a section in it, then the nearest
    others. The bins of --mcp are 11, 9, 7, 5, 4, 3, 2, then 1/2, 1/3, 1/4, 1/6, 1/8, 1/12.

    \b
    Examples:
      mcpsearch search --meter 7/8
      mcpsearch search --like take-five.mp3 --kind midi
      mcpsearch search --meter waltz --min-tempo 150 --strict -k 50 --m3u > waltzes.m3u
      mcpsearch search --mcp 0,0,0,0,0,1,0,1,0,1,0,1,0 --alpha 0.8
    """
    format = shared.pop_format(options)
    if sum(options[name] is not None for name in ("like", "meter", "mcp")) != 1:
        raise UsageError("give exactly one of --like FILE, --meter METER and --mcp N,N,...")
    with shared.open_index(folder) as index:
        hits = index.search(**options)
        if not hits:
            table.note_nothing_found(index.count() == 0)
    asked = None
    if options["meter"] is not None:
        from mcpsearch.meter import parse_query

        asked = str(parse_query(options["meter"]))
    if format != "table":
        table.print_records(hits, format, hits=True)
    elif hits:
        _print_table(hits, asked)
    if asked and format != "json" and (others := sum(hit.match is None for hit in hits)):
        table.note(f"Not in {asked}: {others} of these {len(hits)}. --strict leaves them out.")


def _print_table(hits: Sequence["Hit"], asked: str | None) -> None:
    verdicts = [_verdict(hit) for hit in hits]
    headings = [("score", ">5"), *table.TRACK_HEADINGS]
    if asked:
        heading = f"in {asked}?"
        headings.insert(2, (heading, f"<{max(map(len, [heading, *verdicts]))}"))
    rows = table.Table(headings)
    for hit, verdict in zip(hits, verdicts, strict=True):
        cells = [f"{hit.score:.3f}", *table.track_cells(hit)]
        if asked:
            cells.insert(2, verdict)
        rows.row(cells, hit, dim=bool(asked) and hit.match is None)


def _verdict(hit: "Hit") -> str:
    if hit.match == "meter":
        return "yes"
    if (part := hit.section) and part.meter != hit.meter:
        return f"{part.meter} at {table.clock(part.start)}-{table.clock(part.end)}"
    return "same family" if hit.match == "family" else "no"
