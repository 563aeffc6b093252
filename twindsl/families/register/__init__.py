"""A register's own tables: dates of follow-up, and diagnoses linked to their people."""
