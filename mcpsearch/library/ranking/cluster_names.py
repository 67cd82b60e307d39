"""Names that tell clusters apart, such as "4/4, swung, about 130"."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcpsearch.meter import MCP_MULTIPLES, MCP_SUBDIVISIONS

_MOSTLY = 0.6
_SWUNG = 1.4
_LIKE_TEMPO = 1.15
_LONGEST_EXAMPLE = 30
_CLEAR_ACCENT = 0.6  # of a half of unit length


class Traits(NamedTuple):
    """``meters`` counts tracks, commonest first. ``profiles`` are the typical tracks' MCPs, and
    ``example`` is the name of the most typical.
    """

    meters: dict[str, int]
    tempo: float | None
    swing: float | None
    profiles: Sequence[Sequence[float]]
    example: str | None = None


def names(clusters: Sequence[Traits]) -> list[str]:
    """Meter, swing and tempo; then, only where that leaves two alike, how they differ."""
    parts = [
        [_meter(each), *(["swung"] if (each.swing or 1) >= _SWUNG else [])] for each in clusters
    ]
    for describe in (_subdivision, _accents):
        words = [describe(each) for each in clusters]
        needed = [
            any(
                parts[one] == parts[other] and words[one] != words[other] and _like_tempo(a, b)
                for other, b in enumerate(clusters)
            )
            for one, a in enumerate(clusters)
        ]
        for part, word, is_needed in zip(parts, words, needed, strict=True):
            part += [word] if is_needed and word else []
    plain = [
        ", ".join(part) + (f", about {5 * round(each.tempo / 5)}" if each.tempo else "")
        for part, each in zip(parts, clusters, strict=True)
    ]
    seen: Counter[str] = Counter()
    result = []
    for name, each in zip(plain, clusters, strict=True):
        if plain.count(name) > 1 and each.example:
            name += f", like {each.example[:_LONGEST_EXAMPLE].rstrip()}"
        seen[name] += 1
        result.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return result


def _meter(cluster: Traits) -> str:
    first, *others = cluster.meters
    is_mostly = cluster.meters[first] >= _MOSTLY * sum(cluster.meters.values())
    return first if is_mostly else f"{first} and {others[0]}"


def _subdivision(cluster: Traits) -> str | None:
    if not cluster.profiles:
        return None
    bins = np.mean(cluster.profiles, axis=0)[len(MCP_MULTIPLES) :]
    return f"{MCP_SUBDIVISIONS[bins.argmax()]} notes a beat"


def _accents(cluster: Traits) -> str | None:
    if not cluster.profiles:
        return None
    bins = np.mean(cluster.profiles, axis=0)[: len(MCP_MULTIPLES)]
    if bins.max() < _CLEAR_ACCENT:
        return "evenly accented"
    return f"accented in {MCP_MULTIPLES[bins.argmax()]}s"


def _like_tempo(a: Traits, b: Traits) -> bool:
    return not a.tempo or not b.tempo or 1 / _LIKE_TEMPO < a.tempo / b.tempo < _LIKE_TEMPO
