"""Compiling the kernels with numba. Unlike the other folders here, this one is plain Python."""
