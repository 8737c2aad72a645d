"""Ruin and recreate as one warp runs it: on a subproblem that lies on the chip, with all positions scored at once."""
