"""The index as Parquet."""

import os
from pathlib import Path

import duckdb

from mcpsearch.errors import OutputError
from mcpsearch.library.ranking.filters import EVERYTHING, Condition
from mcpsearch.library.storage.database import Database, one_row
from mcpsearch.library.storage.text import sql_text, valid


def write_parquet(database: Database, where: Condition, draft: Path) -> int:
    if valid(os.fspath(draft)) != os.fspath(draft):
        raise OutputError("Parquet can only be written to a folder whose name is UTF-8", draft)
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
            raise OutputError(f"cannot write: {str(error).rpartition(': ')[2]}", draft) from None
        return one_row(written)[0]
