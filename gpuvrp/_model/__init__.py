"""A problem and its routes, as plain data."""
