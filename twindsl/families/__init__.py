"""A table to `Pairs`: finding columns, checking values, pairing twins, encoding covariates."""
