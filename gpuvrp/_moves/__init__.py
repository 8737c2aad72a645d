"""Moves: their declarations, and what users receive of them."""
