"""The front end for performed MIDI."""
