"""The public functions, and the classes that act."""
