"""The demo's pieces."""

import os
from pathlib import Path
from typing import NamedTuple

from mcpsearch.demo.composer import compose
from mcpsearch.media.files import PathLike


class Entry(NamedTuple):
    file: str
    title: str
    meter: str
    tempo: float
    seconds: float = 24
    swing: float = 1.0
    bridge: str | None = None


# Neither names nor titles give the meter away, and no MIDI file declares one.
COLLECTION = (
    Entry("night-bus.flac", "Night Bus", "4/4", 118),
    Entry("paper-lanterns.flac", "Paper Lanterns", "3/4", 138),
    Entry("harbour-road.flac", "Harbour Road", "6/8", 104),
    Entry("loose-step.flac", "Loose Step", "5/4", 150),
    Entry("goat-track.flac", "Goat Track", "2+2+3/8", 140),
    Entry("spice-market.flac", "Spice Market", "2+2+2+3/8", 126),
    Entry("last-orders.flac", "Last Orders", "4/4", 132, swing=2.0),
    Entry("detour.flac", "Detour", "4/4", 124, seconds=75, bridge="2+2+3/8"),
    Entry("shop-window.mid", "Shop Window", "4/4", 104, seconds=60),
    Entry("snow-globe.mid", "Snow Globe", "3/4", 112, seconds=60),
    Entry("ferry-home.mid", "Ferry Home", "6/8", 88, seconds=60),
    Entry("spare-key.mid", "Spare Key", "5/4", 132, seconds=60),
    Entry("mountain-pass.mid", "Mountain Pass", "2+2+3/8", 120, seconds=60),
    Entry("dragonfly.mid", "Dragonfly", "9/8", 100, seconds=60),
)


def write_collection(folder: PathLike) -> list[Path]:
    """Compose whichever pieces ``folder`` lacks, and give the paths of all."""
    Path(folder).mkdir(parents=True, exist_ok=True)
    paths = [Path(folder, entry.file) for entry in COLLECTION]
    for seed, (entry, path) in enumerate(zip(COLLECTION, paths, strict=True)):
        if not os.path.lexists(path):
            piece = compose(
                entry.meter,
                entry.tempo,
                entry.seconds,
                seed,
                swing=entry.swing,
                bridge=entry.bridge,
            )
            piece.write(path, title=entry.title)
    return paths
