"""From (objective, move) to routines, and from routines to source in the kernel language and for JAX."""
