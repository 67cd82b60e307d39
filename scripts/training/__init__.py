"""Makes the default analyser's training data and trains its models. See docs/models.md."""
