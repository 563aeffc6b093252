"""The analyses of a model with several outcomes."""
