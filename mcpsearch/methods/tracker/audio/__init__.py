"""The front end for recordings."""
