"""Numerical routines that know nothing of twins."""
