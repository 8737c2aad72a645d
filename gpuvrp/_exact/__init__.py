"""Exact methods, for the built-in cost. Their inner loops are in cpu_fallback."""
