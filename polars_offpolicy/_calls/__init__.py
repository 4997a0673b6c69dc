"""The public functions, which run the path from table to result."""
