"""The HTTP API, and the page that browses an index through it. Needs the extra ``web``."""
