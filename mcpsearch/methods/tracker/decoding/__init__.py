"""From a front end's cues to beats, bars and a meter."""
