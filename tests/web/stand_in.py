"""The fake analyser, which here can also track the collection's real files again."""

from pathlib import Path

from mcpsearch.meter import Meter
from tests.library import fakes

ANALYZER = "tests.web.stand_in:analyze"
analyze = fakes.analyze


def retrack(path, meter=None, tempo=None, downbeat=None):
    if Path(path).read_bytes().startswith(b"{"):
        return fakes.retrack(path, meter, tempo, downbeat)
    signature, tempo = Meter.parse(meter or "3/4"), tempo or 150.0
    beats = tuple((downbeat or 0) + n * 60 / tempo for n in range(12))
    return fakes.analysis(
        path,
        str(signature),
        duration=12.0,
        grouping=signature.grouping,
        tempo=tempo,
        beats=beats,
        downbeats=beats[:: len(signature.beat_lengths)],
    )
