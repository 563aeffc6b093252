"""Records to pages, and pages to text. Nothing here computes an estimate."""
