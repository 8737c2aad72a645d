"""The search: a start, a descent, and rounds of ruin and recreate."""
