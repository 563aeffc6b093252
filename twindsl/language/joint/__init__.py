"""Model text with several outcomes."""
