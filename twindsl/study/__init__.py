"""The people of a table as a model reads them: their relations, outcomes and censoring."""
