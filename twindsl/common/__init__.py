"""What every stage uses: keys, notices, settings, limits, and work in parallel."""
