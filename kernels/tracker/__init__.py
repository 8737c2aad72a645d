"""Keeping the tables and the best moves of a changing solution up to date."""
