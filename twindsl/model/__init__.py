"""A `TraitSpec` and weighted dyads to the parameter table and the weighted pseudo-likelihood."""
