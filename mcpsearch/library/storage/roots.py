"""The folders that were given to ``index``, and how each is to be scanned."""

from collections.abc import Mapping
from typing import NamedTuple

from mcpsearch.library.storage.database import Database
from mcpsearch.library.storage.rows import stage
from mcpsearch.library.storage.text import from_stored, to_stored


class Rules(NamedTuple):
    """Shell patterns to keep out, and endings to take besides the usual ones."""

    excluded: tuple[str, ...] = ()
    included: tuple[str, ...] = ()


def load(database: Database) -> dict[str, Rules]:
    with database.reading() as connection:
        found = connection.execute("SELECT path, excluded, included FROM roots").fetchall()
    return {
        from_stored(path): Rules(*(tuple(map(from_stored, each or ())) for each in lists))
        for path, *lists in found
    }


def save(database: Database, changes: Mapping[str, Rules | None]) -> None:
    """None takes a folder off the list."""
    plan = [
        {"path": to_stored(path)}
        | {name: [*map(to_stored, each)] for name, each in rules._asdict().items()}
        for path, rules in changes.items()
        if rules is not None
    ]
    with database.writing() as connection:
        connection.execute(
            "DELETE FROM roots WHERE path IN (SELECT unnest(?::VARCHAR[]))",
            [[*map(to_stored, changes)]],
        )
        stage(connection, "plan", "roots", plan)
        connection.execute("INSERT INTO roots FROM plan")
