"""Open whatever a user hands over."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mcpsearch.media.audio import Audio
    from mcpsearch.media.notes import Notes


def load(source: Any, *, rate: float | None = None) -> "Audio | Notes":
    """Open a path, judged by its content."""
    with open(source, "rb") as file:
        is_midi = file.read(4) == b"MThd"
    if is_midi:
        from mcpsearch.media.midi import read_midi

        return read_midi(source)
    from mcpsearch.media.audio import Audio

    return Audio(source)
