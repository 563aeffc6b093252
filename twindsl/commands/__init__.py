"""One module for each command. Each returns a record."""
