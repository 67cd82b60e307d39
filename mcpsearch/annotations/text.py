"""An analysis as a .beats file, Audacity labels or JAMS."""

import json
from bisect import bisect_left, bisect_right
from typing import Any, NamedTuple

from mcpsearch import __version__
from mcpsearch.result import Analysis

_JAMS_VERSION = "0.3.4"
_SAME_TIME = 0.002


class Beat(NamedTuple):
    time: float
    bar: int  # 0 is the pickup
    position: int | None  # 1 is the downbeat; None where there are no bars


def count_beats(analysis: Analysis) -> list[Beat]:
    times = analysis.beats
    firsts = sorted({bisect_left(times, time - _SAME_TIME) for time in analysis.downbeats})
    if not firsts:
        return [Beat(time, 0, None) for time in times]
    bar_length = firsts[1] - firsts[0] if len(firsts) > 1 else firsts[0] + 1
    beats = []
    for index, time in enumerate(times):
        bar = bisect_right(firsts, index)
        offset = index - firsts[bar - 1] if bar else (index - firsts[0]) % bar_length
        beats.append(Beat(time, bar, offset + 1))
    return beats


def as_beats(analysis: Analysis) -> str:
    return "".join(
        f"{beat.time:.4f}\t{beat.position}\n" if beat.position else f"{beat.time:.4f}\n"
        for beat in count_beats(analysis)
    )


def as_labels(analysis: Analysis) -> str:
    """A region for each section, and a point named bar.beat for each beat."""
    labels = [(section.start, section.end, section.meter) for section in analysis.sections]
    labels += [
        (beat.time, beat.time, f"{beat.bar}.{beat.position}" if beat.position else "beat")
        for beat in count_beats(analysis)
    ]
    labels.sort(key=lambda label: label[0])
    return "".join(f"{start:.6f}\t{end:.6f}\t{name}\n" for start, end, name in labels)


def as_jams(analysis: Analysis) -> str:
    whole = (0.0, analysis.duration)
    observations: dict[str, list[tuple[float, float, Any, float | None]]] = {
        "beat": [(beat.time, 0.0, beat.position, None) for beat in count_beats(analysis)],
        # The schema demands a confidence here: this tempo's share among those listed.
        "tempo": [(*whole, analysis.tempo, 1.0)] if analysis.tempo else [],
        "tag_open": [(*whole, analysis.meter, analysis.confidence)] if analysis.meter else [],
        "segment_open": [(s.start, s.end - s.start, s.meter, None) for s in analysis.sections],
    }
    about = {
        "annotation_tools": f"mcpsearch {__version__}, method {analysis.method}",
        "data_source": "program",
    }
    summary = analysis.to_dict()
    document = {
        "file_metadata": {
            "title": analysis.tags.get("title", ""),
            "artist": analysis.tags.get("artist", ""),
            "release": analysis.tags.get("album", ""),
            "duration": analysis.duration,
            "identifiers": {},
            "jams_version": _JAMS_VERSION,
        },
        "annotations": [
            {
                "namespace": namespace,
                "annotation_metadata": about,
                "time": 0.0,
                "duration": analysis.duration,
                "data": [
                    dict(zip(("time", "duration", "value", "confidence"), row, strict=True))
                    for row in rows
                ],
                "sandbox": {},
            }
            for namespace, rows in observations.items()
        ],
        "sandbox": {
            "mcpsearch": {
                key: summary[key] for key in ("mcp", "probabilities", "grouping", "swing")
            }
        },
    }
    return json.dumps(document, indent=2, allow_nan=False) + "\n"
