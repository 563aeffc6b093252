"""What `batch` returns: its tables, its page and its report."""
