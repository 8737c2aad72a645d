"""The CPU, with kernels that are compiled by llvmlite or by numba."""
