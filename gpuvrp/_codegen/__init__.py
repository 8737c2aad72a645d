"""From (objective, move) to routines, and from routines to numba, CUDA C++ and JAX source."""
