"""An uploaded file's analysis as a word for an address, so that the server keeps nothing."""

import base64
from typing import Annotated

from pydantic import AfterValidator, BaseModel, Field

from mcpsearch.errors import UsageError
from mcpsearch.meter import Meter
from mcpsearch.methods.groove import BAR, SIZE
from mcpsearch.result import Analysis
from mcpsearch.web.models import Kind

_DIGITS = 4
_Signature = Annotated[str, AfterValidator(lambda text: str(Meter.parse(text)))]
_Bin = Annotated[float, Field(ge=0, allow_inf_nan=False)]
_Share = Annotated[float, Field(ge=0, le=1)]


class _Essentials(BaseModel):
    """All that a search needs. Bookmarks hold these, so a field is never renamed or dropped."""

    kind: Kind
    meter: _Signature | None = None
    probabilities: dict[_Signature, _Share] = {}
    mcp: Annotated[tuple[_Bin, ...], Field(min_length=13, max_length=13)] | None = None
    nsw: tuple[Annotated[float, Field(ge=-1, le=1)], ...] | None = None
    # The groove without its mean bar, which is drawn and never compared.
    feel: tuple[Annotated[float, Field(ge=-1e3, le=1e3)], ...] | None = None
    grouping: tuple[Annotated[int, Field(ge=1, le=64)], ...] | None = None
    tempo: Annotated[float, Field(gt=0, le=1e4)] | None = None
    swing: Annotated[float, Field(gt=0, le=1e2)] | None = None


def encode(analysis: Analysis) -> str:
    likely = {name: round(p, _DIGITS) for name, p in analysis.probabilities.items()}
    essentials = _Essentials.model_validate({
        "kind": analysis.kind,
        "meter": analysis.meter,
        "probabilities": {name: p for name, p in likely.items() if p},
        "mcp": _rounded(analysis.mcp),
        "nsw": _rounded(analysis.nsw),
        "feel": _rounded(analysis.groove and analysis.groove[BAR.stop :]),
        "grouping": analysis.grouping,
        "tempo": analysis.tempo,
        "swing": analysis.swing,
    })  # fmt: skip
    text = essentials.model_dump_json(exclude_defaults=True)
    return base64.urlsafe_b64encode(text.encode()).decode().rstrip("=")


def decode(example: str) -> Analysis:
    try:
        essentials = _Essentials.model_validate_json(base64.urlsafe_b64decode(example + "=="))
    except ValueError:
        raise UsageError("this example is cut short or damaged; send the file again") from None
    fields = dict(essentials)
    feel = fields.pop("feel")
    groove = (0.0,) * BAR.stop + feel if feel and len(feel) == SIZE - BAR.stop else None
    return Analysis(path=None, duration=0.0, groove=groove, **fields)


def _rounded(values: tuple[float, ...] | None) -> list[float] | None:
    return [round(value, _DIGITS) for value in values] if values else None
