"""Scoring moves on routes that lie end to end in arrays."""
