"""Write the index for other tools."""

import os
from pathlib import Path

import duckdb

from mcpsearch.errors import OutputError, UsageError
from mcpsearch.library.exports import listings
from mcpsearch.library.ranking.filters import EVERYTHING, Condition
from mcpsearch.library.storage import reading
from mcpsearch.library.storage.database import Database, one_row
from mcpsearch.library.storage.text import sql_text, valid
from mcpsearch.media.files import atomic_write, same_file

FORMATS = ("parquet", "csv")


def export(
    database: Database, path: str, format: str | None, where: Condition, overwrite: bool
) -> int:
    format = format or Path(path).suffix.lower().removeprefix(".")
    if format not in FORMATS:
        raise UsageError("end the name in .parquet or .csv, or give the format", path)
    if same_file(path, database.file):
        raise UsageError("this is the index itself; choose another name", path)
    with atomic_write(path, overwrite=overwrite) as draft:
        if format == "parquet":
            return _parquet(database, draft, where, path)
        lines = listings.csv_lines(reading.tracks(database, where))
        with open(draft, "w", encoding="utf-8", newline="") as file:
            return sum(1 for line in lines if file.write(line)) - 1


def _parquet(database: Database, draft: Path, where: Condition, path: str) -> int:
    if valid(os.fspath(draft)) != os.fspath(draft):
        raise OutputError("Parquet can only be written to a folder whose name is UTF-8", path)
    chosen = f"WHERE id IN (SELECT id FROM stored_tracks WHERE {where.sql})"
    with database.reading() as connection:
        try:
            written = connection.execute(
                f"COPY (FROM tracks {'' if where == EVERYTHING else chosen}) "
                f"TO {sql_text(str(draft))} "
                "(FORMAT parquet, COMPRESSION zstd, ROW_GROUP_SIZE 8192, USE_TMP_FILE false)",
                where.parameters,
            )
        except duckdb.IOException as error:
            if draft.name not in str(error):
                raise
            raise OutputError(f"cannot write: {str(error).rpartition(': ')[2]}", path) from None
        return one_row(written)[0]
