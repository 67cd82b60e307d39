"""MIDI files to notes, and back."""
