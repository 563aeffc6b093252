"""Many fits: one model over many traits, and one design over many simulated registers."""
