"""The CPU's loops around kernels/evaluate and kernels/tracker, and its vectorised sweeps."""
