"""One model over many traits."""
