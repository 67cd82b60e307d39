"""Audio files to samples and tags, and back."""
