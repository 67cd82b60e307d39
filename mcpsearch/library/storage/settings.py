"""What holds for a whole index, such as the profile that it is built with. Values are JSON."""

import json
from typing import Any

from mcpsearch.library.storage.database import Connection, Database


def get(database: Database, name: str, default: Any = None) -> Any:
    with database.reading() as connection:
        rows = connection.execute("SELECT value FROM settings WHERE name = ?", [name]).fetchall()
    return json.loads(rows[0][0]) if rows else default


def put(connection: Connection, name: str, value: Any) -> None:
    """Within the caller's transaction."""
    connection.execute("DELETE FROM settings WHERE name = ?", [name])
    connection.execute("INSERT INTO settings VALUES (?, ?)", [name, json.dumps(value)])
