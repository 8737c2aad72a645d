"""The numba kernels.

These files import only each other and `generated`, a module written for one objective. Linking copies them beside
that module into a cache directory, where numba then keeps the compiled code.
"""
