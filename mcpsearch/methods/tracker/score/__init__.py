"""Bars and meter of score MIDI."""
