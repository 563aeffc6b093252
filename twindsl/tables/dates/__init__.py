"""Dates, as text and as counts of days or periods."""
