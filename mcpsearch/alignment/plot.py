"""A picture of an alignment: the stressgram with its path, and the tempo."""

import numpy as np

from mcpsearch.alignment.grid import Grid
from mcpsearch.media.figures import ACCENT, INK, figure_file
from mcpsearch.media.files import PathLike
from mcpsearch.media.midi.notes import Notes
from mcpsearch.methods import plp
from mcpsearch.methods.plp.stress import comb

_SMOOTHING_BARS = 2


def write_plot(
    path: PathLike, title: str, notes: Notes, grid: Grid, trace: plp.Trace | None
) -> None:
    """Without the method plp's own ``trace``, the stress is taken on the grid's own pulses."""
    gram = trace.stressgram if trace else None
    if gram is None:
        meter = grid.meter
        step = min(4 / meter.denominator, 0.5)
        length = round(meter.quarters / step)
        count = round((grid.bars[-1][0] + grid.bars[-1][1].quarters) / step) + length + 2
        gram = plp.stressgram_on(notes, grid.seconds_at(np.arange(count) * step), length)
        times = grid.downbeats
        rows = np.rint(np.array([start for start, _ in grid.bars]) / step) % length
    else:
        times, rows = gram.times, gram.path
    edges = np.append(gram.times, max(notes.duration, gram.times[-1] + 0.1))
    with figure_file(path, f"{title}: {grid.meter}", height=6) as figure:
        above, below = figure.subplots(2, sharex=True, height_ratios=(3, 1.3))
        lines = np.arange(len(gram.values) + 1) + 0.5
        values = comb(gram.values.T, _SMOOTHING_BARS).T
        mesh = above.pcolormesh(edges, lines, values, cmap="Blues", rasterized=True)
        mesh.set_clim(*np.quantile(values, (0.02, 0.98)))
        figure.colorbar(mesh, ax=above, label="stress", ticks=[], pad=0.01)
        ends = np.append(times, max(edges[-1], times[-1]))
        above.stairs(rows + 1, ends, baseline=None, color=ACCENT, linewidth=2, label="downbeats")
        above.set_ylabel("pulse, counted round the bar")
        above.yaxis.get_major_locator().set_params(integer=True)
        above.set_title("Stressgram", loc="left")
        above.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, borderaxespad=0)
        tempi = 60 * np.diff(grid.quarters) / np.diff(grid.times)
        below.stairs(tempi, grid.times, baseline=None, color=INK)
        below.set(xlabel="seconds in the input", ylabel="quarters a minute", xlim=(0, edges[-1]))
