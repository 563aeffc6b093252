"""The outcome types. Each reads its arguments and its columns, and names its margin."""
