"""Short compositions of the stages. Each returns a record: plain data, as `--json` prints it."""
