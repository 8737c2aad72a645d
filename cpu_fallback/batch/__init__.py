"""The CPU's loops around kernels/batch."""
