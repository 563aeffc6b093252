"""The likelihood to estimates, errors, intervals and tests."""
