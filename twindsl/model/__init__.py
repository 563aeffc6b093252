"""`Spec`, `Pairs` and `Weights` to the parameter table and the weighted pseudo-likelihood."""
