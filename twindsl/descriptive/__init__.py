"""What the data say with no genetic model."""
