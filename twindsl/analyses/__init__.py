"""Short compositions of the stages. Each returns a typed record, and words nothing."""
