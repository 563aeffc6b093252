"""Relatives beyond pairs of twins: who is linked to whom, and by what kinship."""
