"""The inner loops of the exact methods."""
