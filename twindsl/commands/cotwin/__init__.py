"""Co-twin control: the association of an exposure in the cohort, and within pairs."""
