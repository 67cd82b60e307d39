"""A beets plugin that sets ``meter`` and ``meter_confidence``, for ``beet ls meter:7/8``."""

import os
from collections.abc import Iterable
from typing import Any

from beets import ui
from beets.dbcore import query, types
from beets.library import Item, Library
from beets.plugins import BeetsPlugin

from mcpsearch.errors import McpsearchError, UsageError
from mcpsearch.meter import Meter, parse_query

UNKNOWN = "unknown"


class MeterQuery(query.FieldQuery):
    """A whole signature or a family. As a substring, 2/8 would also find 12/8."""

    def __init__(self, field_name: str, pattern: str, fast: bool = True) -> None:
        wanted = pattern.strip().lower()
        try:
            wanted = wanted if wanted in ("", UNKNOWN) else str(parse_query(wanted))
        except UsageError:
            expected = "a signature like 7/8, a family like seven, or unknown"
            raise query.InvalidQueryArgumentValueError(pattern, expected) from None
        super().__init__(field_name, wanted, fast=False)

    @classmethod
    def value_match(cls, pattern: str, value: Any) -> bool:
        if not pattern or pattern == value:
            return True
        try:
            meter = Meter.parse(value or "")  # `beet modify` may have set it to anything
        except UsageError:
            return False
        return pattern in (str(meter), meter.family)


class MeterType(types.Type):
    model_type = str
    query = MeterQuery


class ConfidenceType(types.NullFloat):
    def format(self, value: float | None) -> str:
        return "" if value is None else f"{value:.2f}"


class McpsearchPlugin(BeetsPlugin):
    item_types = {"meter": MeterType(), "meter_confidence": ConfidenceType()}

    def __init__(self) -> None:
        super().__init__()
        self.config.add({"auto": True, "jobs": None})
        if self.config["auto"].get(bool):
            self.import_stages = [self._imported]

    def commands(self) -> list[ui.Subcommand]:
        command = ui.Subcommand("meter", help="detect the meter of the matching tracks")
        option = command.parser.add_option
        option("-f", "--force", action="store_true", help="also those that have a meter")
        option("-p", "--pretend", action="store_true", help="show the meters, and store nothing")
        option("-j", "--jobs", type="int", help="files to analyse at once")
        command.func = self._command
        return [command]

    def _command(self, library: Library, options: Any, arguments: list[str]) -> None:
        items = [item for item in library.items(arguments) if options.force or not _is_done(item)]
        try:
            for item in self._detect(items, options.jobs):
                sureness = item.formatted().get("meter_confidence")
                ui.print_(f"{item}: {item['meter']}" + (f" ({sureness})" if sureness else ""))
                if not options.pretend:
                    item.store()
        except McpsearchError as error:
            raise ui.UserError(str(error)) from None

    def _imported(self, _session: Any, task: Any) -> None:
        try:
            for item in self._detect([i for i in task.imported_items() if not _is_done(i)], None):
                item.store()
        except McpsearchError as error:  # an import must not fail for want of a meter
            self._log.error("{}", str(error))

    def _detect(self, items: list[Item], jobs: int | None) -> Iterable[Item]:
        """Set the fields, and give each item that now has them."""
        from mcpsearch.workers.pool import analyze_many

        paths = (os.fsdecode(item.path) for item in items)
        results = analyze_many(paths, jobs=self.config["jobs"].get() if jobs is None else jobs)
        for (_, result), item in zip(results, items, strict=True):
            if isinstance(result, McpsearchError):
                self._log.warning("{}", str(result))
                continue
            item["meter"] = result.meter or UNKNOWN
            if result.confidence is not None:
                item["meter_confidence"] = result.confidence
            elif "meter_confidence" in item.keys(with_album=False):
                del item["meter_confidence"]
            yield item


def _is_done(item: Item) -> bool:
    return bool(item.get("meter"))
