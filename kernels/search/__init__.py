"""Ruin and recreate on routes that are linked lists."""
