"""A picture of one analysis: beats over the music, the tempo, the MCP and the likely meters."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcpsearch.annotations.music import music_of
from mcpsearch.annotations.tempo_curve import tempo_curve
from mcpsearch.arrays import FloatArray
from mcpsearch.media.figures import ACCENT, FAINT, INK, new_figure, save_figure
from mcpsearch.media.files import PathLike
from mcpsearch.media.load import expand_home
from mcpsearch.media.midi.notes import Notes
from mcpsearch.meter import MCP_LABELS, MCP_MULTIPLES
from mcpsearch.result import Analysis

if TYPE_CHECKING:
    from mcpsearch.media.audio.recording import Audio

_HEIGHT = 8
_CLOSE_UP_SECONDS = 20.0
_RATE = 16000
_METERS_SHOWN = 6


def write_plot(path: PathLike, analysis: Analysis, music: "Audio | Notes | None") -> None:
    save_figure(_figure(analysis, music), path)


def pyplot_figure(analysis: Analysis, source: Any, rate: float | None) -> Figure:
    from matplotlib import pyplot

    if source is None and analysis.path and os.path.isfile(expand_home(analysis.path)):
        source = analysis.path
    figure = _figure(analysis, None if source is None else music_of(analysis, source, rate))
    # pyplot shows only the figures that it has asked for.
    return pyplot.figure(FigureClass=lambda **_: figure)  # type: ignore[arg-type]


def _title(analysis: Analysis) -> str:
    name = Path(analysis.path).name if analysis.path else "Analysis"
    beats = "short beats" if len(set(analysis.grouping or ())) > 1 else "beats"
    tempo = f", {analysis.tempo:.0f} {beats} a minute" if analysis.tempo else ""
    return f"{name}: {analysis.meter or 'unknown meter'}{tempo}"


def _figure(analysis: Analysis, music: "Audio | Notes | None") -> Figure:
    figure = new_figure(_title(analysis), height=_HEIGHT)
    panels = figure.subplot_mosaic("BBB;TTT;MMP")
    _draw_beats(panels["B"], analysis, music)
    _draw_tempo(panels["T"], analysis)
    _draw_mcp(panels["M"], analysis)
    _draw_probabilities(panels["P"], analysis)
    for axes in panels.values():
        axes.spines[["top", "right"]].set_visible(False)
    return figure


def _draw_beats(axes: Axes, analysis: Analysis, music: "Audio | Notes | None") -> None:
    start = max(analysis.beats[0] - 1, 0) if analysis.beats else 0.0
    end = max(min(start + _CLOSE_UP_SECONDS, analysis.duration), start + 1)
    if isinstance(music, Notes):
        shown = (music.end > start) & (music.start < end)
        colours = np.where(music.is_drum[shown], FAINT, INK).tolist()
        axes.hlines(music.pitch[shown], music.start[shown], music.end[shown], colours, linewidth=2)
        axes.set_ylabel("MIDI pitch")
    else:
        if music is not None and len(samples := _excerpt(music, start, end)) > 1:
            from librosa.display import waveshow

            waveshow(samples, sr=_RATE, offset=start, axis="s", color=INK, ax=axes)
        axes.set_yticks([])
    for times, colour, width, label in (
        (analysis.beats, FAINT, 0.8, "beat"),
        (analysis.downbeats, ACCENT, 1.5, "downbeat"),
    ):
        visible = [time for time in times if start <= time <= end]
        across = axes.get_xaxis_transform()
        axes.vlines(visible, 0, 1, colour, lw=width, label=label, transform=across, zorder=0)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)
    axes.set(xlim=(start, end), xlabel="seconds")
    axes.set_title("The opening bars", loc="left")


def _excerpt(audio: "Audio", start: float, end: float) -> FloatArray:
    kept: list[FloatArray] = [np.zeros(0)]
    offset = 0
    first, last = round(start * _RATE), round(end * _RATE)
    for block in audio.blocks(_RATE):
        kept.append(block[max(first - offset, 0) : last - offset])
        offset += len(block)
        if offset >= last:
            break
    return np.concatenate(kept)


def _draw_tempo(axes: Axes, analysis: Analysis) -> None:
    axes.set_title("Tempo and sections", loc="left")
    times, tempi = tempo_curve(analysis)
    if not len(times):
        _say_none(axes, "no beat")
        return
    axes.plot(times, tempi, color=INK, linewidth=1)
    for number, section in enumerate(analysis.sections):
        axes.axvspan(section.start, section.end, color=FAINT, alpha=0.15 + 0.2 * (number % 2), lw=0)
        middle = (section.start + section.end) / 2
        axes.text(middle, 0.9, section.meter, ha="center", transform=axes.get_xaxis_transform())
    axes.set(xlim=(0, max(analysis.duration, times[-1])), xlabel="seconds", ylabel="beats a minute")
    slow, fast = np.quantile(tempi, (0.01, 0.99)).tolist()
    axes.set_ylim(0.8 * slow, 1.2 * fast)


def _draw_mcp(axes: Axes, analysis: Analysis) -> None:
    axes.set_title("Meter Class Profile", loc="left")
    if analysis.mcp is None:
        _say_none(axes, "no profile")
        return
    split = len(MCP_MULTIPLES)
    axes.bar(MCP_LABELS[:split], analysis.mcp[:split], color=INK, label="multiples of the beat")
    axes.bar(MCP_LABELS[split:], analysis.mcp[split:], color=ACCENT, label="subdivisions")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False, borderaxespad=0)


def _draw_probabilities(axes: Axes, analysis: Analysis) -> None:
    axes.set_title("Likeliest meters", loc="left")
    ranked = sorted(analysis.probabilities.items(), key=lambda entry: entry[1])[-_METERS_SHOWN:]
    if not ranked:
        _say_none(axes, "no probabilities")
        return
    axes.barh([name for name, _ in ranked], [share for _, share in ranked], color=INK)
    axes.set_xlim(0, 1)


def _say_none(axes: Axes, text: str) -> None:
    axes.text(0.5, 0.5, text, ha="center", va="center", color="grey", transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])
