"""Files to samples, notes and tags, and back."""
