"""Picture files, drawn with no display and no global state."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib.figure import Figure

from mcpsearch.media import kinds
from mcpsearch.media.files import PathLike, atomic_write

INK, ACCENT, FAINT = "#2b5d8a", "#d1495b", "#b8c2cc"
_MAX_TITLE = 120


def new_figure(title: str, *, height: float) -> Figure:
    figure = Figure(figsize=(12, height), dpi=110, layout="constrained")
    plain = re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", "?", title)[-_MAX_TITLE:]
    figure.suptitle(plain, parse_math=False, fontweight="bold")
    return figure


def save_figure(figure: Figure, path: PathLike) -> None:
    """As SVG or PDF if the suffix says so, and otherwise as PNG."""
    format = {".svg": "svg", ".pdf": "pdf"}.get(Path(path).suffix.lower(), "png")
    with atomic_write(path, kind=kinds.PLOT) as temporary, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(temporary, format=format)


@contextmanager
def figure_file(path: PathLike, title: str, *, height: float) -> Iterator[Figure]:
    """Yield a figure, then save it."""
    figure = new_figure(title, height=height)
    yield figure
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    save_figure(figure, path)
