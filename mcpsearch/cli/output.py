"""Printing shared by every command. Results go to standard output, the rest to standard error."""

import json
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import click

from mcpsearch.errors import McpsearchError

if TYPE_CHECKING:
    from rich.console import Console

    from mcpsearch.result import Reading

# Control characters, line separators, direction overrides, and the bytes of a name not in UTF-8.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: object) -> str:
    """A user's text with whatever a terminal would act on spelled out as an escape."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0])[1:-1], str(text))


def console(*, stderr: bool = False) -> "Console":
    """A console that takes every string literally, so that a title like [red] stays text."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, emoji=False, highlight=False)


def print_json(record: Mapping[str, Any]) -> None:
    click.echo(json.dumps(record, allow_nan=False))


def describe_reading(reading: "Reading") -> str:
    return f"{reading.meter} at {reading.tempo:.1f}, confidence {reading.confidence:.2f}"


def describe_steadiness(steady: bool | None) -> str:
    """What to put after a tempo."""
    return {True: ", steady", False: ", varying", None: ""}[steady]


def warn(message: str) -> None:
    click.echo(f"warning: {printable(message)}", err=True)


def report_error(error: McpsearchError) -> None:
    click.echo(f"error: {printable(error)}", err=True)
