"""``mcpsearch export``: the index as a file for other tools."""

from typing import Any

import click

from mcpsearch.cli import options as shared
from mcpsearch.cli.track_table import counted, note


@click.command("export")
@click.argument("out", type=shared.ANY_PATH)
@click.option(
    "--format", type=click.Choice(["parquet", "csv"]), help="By default, as the name OUT ends."
)
@click.option("--force", is_flag=True, help="Replace OUT if it exists.")
@shared.meter_filter_option
@shared.filter_options
@shared.index_option
def command(out: str, format: str | None, force: bool, folder: str | None, **filters: Any) -> None:
    """Write the index as Parquet or CSV, one row a track.

    Parquet also holds the tags, probabilities, sections and beats.

    \b
    Examples:
      mcpsearch export tracks.parquet
      mcpsearch export sevens.csv --meter seven
    """
    with shared.open_index(folder) as index:
        count = index.export(out, format=format, overwrite=force, **filters)
    note(f"Wrote {counted(count, 'track')} to {out}.")
