"""Estimates, errors, intervals and tests for several traits."""
