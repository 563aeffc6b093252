"""A table to `People`, and people to `Dyads`: checked, paired, and with every row accounted for."""
