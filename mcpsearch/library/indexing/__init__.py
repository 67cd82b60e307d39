"""Scan folders, compare them with what is stored, and commit what is new."""
